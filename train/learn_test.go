package train

import (
	"errors"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/store"
	"github.com/deep-otd/dotd/data/systems"
	"github.com/deep-otd/dotd/graph"
)

func TestDefaultsLearnTheAnalyticModesFromSnapshots(t *testing.T) {
	b := must(systems.Lookup("hopf"))
	record := must(systems.Simulate(t.Context(), b.System, b.Run))
	result, err := Learn(t.Context(), []formats.Record{record}, Settings{Threads: 1, Device: "cpu"})
	if err != nil {
		t.Fatal(err)
	}
	summary, want := result.Summary(), []float64{0, -0.276, -0.724}
	for _, got := range [][]float64{summary.Exponents, summary.LearnedExponents} {
		if floats.Distance(got, want, math.Inf(1)) > 0.005 {
			t.Errorf("exponents %v, want %v", got, want)
		}
	}
	p := must(result.Model.Predict(t.Context(), cycle().State))
	if d := stat.Mean(distances(p.Modes, cycle().Marched, 3), nil); d > 1e-5 || slices.Contains(p.Far, true) {
		t.Errorf("on the cycle the distance is %g, or a state counts as far", d)
	}
	if len(result.Curves) != 2 {
		t.Errorf("%d modes were trained; the third of three needs no training", len(result.Curves))
	}
}

func TestSameSeedGivesSameModelAtAnyThreadCount(t *testing.T) {
	for _, method := range []string{MethodMarched, MethodResidual} {
		s := small(50)
		s.Method, s.Batch, s.Synthetic = method, 700, 16000
		one := fitted(t, chaos(), s)
		for _, s.Threads = range []int{2, 5} {
			if many := fitted(t, chaos(), s); !slices.Equal(many.Model.Weights, one.Model.Weights) || !slices.Equal(many.Modes, one.Modes) {
				t.Errorf("%s: %d threads give another model than one", method, s.Threads)
			}
		}
		if s.Seed++; slices.Equal(fitted(t, chaos(), s).Model.Weights, one.Model.Weights) {
			t.Errorf("%s: the seed changes nothing", method)
		}
	}
}

func TestResultsDoNotDependOnUnits(t *testing.T) {
	const length, clock, origin = 1e6, 1e-4, 3e7
	other := *cycle()
	scaled := func(values []float64, by float64) []float64 {
		return floats.ScaleTo(make([]float64, len(values)), by, values)
	}
	other.State, other.Field, other.Jacobian = scaled(other.State, length), scaled(other.Field, length/clock), scaled(other.Jacobian, 1/clock)
	floats.AddConst(origin, other.State)
	for _, method := range []string{MethodMarched, MethodResidual} {
		s := small(25)
		s.Method, s.Dtype = method, graph.F64
		a, b := fitted(t, cycle(), s), fitted(t, &other, s)
		if !floats.EqualApprox(a.Modes, b.Modes, 1e-5) || !floats.EqualApprox(a.Growth, scaled(b.Growth, clock), 1e-5) ||
			!floats.EqualApprox(a.Residual, scaled(b.Residual, clock*clock), 1e-4) {
			t.Errorf("%s: other units give other modes, growth rates or residuals", method)
		}
	}
}

func TestScalingTellsSmallUnitsFromAConstantColumn(t *testing.T) {
	if s := newScaling(cycle()); s.Scale[2] < 0.1*s.Scale[0] {
		t.Errorf("z is constant on the cycle, yet is magnified: scales %v", s.Scale)
	}
	const unit = 1e-6 // of z
	ops, usual := subset(chaos(), count(0, chaos().Len)), newScaling(chaos())
	for i := range ops.Len {
		ops.State[3*i+2] *= unit
		ops.Field[3*i+2] *= unit
		for j := range 2 {
			ops.Jacobian[9*i+6+j] *= unit
			ops.Jacobian[9*i+3*j+2] /= unit
		}
	}
	if got := newScaling(ops).Scale[2]; math.Abs(got/usual.Scale[2]/unit-1) > 1e-9 {
		t.Errorf("z in small units has the scale %g, want %g", got, usual.Scale[2]*unit)
	}
}

