package orbit

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/internal/forcing"
	"github.com/deep-otd/dotd/data/internal/series"
)

// Leftover returns what F, given at every snapshot in the user's coordinates, misses of the
// settled record's motion. discrete says that it stands for the step of a map.
func (o *Orbit) Leftover(field []float64, discrete bool) forcing.Leftover {
	free := o.Standard.Leading(o.Free())
	motion := series.Columns(o.Slope, o.Standard.Dim, series.Rows(series.Segment{To: free.Dim}))
	told := o.Columns.rates(field, o.Smooth.Leading(free.Dim).States)
	if discrete {
		motion = free.ForwardDifferences()
		told = o.steps(field)
	}
	misses := free.WithStates(floats.SubTo(told, motion, told))
	misses.Segments = nil
	for _, g := range o.Raw.Segments {
		run := slices.IndexFunc(o.Settled, func(settled series.Segment) bool { return settled.Run == g.Run })
		if run < 0 {
			continue
		}
		// Differences are poor at the ends.
		g.From = max(g.From+series.Reach, o.Settled[run].From)
		g.To -= series.Reach
		if g.Len() > 0 {
			misses.Segments = append(misses.Segments, g)
		}
	}
	return forcing.Leftover{Series: misses, Motion: motion, Rate: o.Rate}
}

// steps returns the steps of a map in standardised columns, over their time.
func (o *Orbit) steps(field []float64) []float64 {
	next := floats.AddScaledTo(make([]float64, len(field)), o.Raw.States, o.Raw.Dt, field)
	steps := o.Columns.standardise(nil, next)
	floats.Sub(steps, o.Standard.Leading(o.Free()).States)
	floats.Scale(1/o.Raw.Dt, steps)
	return steps
}
