package fit

import (
	"context"
	"math"

	"github.com/deep-otd/dotd/data/internal/series"
)

const (
	globalName = "global"
	// maxFunctions bounds a basis; it admits quadratics in 50 dimensions. Above the third
	// degree the bound is maxHighOrder, since the normal equations are then ill-conditioned.
	maxFunctions, maxHighOrder = 1400, 500
	modestFunctions, quickRows = 400, 2500 // of a quick fit, and of a trial
	// exact is a cross-validated error that no other fit need be tried against, and Good
	// one that only the cheap ones need be.
	exact, Good = 1e-5, 1e-4
	// A polynomial is the true field if its degree cuts the error by exactFall, to below
	// exactCeiling, and the next degree cuts it by less than exactPlateau.
	exactFall, exactCeiling, exactPlateau = 100, 1e-3, 4
	rivalError                            = 2   // times the best one's, for a basis to be nearly as good
	leastSparseDim                        = 8   // below it, all quadratic terms are few
	hopeless                              = 0.7 // an error that dear bases do not repay
)

type globalMethod struct{}

func (globalMethod) Name() string { return globalName }

func (globalMethod) Fit(ctx context.Context, p *Problem, r Request) (Fit, error) {
	if !r.Global() {
		return nil, nil
	}
	return Global(ctx, p)
}

// Polynomial returns the best global polynomial, or nil if none can be fitted.
func Polynomial(ctx context.Context, p *Problem) (Fit, error) {
	if p.polynomial == nil || p.polynomial.Problem != p { // a copy of a Problem is another one
		s := &search{ctx: ctx, design: newDesign(p)}
		if p.polynomial = s; s.tryCouplings() {
			s.best.exact = true
		}
	}
	if s := p.polynomial; s.err != nil || s.best == nil {
		return nil, s.err
	}
	return p.polynomial.best, nil
}

// Global returns the best global fit, or nil if none can be fitted. It tries families
// of bases, each from small to large for as long as it improves.
func Global(ctx context.Context, p *Problem) (Fit, error) {
	if f, err := Polynomial(ctx, p); f == nil || f.Summary().Exact {
		return f, err
	}
	s := p.polynomial
	p.polynomial = nil
	if s.tryBumps(); s.second != nil && s.second.score.Error() < rivalError*s.best.score.Error() {
		s.best.rival = s.second
	}
	return s.best, s.err
}

// tryPolynomials reports whether one is exact: at its degree the error falls at a
// stroke, to where the next degree hardly lowers it.
func (s *search) tryPolynomials() bool {
	last, failures := 1.0, 0
	for degree := 1; degree <= 9 && failures < 2; degree++ { // a symmetric system gains from every second degree only
		f := s.try(shape{degree: degree})
		if f == nil {
			break
		}
		if degree > 1 && degree <= mostShadowDegree && f.basis.size*s.Dim <= mostShadowWeights {
			s.small = append(s.small, f)
		}
		missed := f.score.Error()
		if missed < exactCeiling && missed < last/exactFall {
			if next := s.try(shape{degree: degree + 1}); next == nil || next.score.Error() > missed/exactPlateau {
				s.best = f
				return true
			} else if next.score.Error() < min(exact, missed/exactFall) {
				return next == s.best
			}
		}
		gainsWithTheseTerms := s.Inputs > 0 && missed < orderGain*last
		if failures++; f == s.best || gainsWithTheseTerms {
			failures = 0
		}
		last = missed
	}
	if s.free() < leastSparseDim || s.best == nil || s.best.score.Error() < Good {
		return false
	}
	full := s.best.score.Error()
	f := s.try(shape{degree: 2, sparse: true})
	return f == s.best && f.score.Error() < min(Good, full/exactFall)
}

func (s *search) tryBumps() {
	base := 2
	if !s.affordable(shape{degree: base, ridges: 12}) {
		base = 1
	}
	if s.MostRows == 0 && (s.Dim <= series.FewDimensions || s.best != nil && s.best.score.Error() < hopeless) {
		s.climb(nil, shape{degree: base, ridges: 12}, shape{degree: base, ridges: 24}, shape{degree: base, ridges: 60})
	}
	if s.Dim > series.FewDimensions {
		base = 1
	}
	bumps := func(count int, width float64) shape {
		return shape{degree: base, bumps: count, width: width, flat: s.Inputs > 0}
	}
	few := min(150, len(s.rows)/8)
	round := s.climb(nil, bumps(few, 6), bumps(few, 3), bumps(few, 1.5), bumps(few, 0.75))
	if round != nil && round.cost() < 100*s.best.cost() {
		width := round.shape.width
		s.climb(round, bumps(few/3, width))
		s.climb(round, bumps(350, width), bumps(700, width))
	}
	if round != nil && s.Inputs > 0 {
		s.try(shape{degree: base, bumps: 2 * few, width: round.shape.width})
	}
}

// Try returns the cross-validated error of one flexible basis: a quick way to compare problems.
func Try(ctx context.Context, p *Problem) (float64, error) {
	quick := *p
	quick.MostRows = quickRows
	g := newDesign(&quick)
	f, err := g.fit(ctx, g.flexible())
	if err != nil {
		return 0, err
	}
	return f.score.Error(), nil
}

// LinearError returns the cross-validated error of a linear fit.
func LinearError(ctx context.Context, p *Problem) (float64, error) {
	f, err := newDesign(p).fit(ctx, shape{degree: 1, inputTerms: p.simplestTerms()})
	if err != nil {
		return 0, err
	}
	return f.score.Error(), nil
}

type search struct {
	*design
	ctx          context.Context
	err          error
	best, second *global
	terms        inputTerms // of the shapes that are tried
	small        []*global  // the polynomials that Shadow may start from
}

// cost is the cross-validated mean squared error, raised for a large basis on two counts.
// Its derivative suffers more from noise than its value does. And errors far below
// a per cent come from differencing and from the solver, which a large basis can
// fit without coming closer to the Jacobian.
func (f *global) cost() float64 {
	size, missed := float64(f.basis.size), f.score.Error()
	power := min(max(-math.Log10(missed)/2-1, 0.08), 1.5)
	return missed * missed * (1 + 2*size/float64(len(f.rows))) * math.Pow(size, power)
}

func (s *search) affordable(shape shape) bool {
	size := shape.size(s.Dim)
	limit := min(maxFunctions, len(s.rows)/3)
	if shape.sparse {
		limit = 2 * maxFunctions
	}
	if s.MostRows > 0 {
		limit = min(limit, modestFunctions)
	}
	if shape.degree > 3 {
		limit = min(limit, maxHighOrder)
	}
	return size <= limit || size == s.Dim+1
}

// climb tries shapes in turn while each improves on best, and returns the best.
func (s *search) climb(best *global, shapes ...shape) *global {
	for _, shape := range shapes {
		f := s.try(shape)
		if f == nil || best != nil && f.cost() >= best.cost() {
			break
		}
		best = f
	}
	return best
}

// try fits and ranks a shape, unless it is too large or no longer needed.
func (s *search) try(shape shape) *global {
	shape.inputTerms = s.terms
	if s.err != nil || !s.affordable(shape) || s.best != nil && s.best.score.Error() < exact {
		return nil
	}
	var f *global
	if f, s.err = s.fit(s.ctx, shape); s.err != nil || f.score.Relative == nil {
		return nil
	}
	s.rank(f)
	return f
}

func (s *search) rank(f *global) {
	switch {
	case s.best == nil || f.cost() < s.best.cost():
		s.best, s.second = f, s.best
	case s.second == nil || f.cost() < s.second.cost():
		s.second = f
	}
}
