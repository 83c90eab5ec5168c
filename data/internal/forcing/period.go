package forcing

import (
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/kernels/dense"
)

// CorrectPeriod returns the period of s without the drift of phase that the leftover shows, or 0 if that drift is little of it.
// slopes holds the derivative of F by the phase, in the leftover's columns.
func CorrectPeriod(s *series.Series, left Leftover, slopes []float64) float64 {
	rows := series.Rows(left.Segments...)
	middle := stat.Mean(left.clock(rows), nil)
	var overlap, size, whole float64
	for _, n := range rows {
		slope, time := dense.Row(slopes, n, left.Dim), left.Clock(n)-middle
		overlap += time * dense.Dot(slope, left.State(n))
		whole += dense.Dot(left.State(n), left.State(n))
		size += time * time * dense.Dot(slope, slope)
	}
	const worthwhile = 0.2 // of the leftover's variance
	corrected := 2 * math.Pi / (2*math.Pi/s.Forcing().Period + overlap/size)
	if overlap*overlap > worthwhile*size*whole && corrected > 2*s.Dt && !math.IsInf(corrected, 0) {
		return corrected
	}
	return 0
}

// CommonPeriod returns the least small multiple of a period that is also one of another, or the
// period itself. The strongest line of a cycle need not be its first harmonic.
func CommonPeriod(period, other float64) float64 {
	const mostMultiple, tolerance = 4, 0.01
	for multiple := 1.0; multiple <= mostMultiple; multiple++ {
		if cycles := multiple * period / other; cycles > 0.5 && math.Abs(cycles-math.Round(cycles)) < tolerance {
			return multiple * period
		}
	}
	return period
}

// Describe says what drives a law.
func Describe(f series.Forcing) note.Note {
	inputs, period := note.TheInputs.With(strings.Join(f.Inputs, ", ")), note.ThePeriod.With(f.Period)
	switch {
	case f.Inputs == nil:
		return period
	case f.Period == 0:
		return inputs
	}
	return note.Both.With(inputs, period)
}

// FreeColumns lists where the dim values of a state lie among the columns that were read.
func FreeColumns(f series.Forcing, dim int) (places []int) {
	for j := 0; len(places) < dim; j++ {
		if !slices.Contains(f.Columns, j) {
			places = append(places, j)
		}
	}
	return places
}
