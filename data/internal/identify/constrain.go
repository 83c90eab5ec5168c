package identify

import (
	"context"
	"math"

	"github.com/deep-otd/dotd/data/internal/fit"
	"github.com/deep-otd/dotd/data/internal/judge"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/spectrum"
)

// Counts of directions are means over the record, so they are not whole.
const (
	oneDirection   = 1.5  // a count that rounds to one
	directionSlack = 0.25 // by which a count may exceed the whole number that it stands for
	// The penalty is thickened by thickeningStep at a time, up to mostThickening.
	thickeningStep, mostThickening = 3, 100
	agreement                      = 0.2 // the share by which a fit may differ from close passes
)

// Changes of an exponent, in units of the typical rate.
const (
	keepsZero = 0.005 // the most that a projection may move the flow's exponent from zero
	unchanged = 0.01
	// An exponent above −hardlyDecays that a projection lowers by removed was not the data's.
	hardlyDecays, removed = 0.03, 0.1
)

// variant is a solution of a fit, and the directions in which its L is kept.
type variant struct {
	fit.Variant
	keep          projection
	spanThickness float64 // if it is not that of the fit
}

type projection int

const (
	everyDirection projection = iota
	onlyTheSpan
	onlyTheFlow
)

// sampled returns the mean number of directions that the data samples, as the fit
// itself sees it and as the span does.
func (f *solver) sampled(thickness float64) (own, spanned float64) {
	d := float64(f.inner().Dim - f.problem.Inputs)
	if own = d - f.Unsampled(thickness); f.span == nil {
		return own, own
	}
	return own, min(own, d-f.span.Unsampled(thickness))
}

// directions returns how many directions the data can tell the exponents of.
func (f *solver) directions(v variant) int {
	if v.keep == onlyTheFlow {
		return 1
	}
	own, spanned := f.sampled(max(v.Thickness, 1))
	if f.problem.Inputs > 0 { // at fixed inputs a locked cycle is one point, with no direction of its own
		if f.exact() && v.keep == everyDirection {
			spanned = own
		}
		return int(math.Round(max(spanned, 0)))
	}
	// An exact polynomial holds off the data too, unless the data is one closed
	// curve, on which a simple formula proves little.
	if f.exact() && v.keep == everyDirection && spanned > 1+directionSlack {
		spanned = own
	}
	// A periodic orbit of a map is a few points, which sample no direction at all.
	if f.discrete && spanned < 0.5 && (!f.exact() || f.o.Periodic()) {
		return 0
	}
	return max(1, int(math.Round(spanned)))
}

// hasOwnFlow reports whether F is a perturbation that neither grows nor decays.
func (f *solver) hasOwnFlow() bool { return !f.discrete && f.problem.Inputs == 0 }

// limitDirections thickens the penalty until no more directions count as sampled
// than the user allows.
func (f *solver) limitDirections(v variant, most int) variant {
	if most == 1 && f.hasOwnFlow() {
		v.keep = onlyTheFlow
		return v
	}
	for limit := float64(most) + directionSlack; most > 0 && v.Thickness < 1e6; v.Thickness *= 2 {
		own, spanned := f.sampled(v.Thickness)
		if own > limit {
			v.keep = onlyTheSpan
		}
		if spanned <= limit {
			break
		}
	}
	return v
}

// constrain returns v, or a variant that projects out the unsampled directions if v
// fails to decay in them. It reports growth that the record contradicts.
func (r *result) constrain(ctx context.Context, f *solver, v variant, s settings) (variant, error) {
	if f.o.Swept() { // no one attractor speaks for the others; the judge checks each
		return v, nil
	}
	s.Progress("checking the fit", 0, 1)
	defer s.Progress("checking the fit", 1, 1)
	pilot := spectrum.NewPilot(f.o, spectrum.Ensemble{Traits: r.Traits}, s.Settings)
	exponents, err := pilot.Exponents(ctx, f.member(f.Fit, v))
	if err != nil {
		return v, err
	}
	if r.Embeddings != nil && !f.contradicted(judge.Medians(r.Embeddings)[0]) {
		return r.reconcile(ctx, f, v, pilot, exponents)
	}
	r.Embeddings = nil
	spurious := f.contradicted(exponents[0])
	if f.exact() && !spurious && (f.o.Chaotic(exponents[0]) || f.o.Raw.Driven()) {
		return v, nil
	}
	for _, other := range f.constraints(v, spurious) {
		if s.Directions > 0 && other.keep != v.keep { // the user has counted them
			continue
		}
		constrained, err := pilot.Exponents(ctx, f.member(f.Fit, other))
		if err != nil {
			return v, err
		}
		if f.improves(exponents, constrained, spurious) {
			r.Notes.Add(note.Constrained)
			return other, nil
		}
	}
	r.Contradicted = spurious
	return v, nil
}

