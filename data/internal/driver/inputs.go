package driver

import (
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/internal/forcing"
	"github.com/deep-otd/dotd/data/internal/orbit"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/kernels/dense"
	"math"
)

// addInputs ends each state with its inputs, and each F with their rates, since the modes depend on both.
func (r *Result) addInputs(o *orbit.Orbit, kept []series.Segment) {
	if o.Raw.Inputs == nil {
		return
	}
	r.Forcing = o.Raw.Forcing()
	rows, given := series.Rows(kept...), o.Raw.InputSeries()
	inputs := series.Gather(given.States, given.Dim, rows)
	rates := series.Gather(given.Derivative(series.Reach), given.Dim, rows)
	known, clock := len(r.Forcing.Inputs), forcing.Clock{Period: r.Forcing.Period}
	for i := range rows {
		clock.Rates(dense.Row(rates, i, given.Dim)[known:], dense.Row(inputs, i, given.Dim)[known:])
	}
	r.State = series.Beside(r.State, inputs, len(rows))
	r.Field = series.Beside(r.Field, rates, len(rows))
	if r.LawStates != nil {
		r.LawStates = series.Beside(r.LawStates, inputs, len(rows))
	}
	r.Dim += given.Dim
}

// TimeUnit returns the unit of time that the states name. It is "" if they name none, or if the given dt replaces their step.
func (s States) TimeUnit(dt float64) string {
	var first formats.Record
	if s.Reduction == nil {
		first = s.Records[0]
	} else {
		first = s.Runs[0].Record
	}
	if dt > 0 && first.Dt > 0 && math.Abs(dt/first.Dt-1) > series.SameStep {
		return ""
	}
	return first.TimeUnit
}
