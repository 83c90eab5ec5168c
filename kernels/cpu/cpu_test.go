package cpu_test

import (
	"fmt"
	"reflect"
	"slices"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
	"github.com/deep-otd/dotd/kernels/cpu"
	"github.com/deep-otd/dotd/kernels/internal/enginetest"
	"github.com/deep-otd/dotd/kernels/simd"
)

var dtypes = []graph.Dtype{graph.F32, graph.F64}

func opener(options cpu.Options) enginetest.Open {
	return func(recipe graph.Recipe, dtype graph.Dtype) (kernels.Engine, error) {
		return cpu.New(recipe, dtype, options)
	}
}

func paperLoss(d int, hidden ...int) graph.Training {
	return graph.Training{Network: graph.Network{StateDim: d, ModeDim: d, Hidden: hidden}, Residual: 1, Lyapunov: graph.SigmaSinh}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// loaded returns an engine with the case's weights, and the case's table in it.
func loaded(t testing.TB, c enginetest.Case, dtype graph.Dtype, options cpu.Options) (kernels.Engine, []float64) {
	t.Helper()
	engine, err := cpu.New(c.Recipe, dtype, options)
	must(t, err)
	t.Cleanup(func() { must(t, engine.Close()) })
	table, err := engine.Layout().Pack(c.Rows, c.Inputs)
	must(t, err)
	must(t, engine.Load(table))
	must(t, engine.SetState(kernels.State{Weights: c.Weights}))
	return engine, table
}

func weightsOf(t *testing.T, engine kernels.Engine) []float64 {
	t.Helper()
	state, err := engine.State()
	must(t, err)
	return state.Weights
}

func TestMatchesTheAuthorsValues(t *testing.T) {
	for _, isa := range simd.Supported() {
		t.Run(string(isa), func(t *testing.T) { must(t, enginetest.Golden(opener(cpu.Options{ISA: isa}))) })
	}
}

func TestMatchesTapeOnRandomShapes(t *testing.T) {
	for i, isa := range simd.Supported() {
		t.Run(string(isa), func(t *testing.T) {
			for seed := uint64(100 * i); seed < uint64(100*i+50); seed++ {
				if err := enginetest.Parity(opener(cpu.Options{ISA: isa}), dtypes[seed%2], enginetest.RandomCase(seed)); err != nil {
					t.Errorf("seed %d: %v", seed, err)
				}
			}
		})
	}
}

func TestMatchesTapeAcrossManyGroups(t *testing.T) {
	must(t, enginetest.Parity(opener(cpu.Options{Threads: 3}), graph.F64, enginetest.NewCase(1, paperLoss(3, 33, 31), 2601, 2500)))
}

// The random cases are too narrow for several panels or for strays, and too short for prefetching.
func TestMatchesTapeOnWideLayers(t *testing.T) {
	for _, activation := range []graph.Activation{graph.ActivationTanh, graph.ActivationSwish} {
		residual := paperLoss(5, 131, 96)
		residual.Network.Activation = activation
		supervised := graph.Training{Network: residual.Network, Supervised: graph.LossAlignment}
		for i, batch := range []int{1, 2, 3, 50, 5, 66, 84, 193} {
			for j, isa := range simd.Supported() {
				for _, recipe := range []graph.Training{residual, supervised} {
					if err := enginetest.Parity(opener(cpu.Options{ISA: isa}), dtypes[(i+j)%2], enginetest.NewCase(1, recipe, batch+3, batch)); err != nil {
						t.Errorf("%s: %v", isa, err)
					}
				}
			}
		}
	}
}

func TestThreadsDoNotChangeABit(t *testing.T) {
	training := paperLoss(5, 70, 65, 41)
	for _, recipe := range []graph.Recipe{training, graph.Prediction{Network: training.Network, Modes: 3, Residuals: true}} {
		for _, dtype := range dtypes {
			c := enginetest.NewCase(2, recipe, 3000, 1298)
			want, err := c.Run(opener(cpu.Options{Threads: 1}), dtype)
			must(t, err)
			for _, threads := range []int{2, 3, 16} {
				got, err := c.Run(opener(cpu.Options{Threads: threads}), dtype)
				must(t, err)
				if !reflect.DeepEqual(got, want) {
					t.Errorf("%T in %s: %d threads differ from one", recipe, dtype, threads)
				}
			}
		}
	}
}

func TestARunContinuesFromItsStateBitForBit(t *testing.T) {
	for _, dtype := range dtypes {
		c := enginetest.NewCase(3, paperLoss(4, 20), 100, 40)
		unbroken, _ := loaded(t, c, dtype, cpu.Options{})
		resumed, _ := loaded(t, c, dtype, cpu.Options{})
		must(t, unbroken.Train(c.Steps[:1]))
		state, err := unbroken.State()
		must(t, err)
		must(t, resumed.SetState(state))
		must(t, unbroken.Train(c.Steps[1:]))
		must(t, resumed.Train(c.Steps[1:]))
		if !slices.Equal(weightsOf(t, resumed), weightsOf(t, unbroken)) {
			t.Errorf("%s: the resumed run differs", dtype)
		}
	}
}

func TestStepsAndPredictionsAllocateNothing(t *testing.T) {
	recipe := paperLoss(6, 64, 64)
	for _, threads := range []int{1, 2} {
		c := enginetest.NewCase(4, recipe, 700, 290)
		trainer, _ := loaded(t, c, graph.F32, cpu.Options{Threads: threads})
		predictor, table := loaded(t, enginetest.NewCase(4, graph.Prediction{Network: recipe.Network, Modes: 2}, 300, 0), graph.F64, cpu.Options{Threads: threads})
		losses, modes := make([]float64, trainer.Layout().OutputWidth), make([]float64, 300*12)
		allocations := testing.AllocsPerRun(20, func() {
			must(t, trainer.Train(c.Steps))
			must(t, trainer.Losses(losses))
			must(t, predictor.Load(table))
			must(t, predictor.Predict(modes))
		})
		if allocations != 0 {
			t.Errorf("%d threads: %v allocations", threads, allocations)
		}
	}
}

// The second shard has one row, so most batches leave it with nothing to do.
func TestShardsTrainLikeOneTable(t *testing.T) {
	c := enginetest.NewCase(5, paperLoss(3, 17), 300, 90)
	whole, table := loaded(t, c, graph.F64, cpu.Options{})
	must(t, whole.Train(c.Steps))

	bounds, width := []int{0, 220, 221, 300}, whole.Layout().RowWidth
	var mail [3][3]chan []float64
	for i := range 9 {
		mail[i/3][i%3] = make(chan []float64, 1)
	}
	var shards []kernels.Engine
	var running sync.WaitGroup
	for rank := range 3 {
		engine, _ := loaded(t, c, graph.F64, cpu.Options{})
		must(t, engine.Load(table[bounds[rank]*width:bounds[rank+1]*width]))
		engine.(kernels.Sharder).SetShard(kernels.Shard{First: bounds[rank], Total: c.Rows, Sum: func(values []float64) error {
			for to := range 3 {
				mail[rank][to] <- slices.Clone(values)
			}
			clear(values)
			for from := range 3 {
				floats.Add(values, <-mail[from][rank])
			}
			return nil
		}})
		shards = append(shards, engine)
		running.Go(func() {
			if err := engine.Train(c.Steps); err != nil {
				t.Error(err)
			}
		})
	}
	running.Wait()
	for rank, engine := range shards {
		if !floats.EqualApprox(weightsOf(t, engine), weightsOf(t, whole), 1e-12) {
			t.Errorf("shard %d differs from the whole", rank)
		}
	}
}

func TestMisuseIsAnError(t *testing.T) {
	c := enginetest.NewCase(6, paperLoss(3, 5), 10, 10)
	engine, table := loaded(t, c, graph.F64, cpu.Options{})
	for name, err := range map[string]error{
		"ragged table":     engine.Load(table[1:]),
		"batch too large":  engine.Train([]kernels.Step{{Batch: kernels.Batch{Offset: 1, Count: 10}}}),
		"empty batch":      engine.Train([]kernels.Step{{}}),
		"short gradient":   engine.Gradient(c.Steps[0], nil),
		"short losses":     engine.Losses(nil),
		"short weights":    engine.SetState(kernels.State{Weights: c.Weights[1:]}),
		"not a prediction": engine.Predict(nil),
	} {
		if err == nil {
			t.Errorf("%s: no error", name)
		}
	}
}

func BenchmarkStep(b *testing.B) {
	projector := graph.Training{Network: graph.Network{StateDim: 6, ModeDim: 6, Hidden: []int{96, 96, 96, 96, 96}, Activation: graph.ActivationSwish, Projector: true}, Supervised: graph.LossProjector}
	for _, test := range []struct {
		name        string
		recipe      graph.Training
		rows, batch int
		dtype       graph.Dtype
	}{
		{"small", paperLoss(3, 40), 10, 10, graph.F64},
		{"medium", paperLoss(6, 128, 128), 50, 50, graph.F64},
		{"large", paperLoss(16, 128, 128, 128), 4096, 4096, graph.F32},
		{"lone", paperLoss(6, 128, 128), 1, 1, graph.F32},
		{"wide", paperLoss(16, 512, 512), 256, 256, graph.F32},
		{"projector", projector, 65536, 256, graph.F32},
	} {
		for _, isa := range simd.Supported() {
			for threads := 1; threads <= 2; threads++ {
				b.Run(fmt.Sprintf("%s/%s/threads=%d", test.name, isa, threads), func(b *testing.B) {
					c := enginetest.NewCase(1, test.recipe, test.rows, test.batch)
					engine, _ := loaded(b, c, test.dtype, cpu.Options{Threads: threads, ISA: isa})
					for b.Loop() {
						if err := engine.Train(c.Steps[:1]); err != nil {
							b.Fatal(err)
						}
					}
				})
			}
		}
	}
}

func TestANewTableReplacesTheFetchedBatch(t *testing.T) {
	c, other := enginetest.NewCase(7, paperLoss(3, 9), 200, 200), enginetest.NewCase(8, paperLoss(3, 9), 200, 200)
	other.Weights = c.Weights
	used, _ := loaded(t, c, graph.F64, cpu.Options{})
	fresh, table := loaded(t, other, graph.F64, cpu.Options{})
	must(t, used.Train(c.Steps))
	must(t, used.Load(table))
	must(t, used.SetState(kernels.State{Weights: c.Weights}))
	must(t, used.Train(c.Steps))
	must(t, fresh.Train(c.Steps))
	if !slices.Equal(weightsOf(t, used), weightsOf(t, fresh)) {
		t.Error("an earlier table or earlier weights left a trace")
	}
}

// docs/mpi.md rests on these sizes.
func TestAStepSendsOnlyItsSums(t *testing.T) {
	network := graph.Network{StateDim: 6, ModeDim: 6, Hidden: []int{96, 96, 96, 96, 96}, Projector: true}
	for _, test := range []struct {
		recipe graph.Training
		want   []int
	}{
		{graph.Training{Network: network, Supervised: graph.LossProjector}, []int{319_664 / 8}},
		{paperLoss(3, 40), []int{1, 283 + 1}},
	} {
		c := enginetest.NewCase(9, test.recipe, 20, 20)
		engine, _ := loaded(t, c, graph.F32, cpu.Options{})
		var sent []int
		engine.(kernels.Sharder).SetShard(kernels.Shard{Total: c.Rows, Sum: func(values []float64) error {
			sent = append(sent, len(values))
			return nil
		}})
		must(t, engine.Train(c.Steps[:1]))
		if !slices.Equal(sent, test.want) {
			t.Errorf("messages of %v numbers, want %v", sent, test.want)
		}
	}
}