func TestSnapshotsInNoOrderFallBackToTheResidual(t *testing.T) {
	order := draw(count(0, cycle().Len), 600)
	slices.SortFunc(order, func(a, b int) int { return a*7919%601 - b*7919%601 })
	rows := subset(cycle(), order)
	record := formats.Record{Rows: rows.Len, Dim: 3, States: rows.State, Field: rows.Field, Jacobian: rows.Jacobian}
	s := small(1500)
	s.Data.Modes = 1
	result, err := Learn(t.Context(), []formats.Record{record}, s)
	if err != nil {
		t.Fatal(err)
	}
	summary := result.Summary()
	if result.Settings.Method != MethodResidual || !strings.Contains(strings.Join(summary.Notes, ""), "residual") {
		t.Errorf("the method is %s, and the notes are %q", result.Settings.Method, summary.Notes)
	}
	if math.Abs(summary.Exponents[0]) > 0.005 || summary.Determined[0] || len(summary.Warnings) == 0 {
		t.Errorf("λ = %v, determined %v, warnings %q; want 0, unchecked and said so", summary.Exponents, summary.Determined, summary.Warnings)
	}
	if d := stat.Mean(distances(result.Modes, columns(rows.Marched, 9, 0, 3), 3), nil); d > 1e-3 {
		t.Errorf("the first mode is %g from the analytic one", d)
	}
	s.Method = MethodMarched
	_, err = Learn(t.Context(), []formats.Record{record}, s)
	wantRefusal(t, err, "no order")
}

func TestSyntheticSnapshotsHelpAShortRecord(t *testing.T) {
	short := exactly("lorenz", 3000, 3000)
	distance := func(synthetic int) float64 {
		s := small(2500)
		s.Synthetic = synthetic
		result := fitted(t, short, s)
		if result.Settings.Synthetic != synthetic {
			t.Fatalf("synthetic is %d, want %d; notes: %q", result.Settings.Synthetic, synthetic, result.Notes)
		}
		return firstModeDistance(must(result.Model.Predict(t.Context(), laterChaos().State)).Modes, laterChaos())
	}
	if with, without := distance(40000), distance(-1); with >= without {
		t.Errorf("on a later record d̄ is %g with synthetic snapshots and %g without", with, without)
	}
}

func TestWrongOperatorsAreNotSimulatedFrom(t *testing.T) {
	wrong := *chaos()
	wrong.Field = floats.ScaleTo(make([]float64, len(wrong.Field)), 1.05, wrong.Field)
	s := small(25)
	s.Synthetic = 20000
	if result := fitted(t, &wrong, s); result.Settings.Synthetic > 0 || !strings.Contains(strings.Join(result.Notes, ""), "No simulated") {
		t.Errorf("a field that is 5%% out was accepted: %q", result.Notes)
	}
}

func TestLeanOperatorsTrainAsWholeOnesDo(t *testing.T) {
	start := append(slices.Repeat([]float64{8}, 13), 8.01)
	record := must(systems.Simulate(t.Context(), systems.Lorenz96(14, 8), systems.Run{Start: start, Dt: 0.01, Snapshots: 700, Discard: 1000}))
	lean := must(data.Prepare(t.Context(), []formats.Record{record}, data.Settings{Modes: 1, Lean: true, Smoothing: 3}))
	whole := must(data.Prepare(t.Context(), []formats.Record{record}, data.Settings{Modes: 1, Smoothing: 3}))
	path := filepath.Join(t.TempDir(), "store")
	must(0, store.Write(path, lean))
	if lean.Jacobian != nil || !slices.Equal(must(store.Read(path)).Jacobian, whole.Jacobian) {
		t.Fatal("the lean operators hold Jacobians, or their store makes other ones")
	}
	s := small(50)
	s.Method = MethodResidual
	if !slices.Equal(fitted(t, lean, s).Model.Weights, fitted(t, whole, s).Model.Weights) {
		t.Error("the weights differ")
	}
}

func TestLongerRunsGetALowerRate(t *testing.T) {
	for steps, want := range map[int]float64{100: 0.01, 19600: 0.005, 490_000: 0.001, 1 << 40: 0.0001} {
		if s := must(Settings{Steps: steps}.resolved(cycle(), true)); s.Rate != want {
			t.Errorf("%d steps get the rate %g, want %g", steps, s.Rate, want)
		}
	}
}

