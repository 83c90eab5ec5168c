package ladder

import (
	"math"
	"slices"

	"github.com/deep-otd/dotd/data/input"
)

// dampingRate is κ, the decay of directions that the record does not sample, beside the typical rate.
const dampingRate = 3

// Scales are the sizes of a record that its penalties are measured by.
type Scales struct {
	Total float64 // the mean square of a snapshot
	Noise float64 // the variance that a window leaves of the noise in one coordinate
	Rate  float64 // the root mean square of ȧ beside that of a
}

// Penalty is the term ε²Σⱼ|∂ⱼF + κeⱼ|² of a regression, for each of its rows. Where the
// data is thicker than ε it decides L, and elsewhere perturbations decay at the rate κ.
type Penalty struct {
	Relative float64 // ε beside the root mean square of a snapshot
	Damping  float64 // κ
	// Ridge multiplies Σⱼ|∂ⱼ|² of a term, on the diagonal of the normal equations.
	Ridge float64
	// Pull, times the same, is added on the right-hand side for a coordinate's own linear term.
	Pull float64
}

// Penalty returns the penalty with ε that share of the root mean square of a snapshot.
func (s Scales) Penalty(relative float64) Penalty {
	epsilon2 := relative * relative * s.Total
	damping := dampingRate * s.Rate
	return Penalty{
		Relative: relative,
		Damping:  damping,
		// Noise has already added a penalty of this form, but one that pulls L to zero.
		// Half of the ridge stays, in case that what looks like noise is only fast motion.
		Ridge: max(epsilon2-s.Noise, epsilon2/2),
		Pull:  -epsilon2 * damping,
	}
}

// penalties fall by factors of √10. They end at that of the noise in one coordinate, which
// is a penalty itself: below it the exponents would stand still, on no plateau.
func (s Scales) penalties() (penalties []Penalty) {
	const largest, smallest, fewest = 2e-3, 1e-6, 3
	relative := max(math.Sqrt(s.Noise/s.Total), smallest)
	for ; relative < 2*largest || len(penalties) < fewest; relative *= math.Sqrt(10) {
		penalties = slices.Insert(penalties, 0, s.Penalty(relative))
	}
	return penalties
}

// ErrLostInRounding is the error of a regression whose largest penalty is too small for double precision.
var ErrLostInRounding = input.Errorf("the values are too large or too small to fit: bring their units closer to 1")
