// Package identify finds an orbit's dynamics. It chooses between a flow and a map
// and among the kinds of fit, settles how much of L the data may decide, and returns
// the best Dynamics with a few that are equally good.
package identify

import (
	"context"

	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/fit"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/orbit"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/data/internal/spectrum"
)

// Cross-validated errors, relative to the motion, above which a fit is doubted.
const poorFit, uselessFit = 0.15, 0.4

// A law is nonlinear if a linear one errs this many times as much.
const nonlinearGain = 1.25

// States are the snapshots whose dynamics are wanted.
type States struct {
	*series.Series
	Unordered bool    // they do not follow one another in time
	Known     *Result // the dynamics, if they need no fit
}

// Settings steers Fit.
type Settings struct {
	spectrum.Settings
	fit.Request
	Flow, Map  bool // either forbids the other
	Directions int  // the most that the data may be taken to sample, or 0
}

// Result is what was identified.
type Result struct {
	spectrum.Ensemble
	Field  []float64    // F at each snapshot, if it does not come from the best Dynamics
	Chosen fit.Request  // names the fit
	Orbit  *orbit.Orbit // with the states at which a fit takes L
	Notes  note.List
}

// Fit identifies the dynamics from the snapshots of o.
func Fit(ctx context.Context, o *orbit.Orbit, s Settings) (*Result, error) {
	d := o.Standard.Dim
	if least := d + 2; s.Neighbours > 0 && s.Neighbours < least {
		return nil, input.Errorf("%d neighbours cannot fix a Jacobian in %d dimensions: ask for at least %d", s.Neighbours, d, least)
	}
	coarseness := coarsenessOf(o)
	candidates, err := problems(ctx, o, s, coarseness)
	if err != nil {
		return nil, err
	}
	best, err := choose(ctx, o, s, candidates)
	if err != nil {
		return nil, err
	}
	if best == nil {
		return nil, input.Errorf("too few snapshots for the fit that was asked for in %d dimensions: give a longer record, fewer neighbours or a smaller spread", d)
	}
	o = o.Along(best.states)
	if s.Map { // the user knows
		coarseness = 0
	}
	r := describe(o, best, coarseness)
	r.Orbit, r.Map = o, s.Map
	if !best.exact() && best.chart == nil && d <= mostMapDim {
		linear, err := fit.LinearError(ctx, best.problem)
		if err != nil {
			return nil, err
		}
		r.Linear = linear < nonlinearGain*r.Error
	}
	return r, r.complete(ctx, &solver{candidate: best, o: o}, s)
}

// describe tells which fit was chosen, and warns of what its error and the sampling show.
func describe(o *orbit.Orbit, c *candidate, coarseness float64) *Result {
	summary := c.Summary()
	r := &Result{Chosen: summary.Request, Notes: constants(o)}
	r.Discrete, r.Directions, r.Error, r.Solvable = c.discrete, o.Standard.Dim, summary.Score.Error(), c.exact()
	what, cure := note.FlowFitted, note.EmbedOrSampleMore
	if c.discrete {
		what = note.MapFitted
	}
	r.Notes.Add(what, summary.Description, 100*r.Error)
	if c.chart != nil {
		r.Notes.Add(note.SlavedColumns, orbit.Numbers(series.Gather(o.Columns.Varying, 1, o.Leading[:c.chart.Inner.Dim])))
	}
	if o.Embedded() {
		cure = note.SampleMore
	}
	switch {
	case r.Error > uselessFit:
		r.Doubt = note.LikeNoise.With()
		r.Notes.Add(note.UselessFit, 100*min(r.Error, 1), cure.With())
		return r
	case r.Error > poorFit:
		r.Notes.Add(note.PoorFit, 100*r.Error, cure.With())
	}
	if c.discrete && coarseness > coarse {
		r.Notes.Add(note.TakenAsMap)
	}
	return r
}

// constants names the columns that do not vary, if there are any.
func constants(o *orbit.Orbit) (notes note.List) {
	var constant []int
	for j, size := range o.Columns.Deviation[:o.Raw.Dim/max(o.Copies, 1)] {
		if size == 0 {
			constant = append(constant, j)
		}
	}
	if constant != nil {
		notes.Add(note.Constants, orbit.Numbers(constant))
	}
	return notes
}
