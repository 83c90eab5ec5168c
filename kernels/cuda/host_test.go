//go:build gpu

package cuda

import (
	"errors"
	"fmt"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
	"github.com/deep-otd/dotd/kernels/internal/enginetest"
)

func firstMode(d int, hidden ...int) graph.Training {
	return graph.Training{Network: graph.Network{StateDim: d, ModeDim: d, Hidden: hidden}, Residual: 1, Lyapunov: graph.SigmaSinh}
}

func must(t *testing.T, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

// loaded returns an engine with a case's rows and weights, and the rows.
func loaded(t *testing.T, open enginetest.Open, dtype graph.Dtype, c enginetest.Case) (kernels.Engine, []float64) {
	t.Helper()
	e, err := open(c.Recipe, dtype)
	must(t, err)
	t.Cleanup(func() { must(t, e.Close()) })
	rows, err := e.Layout().Pack(c.Rows, c.Inputs)
	must(t, err, e.Load(rows), e.SetState(kernels.State{Weights: c.Weights}))
	return e, rows
}

func stepsOf(count, batch, rows int) (steps []kernels.Step) {
	for i := range count {
		steps = append(steps, kernels.Step{Batch: kernels.BatchAt(7, i, batch, rows), Rate: 1e-3, Lyapunov: 1})
	}
	return steps
}

func stateAfter(t *testing.T, e kernels.Engine, steps []kernels.Step) kernels.State {
	t.Helper()
	must(t, e.Train(steps))
	state, err := e.State()
	must(t, err)
	return state
}

func TestASteadyStepIsOneReplayAndNoCopy(t *testing.T) {
	t.Setenv("STANDIN_OPTIMISE", "2")
	for _, test := range []struct {
		name              string
		recipe            graph.Training
		dtype             graph.Dtype
		batch, steps      int
		launches, replays int64
	}{
		{"small", firstMode(3, 40), graph.F64, 10, 100, 1, 0},
		{"medium", firstMode(6, 128, 128), graph.F64, 50, 10, 0, 10},
		{"large", firstMode(16, 128, 128, 128), graph.F32, 4096, 2, 0, 2},
	} {
		t.Run(test.name, func(t *testing.T) {
			useStandin(t)
			c := enginetest.NewCase(1, test.recipe, 2*test.batch, test.batch)
			e, _ := loaded(t, Options{}.open, test.dtype, c)
			steps := stepsOf(1+test.steps, test.batch, c.Rows)
			must(t, e.Train(steps[:1]))
			before := counted()
			must(t, e.Train(steps[1:]))

			want := before
			want.launches, want.replays = want.launches+test.launches, want.replays+test.replays
			want.kernels += test.launches + 5*test.replays
			want.uploads++ // the schedule, once for all the steps
			const headerBytes, stepBytes = 32, 64
			want.bytes += headerBytes + stepBytes*int64(test.steps)
			if got := counted(); got != want {
				t.Errorf("%d steps took the counts from %+v to %+v, want %+v", test.steps, before, got, want)
			}

			reference, _ := loaded(t, openCPU, test.dtype, c)
			got, expected := stateAfter(t, e, nil), stateAfter(t, reference, steps)
			if !floats.EqualApprox(got.Mean, expected.Mean, 1e-5*floats.Norm(expected.Mean, 2)) {
				t.Errorf("mean gradients are %g from the cpu engine's", floats.Distance(got.Mean, expected.Mean, 2))
			}
		})
	}
}

func TestStreamingGivesTheSameBits(t *testing.T) {
	useStandin(t)
	const batch = 40
	c := enginetest.NewCase(1, firstMode(3, 9), 9001, batch)
	steps := stepsOf(14, batch, c.Rows)
	resident, rows := loaded(t, Options{}.open, graph.F64, c)
	want := stateAfter(t, resident, steps)

	rowBytes := 8 * resident.Layout().RowWidth
	streamed, _ := loaded(t, Options{bufferBytes: 3 * batch * rowBytes}.open, graph.F64, c)
	must(t, streamed.Train(steps[:1]))
	before := counted()
	if got := stateAfter(t, streamed, steps[1:]); !reflect.DeepEqual(got, want) {
		t.Error("streaming changed the result")
	}
	if uploads := counted().uploads - before.uploads; uploads != 1+5 {
		t.Errorf("13 steps took %d uploads, want the schedule and 5 pieces", uploads)
	}

	// The engines above hold one table, and a third finds no room for its own.
	t.Setenv("STANDIN_MEMORY", fmt.Sprint(2*8*len(rows)))
	crowded, _ := loaded(t, Options{}.open, graph.F64, c)
	if got := stateAfter(t, crowded, steps); !reflect.DeepEqual(got, want) || crowded.(*engine).table.host == nil {
		t.Error("a table that does not fit should be streamed, with the same result")
	}
}

func TestARunContinuesBitForBitAndOnTheCPU(t *testing.T) {
	useStandin(t)
	c := enginetest.NewCase(2, firstMode(3, 12), 83, 40)
	steps, open := stepsOf(6, 40, c.Rows), Options{Batch: 40}.open
	first, _ := loaded(t, open, graph.F32, c)
	halfway := stateAfter(t, first, steps[:2])
	want := stateAfter(t, first, steps[2:])

	second, _ := loaded(t, open, graph.F32, c)
	must(t, second.SetState(halfway), second.Train(steps[2:3])) // a short batch comes first
	if got := stateAfter(t, second, steps[3:]); !reflect.DeepEqual(got, want) {
		t.Error("the continued run differs")
	}
	other, _ := loaded(t, openCPU, graph.F32, c)
	must(t, other.SetState(halfway))
	if got := stateAfter(t, other, steps[2:]); !floats.EqualApprox(got.Weights, want.Weights, 1e-5) {
		t.Error("the run continued on the cpu differs")
	}
}

func TestTablesAndBatchesMayGrowAndRunsBeLong(t *testing.T) {
	useStandin(t)
	t.Setenv("STANDIN_OPTIMISE", "1")
	recipe := graph.Training{Network: graph.Network{StateDim: 2, ModeDim: 2}, Supervised: graph.LossQuadratic}
	small, large := enginetest.NewCase(1, recipe, 5, 5), enginetest.NewCase(2, recipe, 90, 90)
	var results [][]float64
	for _, open := range []enginetest.Open{Options{}.open, openCPU} {
		e, few := loaded(t, open, graph.F64, small)
		many, err := e.Layout().Pack(large.Rows, large.Inputs)
		losses := make([]float64, e.Layout().OutputWidth)
		must(t, err, e.Train(stepsOf(mostSteps+3, 2, 5)), e.Load(many), e.Train(stepsOf(2, 70, 90)), e.Load(slices.Concat(many, few)),
			e.Train(stepsOf(3, 70, 95)), e.Load(few), e.Train(stepsOf(2, 3, 5)), e.Losses(losses))
		results = append(results, append(stateAfter(t, e, nil).Weights, losses...))
	}
	if !floats.EqualApprox(results[0], results[1], 1e-9) {
		t.Errorf("got %v, the cpu engine %v", results[0], results[1])
	}
}

// onNewThread runs f on a thread that ends with it, so that no context lingers.
func onNewThread(group *sync.WaitGroup, f func()) {
	group.Go(func() {
		runtime.LockOSThread()
		f()
	})
}

func TestShardsOnSeveralThreadsTrainAsOne(t *testing.T) {
	useStandin(t)
	c := enginetest.NewCase(3, firstMode(3, 10), 50, 20)
	steps := stepsOf(6, 20, c.Rows)
	whole, rows := loaded(t, openCPU, graph.F64, c)
	want, width := stateAfter(t, whole, steps), whole.Layout().RowWidth

	// The second shard has one row, and so nothing of most batches.
	bounds, mail := []int{0, 49, 50}, []chan []float64{make(chan []float64, 1), make(chan []float64, 1)}
	var group sync.WaitGroup
	defer group.Wait()
	for rank := range 2 {
		e, _ := loaded(t, Options{}.open, graph.F64, c)
		must(t, e.Load(rows[bounds[rank]*width:bounds[rank+1]*width]))
		e.(kernels.Sharder).SetShard(kernels.Shard{First: bounds[rank], Total: c.Rows, Sum: func(values []float64) error {
			mail[1-rank] <- slices.Clone(values)
			floats.Add(values, <-mail[rank])
			return nil
		}})
		onNewThread(&group, func() {
			err := e.Train(steps)
			if got, _ := e.State(); err != nil || !floats.EqualApprox(got.Weights, want.Weights, 1e-12) {
				t.Errorf("rank %d differs from one process: %v", rank, err)
			}
		})
	}
}

func TestEachFailureGivesAClearError(t *testing.T) {
	for variable, test := range map[string]struct {
		count func(counts) int64
		want  string
	}{
		"STANDIN_FAIL_ALLOCATION": {func(c counts) int64 { return c.allocations }, "ran out of memory"},
		"STANDIN_FAIL_LAUNCH":     {func(c counts) int64 { return c.launches + c.replays }, "the GPU failed while launching"},
		"STANDIN_FAIL_KERNEL":     {func(c counts) int64 { return c.kernels }, "the GPU failed while running a kernel"},
	} {
		t.Run(variable, func(t *testing.T) {
			t.Setenv(variable, "0")
			useStandin(t)
			recipe := graph.Training{Network: graph.Network{StateDim: 1, ModeDim: 2}, Supervised: graph.LossQuadratic}
			c := enginetest.NewCase(1, recipe, 40, 33)
			c.Steps = c.Steps[:1]
			start := test.count(counted())
			want, err := c.Run(Options{}.open, graph.F64)
			must(t, err)
			survived := 0
			for n := range test.count(counted()) - start {
				t.Setenv(variable, fmt.Sprint(test.count(counted())+1+n))
				got, err := c.Run(Options{}.open, graph.F64)
				standin.recover()
				if err == nil && reflect.DeepEqual(got, want) {
					survived++
				} else if err == nil || !strings.Contains(err.Error(), test.want) {
					t.Errorf("failure %d gave %v, want %q", n+1, err, test.want)
				}
			}
			// Only the table can do without its memory.
			if allowed := strings.Count(variable, "ALLOCATION"); survived != allowed {
				t.Errorf("%d failures went by, want %d", survived, allowed)
			}
		})
	}
}

func TestVerifyRefusesWrongKernels(t *testing.T) {
	useStandin(t)
	training := firstMode(3, 10)
	prediction := graph.Prediction{Network: training.Network, Modes: 2}
	must(t, Verify(training, graph.F32, Options{Batch: 40}), Verify(prediction, graph.F32, Options{}))
	for _, fault := range []struct {
		recipe   graph.Recipe
		from, to string
	}{
		{training, "tanh(", "sin("}, {training, "turn < 4;", "turn < 3;"}, {prediction, "a.y * b1.x", "a.y * b1.y"},
		{training, "weights[i] = weight;\n      place(ARGUMENTS, i, weight);", ""},
		{training, "weights[i] = weight;", ""}, {training, "place(ARGUMENTS, i, weight);", ""}, {training, "variance[i] = v;", ""},
	} {
		options := Options{Batch: 40, edit: func(source string) string { return strings.ReplaceAll(source, fault.from, fault.to) }}
		if err := Verify(fault.recipe, graph.F32, options); err == nil || !strings.Contains(err.Error(), "want") {
			t.Errorf("with %q for %q: %v", fault.to, fault.from, err)
		}
	}
}

func TestVerifyRefusesALostCopyOfSharedSums(t *testing.T) {
	useStandin(t)
	recipe := firstMode(3, 10)
	program, err := kernels.Lower(recipe, graph.F32)
	must(t, err)
	for _, batch := range []int{1, 40} {
		options := Options{Batch: batch, Sharded: true}
		must(t, Verify(recipe, graph.F32, options))
		for _, phase := range program.Phases {
			for _, copies := range []string{"STANDIN_DROP_UPLOADS", "STANDIN_DROP_DOWNLOADS"} {
				t.Setenv(copies, fmt.Sprint(4*phase.Sums.Width))
				if err := Verify(recipe, graph.F32, options); err == nil || !strings.Contains(err.Error(), "want") {
					t.Errorf("batch %d, %s of %d sums: %v", batch, copies, phase.Sums.Width, err)
				}
				t.Setenv(copies, "")
			}
		}
	}
}

func TestIndependentNetworksShareALaunch(t *testing.T) {
	useStandin(t)
	var engines []kernels.Engine
	var plans [][]kernels.Step
	var want []kernels.State
	for i, test := range []struct {
		width, batch int
		options      Options
	}{{9, 40, Options{}}, {9, 40, Options{}}, {5, 33, Options{}}, {4, 3, Options{}}, {9, 40, Options{bufferBytes: 1}}} {
		c := enginetest.NewCase(uint64(i), firstMode(3, test.width), 90, test.batch)
		alone, _ := loaded(t, test.options.open, graph.F32, c)
		together, _ := loaded(t, test.options.open, graph.F32, c)
		steps := stepsOf(4, test.batch, c.Rows)
		engines, plans, want = append(engines, together), append(plans, steps), append(want, stateAfter(t, alone, slices.Concat(steps, steps)))
	}
	for round, count := range []int{len(engines), 3} {
		before := counted()
		taken, err := TrainTogether(engines[:count], plans[:count])
		must(t, err)
		if after := counted(); !taken || round == 1 && (after.replays != before.replays+4 || after.launches != before.launches) {
			t.Errorf("4 steps of 3 networks took the counts from %+v to %+v", before, after)
		}
	}
	must(t, engines[3].Train(plans[3]), engines[4].Train(plans[4]))
	for i, e := range engines {
		if !reflect.DeepEqual(stateAfter(t, e, nil), want[i]) {
			t.Errorf("network %d differs from the one trained alone", i)
		}
	}
}

func TestAModuleIsLoadedOnce(t *testing.T) {
	useStandin(t)
	c, before := enginetest.NewCase(1, firstMode(3, 5), 9, 4), counted().modules
	must(t, Verify(c.Recipe, graph.F32, Options{Batch: 4}))
	_, err := c.Run(Options{Batch: 4}.open, graph.F32)
	if loads := counted().modules - before; err != nil || loads != 1 {
		t.Errorf("a check and a run loaded %d modules: %v", loads, err)
	}
}

func TestMisuseIsAnError(t *testing.T) {
	useStandin(t)
	if _, err := New(firstMode(3), graph.F32, Options{Device: 1}); err == nil {
		t.Error("a second device was opened")
	}
	e, _ := loaded(t, Options{}.open, graph.F32, enginetest.NewCase(1, firstMode(3), 4, 4))
	for name, err := range map[string]error{
		"a batch beyond the table": e.Train(stepsOf(1, 5, 5)),
		"a broken row":             e.Load([]float64{1}),
		"too few weights":          e.SetState(kernels.State{}),
		"predicting":               e.Predict(nil),
		"training when closed":     func() error { must(t, e.Close()); return e.Train(stepsOf(1, 4, 4)) }(),
	} {
		if err == nil {
			t.Errorf("%s gave no error", name)
		}
	}
}
