package data

import (
	"context"
	"math"
	"slices"
	"strconv"

	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/orbit"
	"github.com/deep-otd/dotd/data/internal/series"
)

// mostAngleColumns is the width of Embedding.Angles.
const mostAngleColumns = 63

// markAngles unwraps the columns of raw that s names as angles, or else looks for some.
func markAngles(ctx context.Context, raw *series.Series, names []string, s Settings) (err error) {
	if slices.Equal(s.Angles, []string{"none"}) {
		return nil
	}
	for _, name := range s.Angles {
		j := slices.Index(names, name)
		if number, err := strconv.Atoi(name); j < 0 && err == nil {
			j = number - 1
		}
		if most := min(raw.Dim, mostAngleColumns); j < 0 || j >= most {
			return input.Errorf("the angle %q is no column of the state: give its name, or its place among the state's values, from 1 to %d", name, most)
		}
		raw.Angles = append(raw.Angles, j)
	}
	switch {
	case len(s.Angles) > 0 && s.Fit == FitPaper:
		return input.Errorf("the fit %q knows no angles: leave out one of the two", FitPaper)
	case len(s.Angles) == 0 && s.Fit != FitPaper && raw.Field == nil:
		raw.Angles, err = orbit.FindAngles(ctx, raw, s.Threads)
	}
	if slices.Sort(raw.Angles); raw.Angles != nil {
		raw.Angles = slices.Compact(raw.Angles)
		raw.Unwrap()
		raw.Notes.Add(note.Angles, orbit.Numbers(raw.Angles))
	}
	return err
}

// AngleColumns returns the value of Settings.Angles that gives e's angles.
func (e Embedding) AngleColumns() (numbers []string) {
	if e.Angles == 0 {
		return []string{"none"}
	}
	for j := range mostAngleColumns {
		if e.Angles>>j&1 == 1 {
			numbers = append(numbers, strconv.Itoa(j+1))
		}
	}
	return numbers
}

// wrapped returns rows with their angles between −π and π.
func (e Embedding) wrapped(rows []float64, width int) []float64 {
	if e.Angles == 0 {
		return rows
	}
	rows = slices.Clone(rows)
	for k, v := range rows {
		if e.Angles>>(k%width)&1 == 1 {
			rows[k] = math.Remainder(v, 2*math.Pi)
		}
	}
	return rows
}
