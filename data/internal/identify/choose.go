package identify

import (
	"cmp"
	"context"
	"math"

	"github.com/deep-otd/dotd/data/internal/fit"
	"github.com/deep-otd/dotd/data/internal/orbit"
	"github.com/deep-otd/dotd/data/internal/spectrum"
)

// candidate is a fit of a flow or of a map.
type candidate struct {
	fit.Fit
	problem  *fit.Problem
	discrete bool
	unseen   float64    // the error of differences and of marching, which cross-validation cannot see
	states   []float64  // standardised, at which to take L, if not the smoothed ones
	chart    *fit.Chart // if not nil, Fit is of its inner problem
}

// cost ranks candidates.
func (c *candidate) cost() float64 {
	if c == nil {
		return math.Inf(1)
	}
	summary := c.Summary()
	return math.Hypot(cmp.Or(summary.Roughness, 1)*summary.Score.Error(), c.unseen)
}

// exact reports whether the field of every column was found exactly.
func (c *candidate) exact() bool {
	return (c.Summary().Exact || c.Summary().Shadows) && c.problem.Scored == c.problem.Dim-c.problem.Inputs
}

// choose returns the best candidate, or nil if none can be fitted.
func choose(ctx context.Context, o *orbit.Orbit, s settings, candidates []candidate) (best *candidate, err error) {
	const stage = "choosing the fit"
	s.Progress(stage, 0, len(candidates)+1)
	defer s.Progress(stage, len(candidates)+1, len(candidates)+1)
	first := candidates[0]
	globalFlow := s.Global() && !first.discrete
	if globalFlow {
		// A polynomial field is found at once, and best from the whole record.
		if first.Fit, err = fit.Polynomial(ctx, first.problem); err != nil {
			return nil, err
		}
		if shadow, err := findShadow(ctx, o, s, first); err != nil || shadow != nil {
			return shadow, err
		}
		if first.Fit != nil && first.Summary().Exact && first.unseen < coarse/higherOrderGain && first.Unsampled(1) < oneDirection {
			return &first, nil
		}
	}
	for i := range candidates {
		candidates[i].problem = focus(o, candidates[i].problem)
	}
	var chart *candidate
	if globalFlow {
		var regular bool
		if chart, regular, err = findChart(ctx, o, candidates[0].problem, s.Directions); err != nil || regular {
			return chart, err
		}
	}
	for i, c := range candidates {
		s.Progress(stage, i+1, len(candidates)+1)
		for _, method := range fit.Methods {
			request := s.Request
			if best != nil {
				request.Best = best.Summary().Score
			}
			next := c
			if next.Fit, err = method.Fit(ctx, c.problem, request); err != nil {
				return nil, err
			}
			if next.Fit != nil && next.cost() < best.cost() {
				best = &next
			}
		}
	}
	if chart.cost() < fewerColumnsGain*best.cost() {
		return chart, nil
	}
	return best, nil
}

// findShadow returns a polynomial whose solutions keep to a record that is too noisy or
// coarse to difference, or nil.
func findShadow(ctx context.Context, o *orbit.Orbit, s settings, c candidate) (_ *candidate, err error) {
	if c.problem.Inputs > 0 { // its filter runs a law by itself
		return nil, nil
	}
	noisy := o.Smoothing > 0
	if !noisy && c.unseen < fit.Good/10 || o.Unordered || o.Embedded() || o.Raw.Field != nil || o.Raw.Angles != nil || s.Directions > 0 && s.Directions < o.Standard.Dim {
		return nil, nil
	}
	if c.Fit, c.states, err = fit.Shadow(ctx, c.problem, o.Standard, noisy); err != nil || c.Fit == nil {
		return nil, err
	}
	if o.Regular { // many laws share a cycle, so it needs the penalty; but thin chaos looks regular too
		f := &solver{candidate: &c, o: o.Along(c.states)}
		exponents, err := spectrum.NewPilot(f.o, spectrum.Ensemble{Traits: spectrum.Traits{Solvable: true}}, s.Settings).Exponents(ctx, f.member(c.Fit, variant{}))
		if err != nil || !o.Chaotic(exponents[0]) {
			return nil, err
		}
	}
	return &c, nil
}
