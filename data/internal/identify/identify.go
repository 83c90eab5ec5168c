// Package identify is the family of regressions for small systems. It tries a flow and a
// map in each of the forms of package fit, keeps the one with the least cross-validated
// error, and settles how much of L the data may decide.
package identify

import (
	"cmp"
	"context"

	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/coordinates"
	"github.com/deep-otd/dotd/data/internal/family"
	"github.com/deep-otd/dotd/data/internal/fit"
	"github.com/deep-otd/dotd/data/internal/job"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/orbit"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/data/internal/spectrum"
)

// A law is nonlinear if a linear one errs this many times as much.
const nonlinearGain = 1.25

// Family fits polynomials, local polynomials and networks.
var Family = family.Family[*coordinates.Columns]{Name: "a regression", Fits: fit.Names(), TakesInputs: true, Fit: fitBestForm}

// settings steers the choice of a form.
type settings struct {
	spectrum.Settings
	fit.Request
	Flow, Map  bool // either forbids the other
	Directions int  // the most that the data may be taken to sample, or 0
}

func settingsOf(asked job.Settings) settings {
	s := settings{
		Settings:   asked.Marching(),
		Request:    fit.Request{Neighbours: asked.Neighbours, Spread: asked.Spread},
		Flow:       asked.Dynamics == job.Flow,
		Map:        asked.Dynamics == job.Map,
		Directions: asked.Directions,
	}
	if asked.Fit != job.Auto {
		s.Name = asked.Fit
	}
	return s
}

// result is a fit while its evidence is gathered.
type result struct{ family.Fit }

func fitBestForm(ctx context.Context, c *coordinates.Columns) (*family.Fit, error) {
	o, s := c.Orbit, settingsOf(c.Settings)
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
	// In many dimensions a fit may also fail for want of data.
	r.Resolved = !o.Unordered && !o.Embedded() && d <= series.FewDimensions && o.MovesSmoothly()
	r.Settings = chosen(c.Settings, o, best)
	if !best.exact() && best.chart == nil && d <= mostMapDim {
		linear, err := fit.LinearError(ctx, best.problem)
		if err != nil {
			return nil, err
		}
		r.Linear = linear < nonlinearGain*r.Error
	}
	return &r.Fit, r.complete(ctx, &solver{candidate: best, o: o}, s)
}

// chosen returns the settings that would give the fit again.
func chosen(s job.Settings, o *orbit.Orbit, c *candidate) job.Settings {
	request := c.Summary().Request
	s.Fit = cmp.Or(request.Name, s.Fit)
	s.Neighbours = cmp.Or(request.Neighbours, s.Neighbours)
	s.Spread = cmp.Or(request.Spread, s.Spread)
	s.Smoothing = o.Smoothing
	s.Dynamics = job.Flow
	if c.discrete {
		s.Dynamics = job.Map
	}
	return s
}

// describe tells which fit was chosen.
func describe(o *orbit.Orbit, c *candidate, coarseness float64) *result {
	summary := c.Summary()
	r := &result{family.Fit{Notes: constants(o)}}
	r.Discrete = c.discrete
	r.Solvable = c.exact()
	r.Directions = o.Free()
	r.Error = summary.Score.Error()
	what := note.FlowFitted
	if c.discrete {
		what = note.MapFitted
	}
	r.Notes.Add(what, summary.Description, 100*r.Error)
	if c.chart != nil {
		r.Notes.Add(note.SlavedColumns, orbit.Numbers(series.Gather(o.Columns.Varying, 1, o.Leading[:c.chart.Inner.Dim])))
	}
	if c.discrete && coarseness > coarse && r.Doubt().None() {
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
