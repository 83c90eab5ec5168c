package data_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/systems"
)

// flowOf returns a record of a flow, and the exponents of its equations along it.
func flowOf(t *testing.T, run systems.Run, field func(f, x []float64)) (formats.Record, []float64) {
	t.Helper()
	s := systems.New(len(run.Start), field)
	run.Discard, run.Substeps = 500, max(run.Substeps, 8)
	rec := simulate(t, s, run)
	return rec, prepare(t, data.Settings{System: s}, rec).Spectrum.Exponents
}

func signal(n int, f func(t float64) float64) formats.Record {
	return observe(iterate(n, []float64{0}, func([]float64, *rand.Rand) {}), func(n int, _ []float64) []float64 { return []float64{f(float64(n))} })
}

func logistic(n int, rate, start float64) formats.Record {
	return iterate(n, []float64{start}, func(x []float64, _ *rand.Rand) { x[0] *= rate * (1 - x[0]) })
}

// wantHonest checks that each exponent is right or else not determined.
func wantHonest(t *testing.T, ops *data.Operators, want ...float64) {
	t.Helper()
	for i, rate := range want {
		if s := ops.Spectrum; s.Determined[i] && math.Abs(s.Exponents[i]-rate) > 3*s.Errors[i] {
			t.Errorf("exponent %d is determined as %.4g ± %.2g, but is %.4g", i+1, s.Exponents[i], s.Errors[i], rate)
		}
	}
}

func TestThinChaosIsNoCycle(t *testing.T) {
	rec, want := flowOf(t, systems.Run{Start: []float64{0.1, 0.1, 0.1}, Dt: 0.25, Snapshots: 8000}, func(f, x []float64) {
		f[0], f[1], f[2] = -0.2*x[1], x[0]+x[2], x[0]+x[1]*x[1]-x[2] // Sprott's case I
	})
	for _, directions := range []int{0, 3} {
		wantExponents(t, prepare(t, data.Settings{Directions: directions}, rec), 0.1*want[0], want...)
	}
}

func TestRegularMotionIsNoChaos(t *testing.T) {
	tones := signal(1500, func(t float64) float64 { return math.Sin(0.2*t + 1.5*math.Sin(0.0462*t)) })
	wantExponents(t, prepare(t, data.Settings{}, tones), 0.001, 0)
	orbit, _ := flowOf(t, systems.Run{Start: []float64{0, 0.1, 0.2, 0}, Dt: 0.2, Snapshots: 2500}, func(f, x []float64) {
		f[0], f[1], f[2], f[3] = x[2], x[3], -x[0]-2*x[0]*x[1], -x[1]-x[0]*x[0]+x[1]*x[1] // Hénon–Heiles
	})
	wantHonest(t, prepare(t, data.Settings{Modes: 4}, orbit), 0, 0, 0, 0)
}

func TestPeriodicMap(t *testing.T) {
	const rate = 3.3
	want := math.Log(math.Abs(4+2*rate-rate*rate)) / 2 // the multiplier of the period 2
	wantHonest(t, prepare(t, data.Settings{}, stretch(logistic(1000, rate, 0.3), 500, 1000)), want)
	wantExponents(t, prepare(t, data.Settings{Dynamics: data.DynamicsMap, Embed: 1}, logistic(500, rate, 0.01)), 0.02, want)
}

func TestAnEmbeddingMakesUpNoExponent(t *testing.T) {
	henon := iterate(2000, []float64{0.1, 0}, func(x []float64, _ *rand.Rand) { x[0], x[1] = 1-1.4*x[0]*x[0]+x[1], 0.3*x[0] })
	ops := prepare(t, data.Settings{}, noisy(observe(henon, func(_ int, x []float64) []float64 { return x[:1] }), 0.01))
	wantExponents(t, ops, 0.04, 0.419)
	wantHonest(t, ops, 0.419, -1.623)
}

