package train

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/systems"
	"github.com/deep-otd/dotd/graph"
)

// fromSnapshots is a rough model of Lorenz-63, with a fitted law.
var fromSnapshots = sync.OnceValue(func() *Model {
	ops, s := chaos(), small(200)
	s.Data = data.Settings{Fit: data.FitGlobal}
	return must(Learn(context.Background(), []formats.Record{{Rows: 4000, Dim: 3, Dt: ops.Dt, States: ops.State[:3*4000]}}, s)).Model
})

func predicted(t *testing.T, m *Model, states []float64, o RunOptions) (*RunPrediction, error) {
	d := m.Network.StateDim
	return m.PredictRun(t.Context(), formats.InMemory(formats.Record{Rows: len(states) / d, Dim: d, States: states}), o)
}

func TestATrackerFindsTheExactModesAndIsWhatRefines(t *testing.T) {
	later, tracker := laterChaos(), must(fromSnapshots().NewTracker())
	defer tracker.Close()
	refined, image := must(predicted(t, fromSnapshots(), later.State[:3*2000], RunOptions{Refine: true})), make([]float64, 3)
	for i := range 2000 {
		got := must(tracker.Step(later.Time[i], row(later.State, i, 3)))
		if got.Fresh != (i == 0) || !floats.EqualApprox(got.Modes, row(refined.Modes, i, 9), 1e-9) || !floats.EqualApprox(got.Confidence, row(refined.Confidence, i, 3), 1e-9) {
			t.Fatalf("at state %d the tracker gives %+v, which is not what refining does", i, got)
		}
		for mode := 0; i > 1500 && mode < 3; mode++ {
			exact := row(later.Marched, 3*i+mode, 3)
			for k := range image {
				image[k] = floats.Dot(row(later.Jacobian, 3*i+k, 3), exact)
			}
			if distances(row(got.Modes, mode, 3), exact, 3)[0] > 1e-5 || math.Abs(got.Growth[mode]-floats.Dot(image, exact)) > 0.05 || got.Confidence[mode] < 0.999 {
				t.Fatalf("at state %d the tracker gives %+v", i, got)
			}
		}
	}
}

func TestATrackersConfidenceIsTheSquaredCosineFromItsStart(t *testing.T) {
	later, tracker := laterChaos(), must(fromSnapshots().NewTracker())
	defer tracker.Close()
	const starts, ages = 80, 200
	var said, found [ages]float64
	for start := range starts {
		for age := range ages {
			at := 53*start + age
			got := must(tracker.Step(later.Time[at], row(later.State, at, 3)))
			said[age] += got.Confidence[0] / starts
			found[age] += math.Pow(floats.Dot(got.Modes[:3], row(later.Marched, 3*at, 3)), 2) / starts
		}
	}
	if worst := floats.Distance(said[:], found[:], math.Inf(1)); worst > 0.1 || found[0] > 0.88 || said[ages-1] < said[0]+0.1 {
		t.Errorf("the confidence goes from %.2f to %.2f, the truth from %.2f to %.2f, and they part by %.2f", said[0], said[ages-1], found[0], found[ages-1], worst)
	}
}

func TestATrackerSurvivesGapsWithoutAllocating(t *testing.T) {
	later, tracker := laterChaos(), must(fromSnapshots().NewTracker())
	defer tracker.Close()
	missing, wild := []float64{1, math.NaN(), 3}, []float64{1e3, 0, 0}
	var got Tracked
	step := func(time, state int) Tracked { return must(tracker.Step(later.Time[time], row(later.State, state, 3))) }
	allocations := testing.AllocsPerRun(1, func() {
		for i := range 1200 {
			step(i, i)
		}
		if got = must(tracker.Step(later.Time[1200], missing)); !math.IsNaN(got.Modes[0]) || !math.IsNaN(got.Growth[0]) || got.Confidence[0] != 0 {
			t.Errorf("a missing state gives %+v", got)
		}
		if got = must(tracker.Step(later.Time[1201], wild)); !got.Fresh || floats.Sum(got.Confidence) != 0 {
			t.Errorf("a state outside the data gives %+v", got)
		}
		if got = step(1300, 1300); got.Fresh || 1-math.Abs(floats.Dot(got.Modes[:3], row(later.Marched, 3*1300, 3))) > 1e-4 {
			t.Errorf("after a gap of 100 steps the tracker gives %+v", got)
		}
		if !step(1301, 1340).Fresh || step(1302, 1341).Fresh || !step(1400, 1800).Fresh || !step(1400, 1801).Fresh {
			t.Error("the tracker does not start afresh just after a jump, a missed forecast and a time that stands still")
		}
	})
	if allocations > 0 {
		t.Errorf("the steps allocate %g times", allocations)
	}
}

