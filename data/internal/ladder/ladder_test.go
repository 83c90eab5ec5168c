package ladder

import (
	"context"
	"math"
	"testing"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/internal/job"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/series"
)

// growing is a linear law whose first coordinate grows at this rate, while the others decay.
type growing float64

func (rate growing) Evaluator() dynamics.Evaluator {
	return func(x, _, jacobian []float64) {
		clear(jacobian)
		for i := range x {
			jacobian[i*len(x)+i] = -5
		}
		jacobian[0] = float64(rate)
	}
}

// rates is a Regression whose exponent is a given function, of the rank and the penalty.
type rates func(rank int, penalty float64) float64

func (f rates) Solve(_ context.Context, rank int, penalties []Penalty) (solutions []Solution, _ error) {
	for _, penalty := range penalties {
		solutions = append(solutions, Solution{Penalty: penalty, Law: growing(f(rank, penalty.Relative))})
	}
	return solutions, nil
}

func (rates) Assess(context.Context, int, Solution) (Assessment, error) {
	return Assessment{Missed: 0.05}, nil
}

// still has nine coordinates, which give the ranks 3, 4, 6 and 9.
type still struct{ *series.Series }

func (s still) States(int) *series.Series { return s.Series }
func (still) Energies() []float64         { return []float64{0.5, 0.4, 0.1, 0, 0, 0, 0, 0, 0} }
func (still) Whole(rank int) int          { return []int{0, 1, 2, 3, 4, 4, 6, 6, 6, 9}[rank] }

func TestTheClimbEndsOnThePlateauOrSaysWhyNot(t *testing.T) {
	s := &series.Series{Dim: 9, Dt: 0.1, States: make([]float64, 9*400), Segments: []series.Segment{{To: 400}}}
	for n := range 400 {
		s.Times = append(s.Times, float64(n)*s.Dt)
	}
	// The right exponent is 1. A large penalty lowers it, and below the cliff it is far too high.
	plateau := func(penalty, cliff float64) float64 {
		if penalty < cliff {
			return 3 * math.Sqrt(cliff/penalty)
		}
		return 1 - 100*penalty
	}
	for name, c := range map[string]struct {
		rate  func(rank int, penalty float64) float64
		rank  int
		doubt *note.Kind
	}{
		"one plateau":                  {func(_ int, p float64) float64 { return plateau(p, 5e-5) }, 4, nil},
		"a first rank that is too low": {func(n int, p float64) float64 { return plateau(p, 5e-5) + max(0, float64(4-n)) }, 6, nil},
		"a cliff that comes nearer": {func(n int, p float64) float64 {
			return plateau(p, map[bool]float64{true: 2e-6, false: 5e-5}[n == 3])
		}, 4, nil},
		"a plateau lost at a higher rank": {func(n int, p float64) float64 {
			return plateau(p, map[bool]float64{true: 5e-5, false: 1}[n < 5]) + max(0, 0.1*float64(4-n))
		}, 4, nil},
		"a plateau only at the first rank": {func(n int, p float64) float64 {
			return plateau(p, map[bool]float64{true: 5e-5, false: 1}[n == 3]) + 0.4
		}, 3, note.TooFewModes},
		"no plateau":              {func(_ int, p float64) float64 { return 0.1 / math.Sqrt(p) }, 4, note.TooLittleData},
		"a flat beyond the cliff": {func(_ int, p float64) float64 { return min(16, 0.1/math.Sqrt(p)) }, 4, note.TooLittleData},
		"ranks that all differ":   {func(n int, p float64) float64 { return plateau(p, 5e-5) * float64(n) }, 9, note.TooFewModes},
	} {
		fit, err := Ladder{Coordinates: still{s}, Regression: rates(c.rate), Scales: Scales{Total: 1, Rate: 1}, Most: 9, Settings: job.Settings{Modes: 1}}.Climb(t.Context())
		if err != nil {
			t.Fatal(name, err)
		}
		rate, doubt := float64(fit.Best.Dynamics.Law.Law.(growing)), fit.Doubt()
		if fit.Directions != c.rank || doubt.Kind != c.doubt || c.doubt == nil && math.Abs(rate-1) > 0.02 {
			t.Errorf("%s: rank %d, exponent %g, doubt %q", name, fit.Directions, rate, doubt)
		}
	}
}
