package judge

import (
	"math"

	"github.com/deep-otd/dotd/data/internal/note"
)

// Beyond the recorded values of a parameter, an exponent errs by this share of itself, or of the
// first, for each width of their range: nothing there tells whether the law keeps its form.
const extrapolationError = 0.5

// Simulated widens the errors of exponents that come from a simulation. beyond is the distance of its
// value from the recorded ones, in widths of their range; missed is by how much a simulation
// missed the first exponent of a record nearby; scale is the largest first exponent of the records.
func (v *Verdict) Simulated(beyond, missed, scale float64) {
	scale = max(scale, v.Exponents[0].Rate, negligible*v.judge.o.Rate)
	for i := range v.Exponents {
		e := &v.Exponents[i]
		size := max(math.Abs(e.Rate), scale)
		e.Fit = math.Hypot(e.Fit, math.Hypot(missed, extrapolationError*beyond*size))
		switch {
		case extrapolationError*beyond > mostScatter:
			e.Reason = e.Reason.Or(note.OutOfRange.With())
		case missed > mostScatter*size:
			e.Reason = e.Reason.Or(note.SimulationDiffers.With())
		}
	}
}

// Excess returns by how much two estimates of an exponent differ beyond their errors.
func Excess(a, b Exponent) float64 {
	return max(0, math.Abs(a.Rate-b.Rate)-byChance*math.Hypot(a.Sampling, b.Sampling))
}

// The signs of a first exponent.
const Negative, Zero, Positive = "negative", "zero", "positive"

// Sign tells that of the first exponent, or is "" if that is not determined.
func (v *Verdict) Sign() string {
	first, o := v.Exponents[0], v.judge.o
	switch {
	case !first.Determined():
		return ""
	case math.Abs(first.Rate) < significant*first.Error() || !o.Chaotic(math.Abs(first.Rate)):
		return Zero
	case first.Rate < 0:
		return Negative
	}
	return Positive
}