func TestAMapIsTrackedAndForecastByItsSteps(t *testing.T) {
	states, x, y := []float64{}, 0.63, 0.19
	for range 3000 {
		x, y = 1-1.4*x*x+y, 0.3*x
		states = append(states, x, y)
	}
	s := small(50)
	s.Data = data.Settings{Dynamics: data.DynamicsMap, Fit: data.FitGlobal}
	m := must(Learn(t.Context(), []formats.Record{{Rows: 2500, Dim: 2, Dt: 2, States: states[:5000]}}, s)).Model
	p := must(predicted(t, m, states[5000:], RunOptions{Covariant: true, Horizon: 2}))
	for i := 100; i < 400; i++ {
		slope := -2.8 * states[5000+2*i]
		norm2 := slope*slope + 1.09
		sigma, v, next := math.Sqrt((norm2+math.Sqrt(norm2*norm2-0.36))/2), row(p.Covariant, 2*i+1, 2), row(p.Covariant, 2*i+3, 2)
		image := []float64{slope*v[0] + v[1], 0.3 * v[0]}
		floats.Scale(math.Exp(-2*p.CovariantGrowth[2*i+1]), image)
		if math.Abs(p.Exponents[2*i]-math.Log(sigma)/2) > 1e-3 || math.Abs(floats.Sum(row(p.Growth, i, 2))-math.Log(0.3)/2) > 1e-3 || !floats.EqualApprox(image, next, 1e-2) {
			t.Fatalf("at state %d: finite-time %v, growth %v, and the stable vector goes to %v, not %v", i, row(p.Exponents, i, 2), row(p.Growth, i, 2), image, next)
		}
	}
	_, err := predicted(t, m, states, RunOptions{Horizon: 0.5})
	wantRefusal(t, err, "map with a step of 2")
}

func TestTheNeutralCovariantVectorLiesAlongTheFlow(t *testing.T) {
	later := laterChaos()
	p := must(predicted(t, fromSnapshots(), later.State[:3*3000], RunOptions{Covariant: true}))
	for i := 1300; i < 1700; i++ {
		field, first, neutral := row(later.Field, i, 3), row(p.Covariant, 3*i, 3), row(p.Covariant, 3*i+1, 3)
		if cosine := floats.Dot(field, neutral) / floats.Norm(field, 2); !(math.Abs(cosine) > 0.9999) || !(math.Abs(math.Cos(p.Angles[3*i])-math.Abs(floats.Dot(first, neutral))) < 1e-3) {
			t.Fatalf("at state %d its cosine to F is %g, and the angles are %v", i, cosine, row(p.Angles, i, 3))
		}
	}
}

