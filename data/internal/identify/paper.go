package identify

import (
	"cmp"
	"context"

	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/coordinates"
	"github.com/deep-otd/dotd/data/internal/family"
	"github.com/deep-otd/dotd/data/internal/fit"
	"github.com/deep-otd/dotd/data/internal/job"
	"github.com/deep-otd/dotd/data/internal/judge"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/series"
)

// Paper takes forward differences and fits the nearest neighbours in the user's coordinates,
// as Blanchard & Sapsis do.
var Paper = family.Family[*coordinates.Columns]{Name: "the paper's fit", Fits: []string{job.FitPaper}, Fit: fitAsInThePaper}

func fitAsInThePaper(ctx context.Context, c *coordinates.Columns) (*family.Fit, error) {
	o, s := c.Orbit, c.Settings
	d := o.Raw.Dim
	s.Neighbours = cmp.Or(s.Neighbours, 2*d+1)
	var usable []series.Segment
	for _, g := range o.Raw.Segments {
		g.To-- // the last snapshot has no forward difference
		if g.Len() > 0 {
			usable = append(usable, g)
		}
	}
	if rows := len(series.Rows(usable...)); rows <= s.Neighbours {
		return nil, input.Errorf("too few snapshots: %d cannot each have %d neighbours; give more, or ask for fewer", rows, s.Neighbours)
	}
	s.Report("fitting", 0, 1)
	defer s.Report("fitting", 1, 1)
	found := &family.Fit{
		Orbit:    o.Within(usable),
		Field:    series.Compact(o.Raw.ForwardDifferences(), d, usable),
		Settings: s,
		Notes:    append(constants(o), note.FromNeighbours.With(s.Neighbours)),
		Evidence: judge.Evidence{Directions: d, Biased: true, SharedError: judge.SharedByFits},
	}
	var err error
	found.Best.Jacobian, err = fit.Paper(ctx, s.Team, found.Orbit.Raw.States, found.Field, d, s.Neighbours, s.Threads)
	return found, err
}