// reconcile projects a fit to an embedding on ever fewer directions, until it has no
// growth that close passes do not show. It returns the variant that comes nearest.
func (r *result) reconcile(ctx context.Context, f *solver, v variant, pilot spectrum.Pilot, exponents []float64) (variant, error) {
	shown := judge.Medians(r.Embeddings)
	best, least := v, excess(exponents, shown)
	for other := (variant{v.Variant, onlyTheSpan, 1}); least > agreement && f.span != nil && other.spanThickness < mostThickening/thickeningStep; other.spanThickness *= thickeningStep {
		exponents, err := pilot.Exponents(ctx, f.member(f.Fit, other))
		if err != nil {
			return v, err
		}
		if next := excess(exponents, shown); next < least {
			best, least = other, next
		}
		if exponents[0] < shown[0] {
			break
		}
	}
	if best != v {
		r.Notes.Add(note.Constrained)
	}
	return best, nil
}

// excess returns by what share a fit's exponents differ from those shown. Passes tell
// that a direction decays, but not how fast.
func excess(fitted, shown []float64) (most float64) {
	for i, rate := range shown[:min(len(shown), len(fitted))] {
		if gap := fitted[i] - rate; i == 0 || gap > 0 {
			most = max(most, math.Abs(gap)/max(2*math.Abs(min(rate, 0)), math.Abs(shown[0])))
		}
	}
	return most
}

// contradicted reports whether the record denies growth at that rate. An exact law can
// show chaos that is too thin for close passes to resolve.
func (f *solver) contradicted(exponent float64) bool {
	return f.o.Contradicts(exponent) && (!f.exact() || f.o.Forecastable(exponent, fit.Good))
}

// constraints lists the variants that could replace v, mildest first.
func (f *solver) constraints(v variant, spurious bool) (others []variant) {
	if v.keep != everyDirection && !spurious {
		return nil
	}
	own, spanned := f.sampled(v.Thickness)
	isCurve := spanned <= oneDirection && !f.o.Raw.Driven()
	if !isCurve && own-spanned > 0.5 { // the fit claims a direction that the span lacks
		others = append(others, variant{Variant: v.Variant, keep: onlyTheSpan})
	}
	for thicker := v; spurious && !isCurve && thicker.Thickness < mostThickening*v.Thickness; {
		thicker.Thickness *= thickeningStep
		others = append(others, thicker)
	}
	// Smoothed noise can make a closed curve look thick to the span.
	if f.hasOwnFlow() && (isCurve || spurious && f.o.Regular || f.o.Closed()) {
		others = append(others, variant{Variant: v.Variant, keep: onlyTheFlow})
	}
	return others
}

// improves reports whether a constraint removes spurious growth, or a later
// exponent that hardly decays, and keeps the flow's zero.
func (f *solver) improves(before, after []float64, spurious bool) bool {
	rate := f.o.Rate
	losesZero := math.Abs(after[judge.NearestZero(after)]) > math.Abs(before[judge.NearestZero(before)])+keepsZero*rate
	if losesZero && !f.o.Raw.Driven() {
		return false
	}
	if spurious {
		return !f.contradicted(after[0])
	}
	for i := 1; i < len(before) && math.Abs(after[i-1]-before[i-1]) < unchanged*rate; i++ {
		if before[i] > -hardlyDecays*rate && after[i] < before[i]-removed*rate {
			return true
		}
	}
	return false
}