func TestAForcedSystemIsGivenItsPast(t *testing.T) {
	rec, want := flowOf(t, systems.Run{Start: []float64{0.1, 0, 0}, Dt: 0.15, Snapshots: 5000}, func(f, x []float64) {
		f[0], f[1], f[2] = x[1], x[0]-x[0]*x[0]*x[0]-0.3*x[1]+0.5*math.Cos(x[2]), 1.2
	})
	ops := prepare(t, data.Settings{Inputs: []string{"none"}}, observe(rec, func(_ int, x []float64) []float64 { return x[:2] }))
	wantSentence(t, ops.Notes, "does not determine its motion")
	wantExponents(t, ops, 0.03, want[0])
	wantHonest(t, ops, want...)
}

func TestUnwrappedAngles(t *testing.T) {
	rec, want := flowOf(t, systems.Run{Start: []float64{0.2, 0, 0}, Dt: 0.15, Snapshots: 4000}, func(f, x []float64) {
		f[0], f[1], f[2] = x[1], -math.Sin(x[0])-0.5*x[1]+1.5*math.Cos(x[2]), 2.0/3
	})
	ops := prepare(t, data.Settings{Angles: []string{"1", "3"}}, rec)
	wantExponents(t, ops, 0.01, want...)
	if widest := max(slices.Max(ops.State), -slices.Min(ops.State)); widest > math.Pi {
		t.Errorf("a state holds %g", widest)
	}
	wantSentence(t, prepare(t, data.Settings{}, rec).Notes, "angles in radians")
	if _, err := data.Prepare(t.Context(), []formats.Record{rec}, data.Settings{Angles: []string{"4"}}); !errors.Is(err, input.Err) {
		t.Errorf("an angle beyond the state gives %v", err)
	}
}

// Lorenz's model of 1984, at five snapshots to its fast oscillation.
func TestAFastFlowIsMarchedInFinerSteps(t *testing.T) {
	field := func(f, x []float64) {
		f[0], f[1], f[2] = -x[1]*x[1]-x[2]*x[2]-0.25*x[0]+2, x[0]*x[1]-4*x[0]*x[2]-x[1]+1, 4*x[0]*x[1]+x[0]*x[2]-x[2]
	}
	fine, want := flowOf(t, systems.Run{Start: []float64{1, 1, 1}, Dt: 0.05, Snapshots: 6000}, field)
	coarse := rowsWhere(fine, func(n int) bool { return n%5 == 0 })
	wantExponents(t, prepare(t, data.Settings{System: systems.New(3, field)}, coarse), 0.01, want...)
	wantExponents(t, prepare(t, data.Settings{}, coarse), 0.02, want...)
}

func TestAnUndersampledFlowIsNoMap(t *testing.T) {
	_, rec := builtin(t, "lorenz", 30000)
	warped := observe(rowsWhere(rec, func(n int) bool { return n%50 == 0 }), func(_ int, x []float64) []float64 {
		return []float64{math.Tanh(x[0] / 10), x[1], math.Sqrt(x[2])}
	})
	wantHonest(t, prepare(t, data.Settings{}, warped), 0.906, 0, -14.57)
}

func TestNoiseHidesNoContraction(t *testing.T) {
	b, rec := builtin(t, "lorenz", 4000)
	want := prepare(t, data.Settings{System: b.System}, rec).Spectrum.Exponents
	ops := prepare(t, data.Settings{}, noisy(rec, 0.05))
	wantExponents(t, ops, 0.06, want[:2]...)
	wantExponents(t, ops, 0.3, want...)
}

func TestAColumnOfRoundOffIsConstant(t *testing.T) {
	_, rec := builtin(t, "lorenz", 3000)
	random := rand.New(rand.NewPCG(1, 1))
	ops := prepare(t, data.Settings{}, observe(rec, func(_ int, x []float64) []float64 { return append(x, 1e-16*random.NormFloat64()) }))
	wantExponents(t, ops, 0.01, prepare(t, data.Settings{}, rec).Spectrum.Exponents...)
}

func TestASquareWaveIsRefusedForItsJumps(t *testing.T) {
	square := signal(2000, func(t float64) float64 { return math.Copysign(1, math.Sin(t/9)) })
	if _, err := data.Prepare(t.Context(), []formats.Record{square}, data.Settings{}); !errors.Is(err, input.Err) || !strings.Contains(err.Error(), "jumps") {
		t.Errorf("got %v", err)
	}
}
