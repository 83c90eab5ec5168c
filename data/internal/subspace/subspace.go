// Package subspace finds the directions in which a table's columns really vary. Twenty
// probes of three states fill twenty directions, but seventeen only with rounding or noise,
// and a fit would take those for dynamics. So the law is found along the principal axes that
// stand above both, and is then extended to all columns.
package subspace

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/kernels/dense"
	"github.com/deep-otd/dotd/kernels/linalg"
)

// Variances are those of standardised columns.
const (
	aboveRounding = 4     // times the variance that rounding gives an axis, for it to hold more
	leastVariance = 1e-13 // that the eigenvalues of a covariance resolve
	mostRounding  = 0.04  // small whole numbers may be exact, so a larger axis is never put down to rounding
	// With fewer snapshots to a column, chance alone thins some axes.
	snapshotsPerColumn = 4
)

// Subspace holds the axes a = ToAxes·(x − Mean), which give x = Mean + Back·a.
type Subspace struct {
	Mean   dynamics.Array
	ToAxes dynamics.Array // [axes][columns]
	Back   dynamics.Array // [columns][axes], with orthonormal columns
	Rank   int            // of the axes that vary; any further ones only make room for modes
}

// Find returns the subspace of s with at least the given number of axes, or nil if every
// column that varies adds a direction.
func Find(ctx context.Context, s *series.Series, least, threads int) (*Subspace, error) {
	mean, deviation := series.Moments(s.States, s.Dim)
	if s.Dim < 2 || s.Len() < snapshotsPerColumn*s.Dim || !dense.Finite(deviation) {
		return nil, nil
	}
	standard := &standardised{Series: s, mean: mean, perDeviation: make([]float64, s.Dim)}
	varying := 0
	for j, size := range deviation {
		if size > 0 {
			standard.perDeviation[j] = 1 / size
			varying++
		}
	}
	variances, axes, err := standard.principalAxes(ctx, threads)
	if err != nil || axes == nil {
		return nil, err
	}
	rank := standard.rank(variances[:varying], axes)
	if rank == varying {
		return nil, nil
	}
	return standard.subspace(variances[:rank], axes, deviation, max(rank, least)), nil
}

// standardised is a series whose columns count alike, whatever their units.
type standardised struct {
	*series.Series
	mean, perDeviation []float64
}

func (s *standardised) state(dst []float64, n int) []float64 {
	floats.SubTo(dst, s.State(n), s.mean)
	floats.Mul(dst, s.perDeviation)
	return dst
}

// principalAxes returns the variances, largest first, and their axes; or nil if none are found.
func (s *standardised) principalAxes(ctx context.Context, threads int) (variances []float64, axes [][]float64, err error) {
	gram := linalg.New(s.Dim, s.Dim)
	err = linalg.Device{Threads: threads}.AddGramOfRows(ctx, gram, s.Len(), func(block linalg.Matrix, first int) {
		for i := range block.Rows {
			s.state(block.Row(i), first+i)
		}
	})
	if err != nil {
		return nil, nil, err
	}
	gram.Mirror()
	var eigen mat.EigenSym
	if !eigen.Factorize(mat.NewSymDense(s.Dim, gram.Data), true) {
		return nil, nil, nil
	}
	var vectors mat.Dense
	eigen.VectorsTo(&vectors)
	for k, sum := range slices.Backward(eigen.Values(nil)) {
		variances = append(variances, sum/float64(s.Len()))
		axes = append(axes, mat.Col(nil, k, &vectors))
	}
	return variances, axes, nil
}

// rank counts the axes up to the last that holds more than rounding or noise.
func (s *standardised) rank(variances []float64, axes [][]float64) int {
	rank, rounding := len(variances), s.Rounding()
	for ; rank > 1; rank-- {
		floor := leastVariance
		for j, v := range axes[rank-1] {
			size := v * rounding[j] * s.perDeviation[j]
			floor += aboveRounding * size * size
		}
		if variances[rank-1] > min(floor, mostRounding) {
			break
		}
	}
	if rank < 2 {
		return rank
	}
	along, state := make([]float64, 0, s.Len()*rank), make([]float64, s.Dim)
	for n := range s.Len() {
		s.state(state, n)
		for _, axis := range axes[:rank] {
			along = append(along, floats.Dot(axis, state))
		}
	}
	return s.WithStates(along).Coloured()
}

// subspace turns the leading axes into the principal ones of the user's units, in which modes are orthonormal.
func (s *standardised) subspace(variances []float64, axes [][]float64, deviation []float64, width int) *Subspace {
	d, rank := s.Dim, len(variances)
	// whiten takes a state to coordinates of unit variance, and colour takes them back.
	whiten, colour := mat.NewDense(rank, d, nil), mat.NewDense(d, rank, nil)
	for k, variance := range variances {
		for j, v := range axes[k] {
			whiten.Set(k, j, v*s.perDeviation[j]/math.Sqrt(variance))
			colour.Set(j, k, v*deviation[j]*math.Sqrt(variance))
		}
	}
	var svd mat.SVD
	if !svd.Factorize(colour, mat.SVDFull) {
		return nil
	}
	var basis, overlap, toAxes, inside mat.Dense
	svd.UTo(&basis)
	back := mat.DenseCopyOf(basis.Slice(0, d, 0, width))
	overlap.Mul(back.T(), colour)
	toAxes.Mul(&overlap, whiten)
	// A further axis reads what the others leave of a state.
	inside.Mul(colour, whiten)
	for k := rank; k < width; k++ {
		var row mat.VecDense
		row.MulVec(inside.T(), back.ColView(k))
		row.SubVec(back.ColView(k), &row)
		toAxes.SetRow(k, row.RawVector().Data)
	}
	return &Subspace{Mean: s.mean, ToAxes: toAxes.RawMatrix().Data, Back: back.RawMatrix().Data, Rank: rank}
}

// Width is the number of axes.
func (s *Subspace) Width() int { return len(s.ToAxes) / len(s.Mean) }

// Project returns a series along the axes.
func (s *Subspace) Project(table *series.Series) *series.Series {
	along := table.WithStates(s.along(table.States, s.Mean))
	if table.Field != nil {
		along.Field = s.along(table.Field, make([]float64, table.Dim))
	}
	return along
}

func (s *Subspace) along(rows, origin []float64) []float64 {
	d, width := len(s.Mean), s.Width()
	out, offset := make([]float64, len(rows)/d*width), make([]float64, d)
	for n := range len(rows) / d {
		floats.SubTo(offset, dense.Row(rows, n, d), origin)
		for k := range s.Rank {
			out[n*width+k] = dense.Dot(dense.Row(s.ToAxes, k, d), offset)
		}
	}
	return out
}

// Repeated returns the subspace of a delay embedding with that many copies.
func (s *Subspace) Repeated(copies int) *Subspace {
	d, width := len(s.Mean), s.Width()
	toAxes, back := mat.NewDense(copies*width, copies*d, nil), mat.NewDense(copies*d, copies*width, nil)
	for c := range copies {
		toAxes.Slice(c*width, (c+1)*width, c*d, (c+1)*d).(*mat.Dense).Copy(mat.NewDense(width, d, s.ToAxes))
		back.Slice(c*d, (c+1)*d, c*width, (c+1)*width).(*mat.Dense).Copy(mat.NewDense(d, width, s.Back))
	}
	return &Subspace{Mean: slices.Repeat(s.Mean, copies), ToAxes: toAxes.RawMatrix().Data, Back: back.RawMatrix().Data, Rank: copies * s.Rank}
}
