package pde

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/internal/coordinates"
	"github.com/deep-otd/dotd/data/internal/parallel"
	"github.com/deep-otd/dotd/data/internal/projected"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/data/internal/weak"
	"github.com/deep-otd/dotd/kernels/dense"
	"github.com/deep-otd/dotd/kernels/linalg"
)

// quarters of the record are left out in turn, to score a law and to tell its uncertainty.
const quarters = 4

// sums are the products of the columns of some rows: of the unknowns, and last of ȧ.
type sums struct{ linalg.Matrix }

// regression is the least squares of one library.
type regression struct {
	*library
	parts [quarters]sums
	whole sums
}

// regress sums the rows of that many batches of windows in each quarter of the record. The
// threads and the processes of the team share the batches.
func regress(ctx context.Context, l *library, c *coordinates.POD, modes projected.Modes, w *weak.Windows, batches int) (*regression, error) {
	if c.Series.Driven() { // the inputs use up nearly half of each batch
		batches *= 2
	}
	batches = max(1, min(batches, len(w.Starts)/(quarters*lanes)))
	starts := series.Thin(w.Starts, quarters*batches*lanes)
	size, count := l.unknowns()+1, quarters*batches
	grams := make([]float64, count*size*size)
	failures := make([]error, count)
	sum := func(s *sampler, batch int) error {
		var own []int // from all over the batch's quarter
		for lane := range lanes {
			own = append(own, starts[batch/batches*batches*lanes+lane*batches+batch%batches])
		}
		rows, err := s.rows(own)
		if err != nil {
			return err
		}
		return linalg.Device{Threads: 1}.AddGram(ctx, linalg.Of(dense.Row(grams, batch, size*size), size), rows)
	}
	err := parallel.Divide(c.Settings.Team, count, func(first, last int) error {
		err := parallel.For(ctx, c.Settings.Threads, last-first, 1, func() func(int, int) {
			s := newSampler(l, c, modes, w)
			return func(i, _ int) { failures[first+i] = sum(s, first+i) }
		})
		return cmp.Or(err, cmp.Or(failures...))
	}, grams)
	r := &regression{library: l, whole: sums{linalg.New(size, size)}}
	for q := range r.parts {
		r.parts[q] = sums{linalg.New(size, size)}
		for batch := q * batches; batch < (q+1)*batches; batch++ {
			floats.Add(r.parts[q].Data, dense.Row(grams, batch, size*size))
		}
		r.parts[q].Mirror()
		floats.Add(r.whole.Data, r.parts[q].Data)
	}
	return r, err
}

// without returns the sums of all but one quarter.
func (r *regression) without(quarter int) sums {
	rest := slices.Clone(r.whole.Data)
	floats.Sub(rest, r.parts[quarter].Data)
	return sums{linalg.Of(rest, r.whole.Cols)}
}

// missed returns the share of ȧ that the laws of three quarters miss in the fourth.
func (r *regression) missed() float64 {
	squares := 0.0
	for q, part := range r.parts {
		squares += part.residual(r.without(q).solve(ridge))
	}
	return math.Sqrt(squares / r.whole.motion())
}

// motion is the sum of the squares of ȧ.
func (s sums) motion() float64 { return s.At(s.Rows-1, s.Rows-1) }

// residual is the sum of the squares that some coefficients leave of ȧ.
func (s sums) residual(coefficients []float64) float64 {
	x := append(slices.Clone(coefficients), -1)
	squares := 0.0
	for i, v := range x {
		squares += v * floats.Dot(s.Row(i), x)
	}
	return max(squares, 0)
}

// solve returns the coefficients under a ridge on the columns scaled to one. They are zeros if the sums are not finite.
func (s sums) solve(ridge float64) []float64 {
	n := s.Rows - 1
	normal, x, scales := make([]float64, n*n), make([]float64, n), make([]float64, n)
	for i := range n {
		if s.At(i, i) > 0 {
			scales[i] = 1 / math.Sqrt(s.At(i, i))
		}
		for j := range i {
			normal[i*n+j] = s.At(i, j) * scales[i] * scales[j]
		}
		normal[i*n+i] = 1 + ridge
		x[i] = s.At(i, n) * scales[i]
	}
	if !dense.Cholesky(normal, n) {
		return make([]float64, n)
	}
	dense.CholeskySolve(normal, x)
	floats.Mul(x, scales)
	return x
}

// combined returns the sums of some combinations of the unknowns.
func (s sums) combined(combinations [][]float64) sums {
	mix := linalg.New(len(combinations)+1, s.Cols)
	for i, c := range combinations {
		copy(mix.Row(i), c)
	}
	mix.Data[len(mix.Data)-1] = 1
	one := linalg.Threads(1)
	return sums{linalg.Of(one.New(linalg.Of(one.New(mix, s.Matrix), s.Cols), mix.T()), mix.Rows)}
}

// only returns the sums of some of the unknowns.
func (s sums) only(unknowns []int) sums {
	kept := append(slices.Clone(unknowns), s.Rows-1)
	return sums{linalg.Of(series.Columns(series.Gather(s.Data, s.Cols, kept), s.Cols, kept), len(kept))}
}
