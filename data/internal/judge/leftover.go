package judge

import (
	"slices"

	"github.com/deep-otd/dotd/data/internal/forcing"
	"github.com/deep-otd/dotd/data/internal/note"
)

const (
	// A forcing below this share of a column's motion leaves the fit, and so the exponents, as they are.
	felt = 0.02
	// A line speaks for itself if it is this share of what is left over.
	mostlyLine = 0.5
)

// Leftover is what a law misses of the motion, beyond noise.
type Leftover struct {
	// Memory is as in forcing.Leftover. It is nil for a state that is known to lack
	// something, as delays and truncated modes do.
	Memory []float64
	Line   forcing.Line
}

// Remembered lists the standardised columns whose leftover has memory that matters.
func (l Leftover) Remembered() (columns []int) {
	for j, share := range l.Memory {
		if share > felt {
			columns = append(columns, j)
		}
	}
	return columns
}

// Repeats reports a line that may be a forcing. Whether it is, a fit with its period tells.
func (l Leftover) Repeats() bool { return l.Line.Size > felt/4 }

// checkLeftover returns a reason if what the fit leaves over is no noise.
func (j *judge) checkLeftover() note.Note {
	l := j.Leftover
	switch {
	case l.Line.Size > felt && l.Line.Share > mostlyLine && !j.o.Regular:
		j.notes.Add(note.LeftoverHasLine, l.Line.Period, percent(l.Line.Size))
	case l.Remembered() != nil:
		j.notes.Add(note.LeftoverHasMemory, percent(slices.Max(l.Memory)))
	default:
		return note.Note{}
	}
	return note.Forced.With()
}
