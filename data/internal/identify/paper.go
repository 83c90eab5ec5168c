package identify

import (
	"cmp"
	"context"

	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/fit"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/orbit"
	"github.com/deep-otd/dotd/data/internal/series"
)

// Paper takes forward differences and fits the nearest neighbours in the user's
// coordinates. The last snapshot of each segment has no operators, so the result
// belongs to the shorter orbit that is returned with it.
func Paper(ctx context.Context, o *orbit.Orbit, s Settings) (*orbit.Orbit, *Result, error) {
	d, neighbours := o.Raw.Dim, cmp.Or(s.Neighbours, 2*o.Raw.Dim+1)
	var usable []series.Segment
	for _, g := range o.Raw.Segments {
		if g.To--; g.Len() > 0 {
			usable = append(usable, g)
		}
	}
	if rows := len(series.Rows(usable...)); rows <= neighbours {
		return nil, nil, input.Errorf("too few snapshots: %d cannot each have %d neighbours; give more, or ask for fewer", rows, neighbours)
	}
	s.Progress("fitting", 0, 1)
	defer s.Progress("fitting", 1, 1)
	r := &Result{Field: series.Compact(o.Raw.ForwardDifferences(), d, usable), Chosen: fit.Request{Neighbours: neighbours}, Notes: constants(o)}
	r.Directions, r.Doubt, r.SharedError = d, note.BiasedFit.With(), SharedByFits
	r.Notes.Add(note.FromNeighbours, neighbours)
	o = o.Within(usable)
	var err error
	r.Best.Jacobian, err = fit.Paper(ctx, s.Team, o.Raw.States, r.Field, d, neighbours, s.Threads)
	return o, r, err
}