func TestDivergenceStopsAndLeavesNoBrokenFile(t *testing.T) {
	s := small(200)
	s.Rate, s.Schedule, s.CheckpointEvery = 1e30, ScheduleConstant, 1
	s.Checkpoint = filepath.Join(t.TempDir(), "checkpoint")
	result, err := Fit(t.Context(), cycle(), s)
	if !errors.Is(err, ErrDiverged) || result != nil || !strings.Contains(err.Error(), "lower the rate") {
		t.Fatalf("got %v", err)
	}
	tensors, _, err := formats.ReadSafetensors(s.Checkpoint)
	if err != nil || !finite(tensors["weights"].Float64s()) {
		t.Errorf("the last checkpoint is not sound (%v)", err)
	}
}

func TestBadSettingsAreRefused(t *testing.T) {
	for word, s := range map[string]Settings{
		"method":       {Method: "guess"},
		"device":       {Device: "abacus"},
		"rate":         {Rate: math.NaN()},
		"steps":        {Steps: -1},
		"width 0":      {Hidden: []int{4, 0}},
		"layers":       {Hidden: slices.Repeat([]int{2}, 65)},
		"weights":      {Hidden: []int{60000, 60000}},
		"feature":      {Features: []graph.Feature{"sin", "sin"}},
		"penalty":      {Penalty: 1, Loss: graph.LossProjector},
		"supervised":   {Method: MethodResidual, Loss: graph.LossLogCosh},
		"synthetic":    {Synthetic: 1 << 30},
		"resume from":  {Resume: true},
		"threads are ": {Threads: 1 << 20},
	} {
		_, err := Fit(t.Context(), cycle(), s)
		wantRefusal(t, err, word)
	}
	ragged, outside := *cycle(), *cycle()
	ragged.Jacobian, outside.Split = ragged.Jacobian[9:], data.Split{Train: []int{outside.Len}}
	for _, ops := range []*data.Operators{nil, &ragged, &outside} {
		_, err := Fit(t.Context(), ops, small(1))
		wantRefusal(t, err)
	}
}

func TestSaveWritesAResultOnce(t *testing.T) {
	dir, result := filepath.Join(t.TempDir(), "run"), chaosFit()
	if err := result.Save(dir); err != nil {
		t.Fatal(err)
	}
	arrays, n := must(formats.ReadArrays(filepath.Join(dir, ModesFile))), chaos().Len
	if !slices.Equal(arrays["modes"].Shape, []int{n, 3, 3}) || !slices.Equal(arrays["t"].Float64s(), chaos().Time) {
		t.Errorf("modes have the shape %v, or the times are wrong", arrays["modes"].Shape)
	}
	u, jacobian, want := row(arrays["modes"].Float64s(), 3*100, 3), row(chaos().Jacobian, 100, 9), 0.0
	for i := range 3 {
		want += u[i] * floats.Dot(row(jacobian, i, 3), u)
	}
	if got := arrays["growth"].Float64s()[3*100]; math.Abs(got-want) > 1e-10 {
		t.Errorf("the growth rate is %g, but ⟨u, Lu⟩ is %g", got, want)
	}
	before := must(os.ReadFile(filepath.Join(dir, ModelFile)))
	wantRefusal(t, fitted(t, cycle(), small(1)).Save(dir), "already holds")
	if !slices.Equal(before, must(os.ReadFile(filepath.Join(dir, ModelFile)))) {
		t.Error("the first model was overwritten")
	}
}

func TestTuneRanksTrialsAndKeepsWhatIsGiven(t *testing.T) {
	s := small(50)
	trials, err := Tune(t.Context(), cycle(), s, 4)
	if err != nil || len(trials) != 4 {
		t.Fatalf("%d trials, %v", len(trials), err)
	}
	rates := map[float64]bool{}
	for i, trial := range trials {
		rates[trial.Settings.Rate] = true
		if trial.Loss < trials[max(i-1, 0)].Loss || !slices.Equal(trial.Settings.Hidden, s.Hidden) {
			t.Errorf("trial %d is out of order or has other layers: %+v", trial.Number, trial)
		}
	}
	again := 0.0
	for _, score := range fitted(t, cycle(), trials[0].Settings).Scores().Validation {
		again += score.Distance.Mean / 3
	}
	if again != trials[0].Loss || len(rates) < 3 {
		t.Errorf("the best settings give %g, then %g; rates tried: %v", trials[0].Loss, again, rates)
	}
}
