package operators

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/internal/coordinates"
	"github.com/deep-otd/dotd/data/internal/ensemble"
	"github.com/deep-otd/dotd/data/internal/family"
	"github.com/deep-otd/dotd/data/internal/forcing"
	"github.com/deep-otd/dotd/data/internal/job"
	"github.com/deep-otd/dotd/data/internal/ladder"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/quadratic"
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

// InColumns is the family for any columns. The law is fitted along their principal axes,
// and returned in the columns themselves.
var InColumns = family.Family[*coordinates.Columns]{Name: name, Fits: []string{job.FitOperators}, TakesInputs: true, Fit: fitColumns}

// principal are the principal axes of a table: a = toAxes·(x − mean), and x = mean + back·a.
type principal struct {
	mean, deviation, energies []float64
	toAxes, back              *mat.Dense
	series                    *series.Series // of a
}

func (p *principal) States(rank int) *series.Series { return p.series.Leading(rank) }
func (p *principal) Energies() []float64            { return p.energies }
func (p *principal) Whole(rank int) int             { return rank }

func fitColumns(ctx context.Context, c *coordinates.Columns) (*family.Fit, error) {
	o, s := c.Orbit, c.Settings
	d := o.Raw.Dim
	switch {
	case o.Embedded() || o.Unordered || !s.SuitsOneLaw():
		return nil, note.NoFlow.Obstacle()
	case quadratic.AllTerms(d).Count() > mostTerms:
		return nil, note.TooManyTerms.Obstacle(d)
	case s.Fit == job.Auto && o.OnCycleOrTorus():
		return nil, note.RegularOrbit.Obstacle()
	}
	p := principalAxes(o.Raw)
	if p == nil {
		return nil, note.FarFromZero.Obstacle()
	}
	if err := p.turn(ctx, o.Raw, s.Threads); err != nil {
		return nil, err
	}
	l, err := newLadder(p, 0, s.Modes, s)
	if err != nil {
		return nil, err
	}
	fit, err := l.Climb(ctx)
	if err != nil {
		return nil, err
	}
	p.restore(fit)
	fit.Orbit, err = c.Unsmoothed(ctx)
	return fit, err
}

// turn finds the record along the axes.
func (p *principal) turn(ctx context.Context, s *series.Series, threads int) error {
	centred := slices.Clone(s.States)
	for row := range slices.Chunk(centred, s.Dim) {
		dense.Axpy(row, -1, p.mean)
	}
	turned := linalg.New(s.Len(), s.Dim)
	p.series = s.WithStates(turned.Data)
	return linalg.Device{Threads: threads}.Mul(ctx, turned, linalg.Of(centred, s.Dim), linalg.Of(p.toAxes.RawMatrix().Data, s.Dim).T())
}

// restore rewrites a fit and its variants in the columns.
func (p *principal) restore(fit *family.Fit) {
	d := len(p.mean)
	inColumns := func(m spectrum.Member, decay float64) spectrum.Member {
		drive, base := forcing.Parts(ladder.Widened(m, d, decay).Dynamics.Law.Law)
		return family.Member(drive.Turned(p.toAxes, p.back, p.mean).On(p.inColumns(base), d), d)
	}
	alongAxes := fit.Variants
	fit.Best = inColumns(fit.Best, fit.Decay)
	fit.Variants = func(v ensemble.Variant) spectrum.Recipe {
		recipe := alongAxes(v)
		if recipe == nil {
			return nil
		}
		decay := fit.Decay
		if v.Change == spectrum.TwiceTheDamping {
			decay *= 2
		}
		return func(ctx context.Context) (spectrum.Member, error) {
			member, err := recipe(ctx)
			if err != nil {
				return member, err
			}
			return inColumns(member, decay), nil
		}
	}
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
	stat.CovarianceMatrix(&covariance, scaled, nil)
	if !eigen.Factorize(&covariance, true) {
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
func (p *principal) inColumns(law dynamics.Law) *quadratic.Law {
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
	return quadratic.New(d, weights)
}
