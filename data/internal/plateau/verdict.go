package plateau

import (
	"math"
	"slices"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/internal/identify"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/spectrum"
)

const (
	// The first rank holds FirstShare of the energy, and each has rankStep times the one before.
	// The last step is shorter, since what it moves is taken for the error of the last rank.
	FirstShare, rankStep, lastStep = 0.997, 1.5, 1.2
	// κ, the decay of directions that the record does not sample, is this many times the typical rate.
	DampingRate = 3
	// Closed is the share of the motion below which a law lacks no mode that matters.
	Closed = 0.01
	// No exponent is determined after a last move of this size, unless the first kept
	// steady. Each is then judged by its own spread.
	unsettled, steady = 0.2, 0.05
	// Nor are those of a law that misses this share of the motion.
	useless = 0.3
)

// Penalties lists values of ε beside the root mean square of a snapshot, falling by
// factors of √10. They end at that of the noise in one coordinate, which is a penalty
// itself: below it the exponents would stand still, on no plateau.
func Penalties(noise float64) (penalties []float64) {
	const largest, smallest, fewest = 2e-3, 1e-6, 3
	for penalty := max(noise, smallest); penalty < 2*largest || len(penalties) < fewest; penalty *= math.Sqrt(10) {
		penalties = slices.Insert(penalties, 0, penalty)
	}
	return penalties
}

// Ranks lists the numbers of coordinates to try, from about first to last. Where least
// allows, the last has one just below to be compared with. whole rounds a rank to one
// that can be fitted.
func Ranks(least, first, last int, whole func(rank int) int) (ranks []int) {
	add := func(rank float64) {
		if n := whole(max(least, int(rank))); n < last && (ranks == nil || n > ranks[len(ranks)-1]) {
			ranks = append(ranks, n)
		}
	}
	below := float64(last) / lastStep
	for rank := float64(max(least, first, 1)); rank*lastStep < below; rank *= rankStep {
		add(rank)
	}
	add(below)
	return append(ranks, last)
}

// Evidence is what a family of fits knows of the chosen law, beyond the climb.
type Evidence struct {
	Missed  float64 // its error on snapshots that it was not fitted to, beside F
	Damping float64 // κ
	// These laws are in the chosen coordinates: with twice the κ, without a quarter of the
	// record, and that of the rung below. The last two may be nil.
	Damped, Partial, Below dynamics.Law
	Useless                *note.Kind // the reason to give if Missed, in per cent, is too large
}

// Result returns the ensemble of the chosen law, with a doubt if it has not settled.
func (c Choice) Result(e Evidence) *identify.Result {
	member := func(law dynamics.Law) spectrum.Member {
		return spectrum.Member{Dynamics: &dynamics.Dynamics{StateDim: c.Rank, ModeDim: c.Rank, Law: dynamics.Tagged{Law: law}}}
	}
	found := &identify.Result{}
	found.Error = e.Missed
	add := func(change spectrum.Change, law dynamics.Law) {
		if law != nil {
			found.Others = append(found.Others, spectrum.Alternative{Change: change, Member: func() spectrum.Member { return member(law) }})
		}
	}
	// Where modes or terms are lacking, λ₁ has been found to err by about the share of F that is missed.
	found.Best, found.Directions, found.Decay, found.SharedError = member(c.Law), c.Rank, e.Damping, e.Missed
	add(spectrum.TwiceTheDamping, e.Damped)
	add(spectrum.WithoutAQuarter, e.Partial)
	for _, law := range c.Beside {
		add(spectrum.TwiceThePenalty, law)
	}
	lacking := c.Below != nil && (c.Settled() || e.Missed > Closed)
	if lacking {
		add(spectrum.FewerModes, e.Below)
	}
	switch {
	case e.Missed > useless:
		found.Doubt = e.Useless.With(100 * min(e.Missed, 1))
	case c.adrift():
		found.Doubt = note.TooLittleData.With()
	case c.Below == nil && e.Missed > Closed: // no other rank has confirmed this one
		found.Doubt = note.TooFewModes.With()
	case lacking && c.Move > unsettled && c.firstMove > steady:
		found.Doubt = note.TooFewModes.With()
	}
	if !found.Doubt.None() {
		found.Notes.Add(note.Unsettled, found.Doubt)
	}
	return found
}
