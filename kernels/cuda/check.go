package cuda

import (
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
	"github.com/deep-otd/dotd/kernels/cpu"
	"github.com/deep-otd/dotd/kernels/cuda/internal/plan"
	"github.com/deep-otd/dotd/kernels/internal/enginetest"
)

func (o Options) open(recipe graph.Recipe, dtype graph.Dtype) (kernels.Engine, error) {
	return New(recipe, dtype, o)
}

func openCPU(recipe graph.Recipe, dtype graph.Dtype) (kernels.Engine, error) {
	return cpu.New(recipe, dtype, cpu.Options{Threads: 1})
}

// errCompiler marks a failure that is NVRTC's, and not a GPU's.
var errCompiler = errors.New("NVRTC could not compile the kernels")

// Verify holds the kernels that New would use to the cpu engine, on made-up
// rows: one shuffled step with its losses, gradient and update, or a prediction.
func Verify(recipe graph.Recipe, dtype graph.Dtype, options Options) error {
	const mostSamples, predicted, mostValues = 256, 18, 1 << 20
	g, err := recipe.Build(1, dtype)
	if err != nil {
		return err
	}
	layout, batch := kernels.LayoutOf(g), predicted
	if layout.Trains {
		batch = min(options.Batch, mostSamples)
	}
	batch = max(min(batch, mostValues/layout.RowWidth), 1)
	c := enginetest.NewCase(1, recipe, 2*batch+1, batch)
	if c.Weights == nil {
		return fmt.Errorf("no rows can be made up for a %T", recipe)
	}
	c.Steps = c.Steps[:min(len(c.Steps), 1)]
	options.TF32 = false // the same kernels and calls, and no room for rounding to hide a fault
	opens := []enginetest.Open{options.open}
	if options.Sharded && layout.Trains { // a small batch may lie all in one half
		opens = []enginetest.Open{enginetest.Shared(options.open, openCPU, 0), enginetest.Shared(options.open, openCPU, 1)}
	}
	for _, open := range opens {
		if err = enginetest.ParityWith(openCPU, open, dtype, c); err == nil && layout.Trains {
			err = enginetest.UsesNewWeights(open, dtype, c)
		}
		if errors.Is(err, errCompiler) || errors.Is(err, ErrNoLibrary) {
			return once(err)
		} else if err != nil {
			return fmt.Errorf("GPU %d is not used, for it did not pass a comparison with the cpu: %w", options.Device, once(err))
		}
	}
	return nil
}

// SelfTest holds a device to the reference values and to the tape engine, and
// yields the name and the result of each check as it ends.
func SelfTest(device int) iter.Seq2[string, error] {
	return func(yield func(string, error) bool) {
		if !yield("reference values", once(enginetest.Golden(Options{Device: device}.open))) {
			return
		}
		if !yield("a step shared with another process", Verify(pathTrials()[0].Recipe, graph.F32, Options{Device: device, Batch: 9, Sharded: true})) {
			return
		}
		for _, t := range append(pathTrials(), randomTrials(0, 8)...) {
			t.options.Device = device
			if !yield(t.name, t.run()) {
				return
			}
		}
		if !yield("marching a law of fields", marchTrial(enginetest.Tangents()["fields"], graph.F32, Options{Device: device, marchThreads: plan.Threads})) {
			return
		}
		for _, t := range libraryTrials() {
			t.options.Device = device
			if err := t.run(); !errors.Is(err, ErrNoLibrary) && !yield(t.name, err) {
				return
			}
		}
	}
}

type trial struct {
	name    string
	dtype   graph.Dtype
	options Options
	enginetest.Case
}

func (t trial) run() error { return once(enginetest.Parity(t.options.open, t.dtype, t.Case)) }

// once drops the repeats from the errors of a case: after a failure of the
// device, each call gives the same one.
func once(err error) error {
	if err == nil {
		return nil
	}
	var lines []string
	for line := range strings.SplitSeq(err.Error(), "\n") {
		if !slices.Contains(lines, line) {
			lines = append(lines, line)
		}
	}
	return reworded{err, strings.Join(lines, "\n")}
}

type reworded struct {
	cause error
	text  string
}

func (r reworded) Error() string { return r.text }
func (r reworded) Unwrap() error { return r.cause }

// pathTrials are small cases that between them take every path of the kernels
// and of the host.
func pathTrials() []trial {
	residual := func(hidden ...int) graph.Training {
		return graph.Training{Network: graph.Network{StateDim: 3, ModeDim: 3, Hidden: hidden}, Residual: 1, Lyapunov: graph.SigmaSinh}
	}
	projector := graph.Network{StateDim: 2, ModeDim: 13, Hidden: []int{10}, Projector: true}
	labelled := graph.Training{Network: projector, Supervised: graph.LossProjector}
	labelled.Network.ModeDim = 3
	return []trial{
		{"many steps in a launch", graph.F64, Options{}, enginetest.NewCase(1, residual(11), 7, 5)},
		{"a graph of kernels", graph.F32, Options{}, enginetest.NewCase(2, residual(19, 10), 41, 34)},
		{"large tiles, several to a block", graph.F32, Options{processors: 1}, enginetest.NewCase(3, labelled, 150, 135)},
		{"beyond shared memory", graph.F64, Options{sharedBytes: 1024}, enginetest.NewCase(4, residual(21, 9), 10, 9)},
		{"streamed operators", graph.F32, Options{bufferBytes: 1}, enginetest.NewCase(5, labelled, 11, 6)},
		{"products within a sample", graph.F64, Options{Batch: 2}, enginetest.NewCase(6, graph.Prediction{Network: projector, Modes: 1}, 3, 3)},
		{"a step of trajectories", graph.F64, Options{}, enginetest.NewCase(9, graph.Trip{Form: graph.Expansion{Dim: 3, Degree: 3, Radial: 5}, Modes: 2}, 5, 5)},
	}
}

// libraryTrials count small layers as wide.
func libraryTrials() []trial {
	options, network := Options{Library: true, wideLayer: 9}, graph.Network{StateDim: 3, ModeDim: 3, Hidden: []int{19, 10}}
	return []trial{
		{"layers by cuBLAS in f32", graph.F32, options, enginetest.NewCase(7, graph.Training{Network: network, Residual: 1, Lyapunov: graph.SigmaSinh}, 41, 34)},
		{"layers by cuBLAS in f64", graph.F64, options, enginetest.NewCase(8, graph.LawTraining{Law: graph.Law{Dim: 9, Width: 13, Depth: 2}}, 11, 6)},
	}
}

// randomTrials take the precisions, and the sizes of device, in turn.
func randomTrials(from, to uint64) []trial {
	variants := []Options{{}, {processors: 1}, {sharedBytes: 4096}, {bufferBytes: 1}, {processors: 4}}
	var trials []trial
	for seed := from; seed < to; seed++ {
		dtype := []graph.Dtype{graph.F64, graph.F32}[seed%2]
		name := fmt.Sprintf("random shape %d in %s", seed+1, dtype)
		trials = append(trials, trial{name, dtype, variants[seed%uint64(len(variants))], enginetest.RandomCase(seed)})
	}
	return trials
}
