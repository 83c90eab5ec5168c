package quadratic

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/internal/identify"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/data/internal/spectrum"
	"github.com/deep-otd/dotd/kernels/dense"
	"github.com/deep-otd/dotd/kernels/linalg"
)

const (
	// Each POD coefficient is at most mostRise times as large as the one before, and at least 1/mostFall.
	mostRise, mostFall = 2, 30
	// About the origin, a law loses its digits if a mean is this many deviations away.
	farthestMean = 1e4
)

// principal are the principal axes of a table: a = toAxes·(x − mean), and x = mean + back·a.
type principal struct {
	mean, deviation, energies []float64
	toAxes, back              *mat.Dense
}

// IdentifyTable is Identify for any columns. The law is fitted along their principal
// axes, and returned in the columns themselves. The result is nil if the table
// does not suit it.
func IdentifyTable(ctx context.Context, s *series.Series, o spectrum.Settings) (*identify.Result, error) {
	p := principalAxes(s)
	if p == nil || allTerms(s.Dim).count() > mostTerms {
		return nil, nil
	}
	centred, turned := slices.Clone(s.States), linalg.New(s.Len(), s.Dim)
	for row := range slices.Chunk(centred, s.Dim) {
		dense.Axpy(row, -1, p.mean)
	}
	if err := (linalg.Device{Threads: o.Threads}).Mul(ctx, turned, linalg.Of(centred, s.Dim), linalg.Of(p.toAxes.RawMatrix().Data, s.Dim).T()); err != nil {
		return nil, err
	}
	axes := s.WithStates(turned.Data)
	if Useful(axes, p.energies) <= max(FewCoordinates, o.Modes) {
		return nil, nil
	}
	_, found, err := Identify(ctx, axes, p.energies, Settings{Settings: o})
	if err != nil || found == nil {
		return nil, err
	}
	inColumns := func(m spectrum.Member) spectrum.Member {
		law := p.inColumns(m.Dynamics.Law.Law.(*Law).widened(s.Dim, found.Decay))
		return spectrum.Member{Dynamics: &dynamics.Dynamics{StateDim: s.Dim, ModeDim: s.Dim, Law: dynamics.Tagged{Law: law}}}
	}
	found.Best = inColumns(found.Best)
	for i, other := range found.Others {
		found.Others[i].Member = func() spectrum.Member { return inColumns(other.Member()) }
	}
	return found, nil
}

// principalAxes keeps the sizes of columns that fall off as POD coefficients do, since
// the faint ones are to count less. Other columns may differ in units, and are made alike.
func principalAxes(s *series.Series) *principal {
	d, p, graded := s.Dim, &principal{}, true
	p.mean, p.deviation = series.Moments(s.States, d)
	for j, size := range p.deviation {
		if !(math.Abs(p.mean[j]) < farthestMean*size) {
			return nil
		}
		graded = graded && (j == 0 || size < mostRise*p.deviation[j-1] && size > p.deviation[j-1]/mostFall)
	}
	unit := p.deviation
	if graded {
		unit = slices.Repeat(p.deviation[:1], d)
	}
	scaled := mat.NewDense(s.Len(), d, nil)
	scaled.Apply(func(_, j int, v float64) float64 { return v / unit[j] }, mat.NewDense(s.Len(), d, s.States))
	var covariance mat.SymDense
	var eigen mat.EigenSym
	var vectors mat.Dense
	if stat.CovarianceMatrix(&covariance, scaled, nil); !eigen.Factorize(&covariance, true) {
		return nil
	}
	eigen.VectorsTo(&vectors)
	p.energies, p.toAxes, p.back = eigen.Values(nil), mat.NewDense(d, d, nil), mat.NewDense(d, d, nil)
	slices.Reverse(p.energies)
	p.toAxes.Apply(func(k, j int, _ float64) float64 { return vectors.At(j, d-1-k) / unit[j] }, p.toAxes)
	p.back.Apply(func(j, k int, _ float64) float64 { return vectors.At(j, d-1-k) * unit[j] }, p.back)
	return p
}

// inColumns rewrites a law of the axes. Its L is affine, so that F and L at the origin,
// and L one step along each column, give all the weights.
func (p *principal) inColumns(law *Law) *Law {
	d, evaluate := len(p.mean), law.Evaluator()
	at := func(j int, step float64) (field []float64, jacobian *mat.Dense) {
		x, a, g, l := make([]float64, d), make([]float64, d), make([]float64, d), make([]float64, d*d)
		x[j] = step
		dense.Axpy(x, -1, p.mean)
		dense.Product(a, p.toAxes.RawMatrix().Data, x)
		evaluate(a, g, l)
		dense.Product(x, p.back.RawMatrix().Data, g)
		jacobian = &mat.Dense{}
		jacobian.Product(p.back, mat.NewDense(d, d, l), p.toAxes)
		return x, jacobian
	}
	weights, origin := at(0, 0)
	for j := range d {
		weights = append(weights, mat.Col(nil, j, origin)...)
	}
	for j, step := range p.deviation {
		_, slope := at(j, step)
		slope.Sub(slope, origin)
		slope.Scale(1/step, slope)
		for i := range j + 1 {
			weights = append(weights, mat.Col(nil, i, slope)...)
		}
		dense.Scale(weights[len(weights)-d:], 0.5) // of xⱼ², whose derivative is 2xⱼ
	}
	return New(d, weights)
}
