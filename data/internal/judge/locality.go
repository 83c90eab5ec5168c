package judge

import "github.com/deep-otd/dotd/data/internal/note"

// Locality is what the fit of a differential equation finds of a record of fields. It tells
// why no law fits them, whichever family was tried last.
type Locality struct {
	Missed    float64 // the share of the motion that the equation misses
	Variables string  // their names
	// Uncarried names the axes that lack a velocity, if there are fewer variables than axes.
	Uncarried string
	// Roughness is the second difference of the fields along an axis, beside that of a checkerboard.
	Roughness float64
	Leap      float64 // the change between two snapshots, beside the spread

	// Where the basis ended before it held the modes, one of these says why.
	Longer float64 // by which factor the record must grow
	Noisy  bool
}

const (
	// A resolved simulation's scheme differs from the stencils by up to 12% of the motion.
	uselessEquation = 0.2
	// Fields are unresolved beyond this roughness. White noise has 0.61, so from unrelated on the values are in no spatial order.
	unresolved, unrelated = 0.15, 0.5
	// Unrelated snapshots leap by 1.4.
	longLeap = 0.9
)

// Cause returns why the fields obey no local law, with its cure, or nothing if they obey one.
func (l *Locality) Cause() note.Note {
	missed := percent(l.Missed)
	switch {
	case l.Missed <= uselessEquation:
		return note.Note{}
	case l.Roughness > unrelated:
		return note.NoSpatialOrder.With()
	case l.Leap > longLeap:
		return note.SnapshotsFarApart.With(missed)
	case l.Roughness > unresolved:
		return note.GridTooCoarse.With(missed)
	case l.Uncarried != "":
		return note.VelocityMissing.With(l.Variables, missed, l.Uncarried)
	}
	return note.NotLocal.With(l.Variables, missed)
}

// explain returns the cause behind the doubt of a climb, or that doubt if it knows no better.
func (l *Locality) explain(doubt note.Note, useless bool) note.Note {
	cause := l.Cause()
	switch {
	case useless && !cause.None() && cause.Kind != note.NoSpatialOrder:
		return cause
	case doubt.Kind == note.TooFewModes && l.Longer > 0:
		return note.RecordSpansTooLittle.With(l.Longer)
	case doubt.Kind == note.TooFewModes && l.Noisy:
		return note.NoiseHidesModes.With()
	}
	return doubt
}