func TestWhatCannotBeTrustedIsFlaggedOrRefused(t *testing.T) {
	m, states := fromSnapshots(), laterChaos().State[:3*200]
	few := slices.Concat(states[:3], []float64{1e3, 0, 0})
	for horizon, want := range map[float64][]Flag{1: {Trusted, LeavesData}, 30: {TooLong, LeavesData}} {
		if p := must(predicted(t, m, few, RunOptions{Horizon: horizon})); !slices.Equal(p.Flags, want) || !math.IsNaN(p.Exponents[3]) || !finite(p.Exponents[:3]) {
			t.Errorf("over %g the flags are %v and the exponents %v", horizon, p.Flags, p.Exponents)
		}
	}
	for words, o := range map[string]RunOptions{"times as fast": {Refine: true, Dt: 0.005}, "converged nowhere": {Covariant: true}} {
		if p := must(predicted(t, m, states, o)); !strings.Contains(strings.Join(p.Warnings, ""), words) {
			t.Errorf("the warnings %q do not say %q", p.Warnings, words)
		}
	}
	_, err := predicted(t, m, gather(laterChaos().State, 3, draw(count(0, 5000), 50)), RunOptions{Refine: true})
	wantRefusal(t, err, "not consecutive", "in order")
	_, err = predicted(t, m, states, RunOptions{Horizon: -1})
	wantRefusal(t, err, "positive time")
	_, err = predicted(t, must(LoadModel("testdata/model-v1.safetensors")), states, RunOptions{Horizon: 1})
	wantRefusal(t, err, "no dynamics", "learn it again")
}

func TestMarchedGrowthAveragesToTheExponents(t *testing.T) {
	r := chaosFit()
	for mode, exponent := range r.Operators.Spectrum.Exponents {
		if mean := stat.Mean(columns(r.MarchedGrowth, 3, mode, 1), nil); math.Abs(mean-exponent) > 0.05 {
			t.Errorf("mode %d grows by %g on average, but its exponent is %g", mode+1, mean, exponent)
		}
	}
}

// BenchmarkTracker times a step with three modes, under a law that was fitted to snapshots.
func BenchmarkTracker(b *testing.B) {
	for _, d := range []int{3, 40, 100} {
		b.Run(fmt.Sprint(d, " dimensions"), func(b *testing.B) {
			built := must(systems.Lookup("lorenz"))
			if d > 3 {
				built.System, built.Run.Start = systems.Lorenz96(d, 8), append(slices.Repeat([]float64{8}, d-1), 8.01)
			}
			built.Run.Snapshots, built.Run.Dt, built.Run.Substeps = 12000, 0.02, 2
			record := must(systems.Simulate(b.Context(), built.System, built.Run))
			tracker := must(must(Learn(b.Context(), []formats.Record{record}, small(25))).Model.NewTracker())
			defer tracker.Close()
			b.ReportAllocs()
			for i := 0; b.Loop(); i = (i + 1) % record.Rows {
				must(tracker.Step(float64(i)*record.Dt, row(record.States, i, d)))
			}
		})
	}
}

func TestNetworksThatCannotLearnGetOnlyATrial(t *testing.T) {
	sites, s := systems.Lorenz96(16, 8), small(0)
	record := must(systems.Simulate(t.Context(), sites, systems.Run{Start: append(slices.Repeat([]float64{8}, 15), 8.01), Dt: 0.05, Snapshots: 2000, Discard: 300}))
	ops := must(data.Prepare(t.Context(), []formats.Record{record}, data.Settings{System: sites, Modes: 1, Threads: 1}))
	s.Loss = graph.LossAlignment
	if r := fitted(t, ops, s); r.Settings.Steps != trialSteps || !strings.Contains(strings.Join(r.Warnings, ""), "--refine") || !strings.Contains(strings.Join(r.Notes, ""), "trial") {
		t.Errorf("%d steps, with the notes %q and the warnings %q", r.Settings.Steps, r.Notes, r.Warnings)
	}
	if s.Steps = 2 * trialSteps; fitted(t, ops, s).Settings.Steps != s.Steps {
		t.Error("the steps that were asked for were not taken")
	}
	// The same states, with modes that they do tell.
	for i := range ops.Len {
		floats.ScaleTo(row(ops.Marched, i, 16), 1/floats.Norm(row(ops.State, i, 16), 2), row(ops.State, i, 16))
	}
	s.Steps = 0
	r := fitted(t, ops, s)
	if s.Steps = r.Settings.Steps; s.Steps == trialSteps || !slices.Equal(r.Model.Weights, fitted(t, ops, s).Model.Weights) {
		t.Errorf("networks that can learn got %d steps, or the trial has changed them", s.Steps)
	}
}
