package identify

import (
	"cmp"
	"context"
	"math"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/internal/ensemble"
	"github.com/deep-otd/dotd/data/internal/fit"
	"github.com/deep-otd/dotd/data/internal/judge"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/orbit"
	"github.com/deep-otd/dotd/data/internal/spectrum"
)

const (
	// chaoticThickness scales the penalty's ε on a record whose passes part. There the
	// penalty's pull on thin unstable folds does more harm than its absence would.
	chaoticThickness = 0.3
	// κ is this many times the typical rate, or for each step of a map, so that
	// unsampled directions stay out of the leading modes.
	dampingRate = 3
	// The members of an ensemble share some errors, so they cannot show them: these
	// shares of each exponent, as found on systems whose exponents are known.
	sharedByNearShadows, sharedByEmbeddings = 0.02, 0.05
)

// solver gives the solutions of the chosen fit.
type solver struct {
	*candidate
	o    *orbit.Orbit
	span *fit.Span // nil for a fit that follows the shape of the data by itself
}

// complete finds the best solution and its variants.
func (r *result) complete(ctx context.Context, f *solver, s settings) (err error) {
	o, summary := f.o, f.Summary()
	v := variant{Variant: fit.Variant{Thickness: 1, Damping: f.damping(1)}}
	if !o.Unordered && !o.Regular {
		v.Thickness = chaoticThickness
	}
	r.Decay = v.Damping
	if f.discrete {
		r.Decay = -math.Log1p(-v.Damping*o.Raw.Dt) / o.Raw.Dt
	}
	if o.Embedded() {
		r.SharedError = sharedByEmbeddings
	} else if summary.Shadows && summary.Rival != nil {
		r.SharedError = sharedByNearShadows
	} else if !f.exact() {
		r.SharedError = judge.SharedByFits
	}
	if r.Doubt().None() {
		if summary.Extrapolates {
			if f.span, err = fit.NewSpan(ctx, f.inner(), summary.Score); err != nil {
				return err
			}
		}
		if o.Embedded() && !o.Regular && !r.Linear && o.Drift.None() && len(o.Inputs.Varying) == 0 {
			if r.Embeddings, err = passSpectra(ctx, o, s.Settings); err != nil {
				return err
			}
		}
		v = f.limitDirections(v, s.Directions)
		if !o.Unordered {
			if v, err = r.constrain(ctx, f, v, s); err != nil {
				return err
			}
			r.Variants = f.variants(v)
		}
		r.Directions = min(cmp.Or(s.Directions, f.directions(v)), o.Free(), o.Raw.Dim)
		r.Notes.Add(note.Directions, r.Directions, o.Raw.Dim)
	}
	r.Best = f.member(f.Fit, v)
	return nil
}

// inner is the problem that the fit solves.
func (f *solver) inner() *fit.Problem {
	if f.chart != nil {
		return f.chart.Inner
	}
	return f.problem
}

// damping returns multiple times κ, in the form that the fit takes.
func (f *solver) damping(multiple float64) float64 {
	return damping(f.o, multiple, f.discrete, f.Summary().Unsharpened)
}

// damping is gentle for a fit whose penalty also pulls on sampled directions: a map
// then decays no faster than a flow would.
func damping(o *orbit.Orbit, multiple float64, discrete, gentle bool) float64 {
	if !discrete {
		return dampingRate * multiple * o.Rate
	}
	if gentle {
		multiple *= min(1, o.Rate*o.Raw.Dt)
	}
	return -math.Expm1(-dampingRate*multiple) / o.Raw.Dt
}

// variants returns the solver of those that are as good as best. Where the fit can, all
// that have been asked for are solved together when the first is needed.
func (f *solver) variants(best variant) ensemble.Solver {
	summary := f.Summary()
	var waiting []fit.Variant
	return func(asked ensemble.Variant) spectrum.Recipe {
		of, v := f.Fit, best
		switch change := asked.Change; {
		case change == spectrum.AnotherForm && summary.Rival != nil:
			of = summary.Rival
		case change == spectrum.WithoutAQuarter && (summary.Shadows || asked.Which%2 == 0):
			v.Without = asked.Which
		case summary.Shadows: // no penalty shapes it, so all four quarters stand in for that
			return nil
		case change == spectrum.TwiceTheDamping:
			v.Damping = f.damping(2)
		case change == spectrum.TwiceThePenalty && asked.Which == 1:
			v.Thickness *= 2
		default:
			return nil
		}
		if asked.Change != spectrum.AnotherForm {
			waiting = append(waiting, v.Variant)
		}
		return func(ctx context.Context) (spectrum.Member, error) {
			if summary.SolveTogether != nil && waiting != nil {
				summary.SolveTogether(waiting...)
				waiting = nil
			}
			return f.member(of, v), ctx.Err()
		}
	}
}

// member solves the chosen fit or a rival of it, in the user's coordinates.
func (f *solver) member(of fit.Fit, v variant) spectrum.Member {
	var law dynamics.Law
	switch {
	case v.keep == onlyTheFlow:
		// Undamped, the field does not lean towards the curve where noise is off it.
		law = fit.AlongFlow(of.Law(fit.Variant{Thickness: v.Thickness, Without: v.Without}), v.Damping)
	case v.keep == onlyTheSpan && f.span != nil:
		law = f.span.Project(of.Law(v.Variant), fit.Variant{Thickness: cmp.Or(v.spanThickness, v.Thickness), Damping: v.Damping})
	default:
		law = of.Law(v.Variant)
	}
	if f.chart != nil {
		law = f.chart.Lift(law, v.Damping)
	}
	step := 0.0
	if f.discrete {
		step = f.o.Raw.Dt
	}
	return spectrum.Member{Dynamics: f.o.Dynamics(law, step, v.Damping)}
}
