package record

import (
	"context"
	"slices"
	"strconv"

	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/job"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/orbit"
	"github.com/deep-otd/dotd/data/internal/series"
)

// markAngles unwraps the columns of raw that s names as angles, or else looks for some.
func markAngles(ctx context.Context, raw *series.Series, names []string, s job.Settings) (err error) {
	if slices.Equal(s.Angles, []string{job.None}) {
		return nil
	}
	for _, name := range s.Angles {
		j := slices.Index(names, name)
		if number, err := strconv.Atoi(name); j < 0 && err == nil {
			j = number - 1
		}
		if most := min(raw.Dim, series.MostAngles); j < 0 || j >= most {
			return input.Errorf("the angle %q is no column of the state: give its name, or its place among the state's values, from 1 to %d", name, most)
		}
		raw.Angles = append(raw.Angles, j)
	}
	switch {
	case len(s.Angles) > 0 && s.Fit == job.FitPaper:
		return input.Errorf("the fit %q knows no angles: leave out one of the two", job.FitPaper)
	case len(s.Angles) == 0 && s.Fit != job.FitPaper && raw.Field == nil:
		raw.Angles, err = orbit.FindAngles(ctx, raw, s.Threads)
	}
	if raw.Angles != nil {
		slices.Sort(raw.Angles)
		raw.Angles = slices.Compact(raw.Angles)
		raw.Unwrap()
		raw.Notes.Add(note.Angles, orbit.Numbers(raw.Angles))
	}
	return err
}
