//go:build gpu

package cuda

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
	"github.com/deep-otd/dotd/kernels/cuda/internal/driver"
	"github.com/deep-otd/dotd/kernels/cuda/internal/plan"
)

// The buffers, in the order in which every kernel takes them.
const (
	bufSchedule = iota
	bufTable
	bufIndices
	bufWeights
	bufPacked
	bufMean
	bufVariance
	bufStash
	bufScratch
	bufPartial
	bufResults // the losses and then the gradient, or a prediction's rows
	bufferCount
)

// Between calls of an engine's methods, the device has no work of it queued.
type engine struct {
	recipe  graph.Recipe
	dtype   graph.Dtype
	layout  kernels.Layout
	options Options
	target  plan.Target
	bytes   int // of a number

	gpu      *driver.Session
	stream   driver.Stream
	buffers  [bufferCount]driver.Buffer
	bounce   driver.Pinned // for all copies but those of a streamed table
	schedule driver.Pinned
	blas     driver.BLAS
	bundle   bundle // the latest that this engine led

	program program
	table   table
	shard   kernels.Shard

	steps     int
	hasLosses bool
	losses    []float64 // saved when the program that computed them is replaced
}

// New returns an engine for a recipe; it is also a kernels.Sharder. It compiles
// its kernels when it first runs. Once the device has failed, every method but
// Close returns that failure.
func New(recipe graph.Recipe, dtype graph.Dtype, options Options) (kernels.Engine, error) {
	g, err := recipe.Build(1, dtype)
	if err != nil {
		return nil, err
	}
	e := &engine{recipe: recipe, dtype: dtype, layout: kernels.LayoutOf(g), options: options, bytes: plan.NumberBytes(dtype)}
	if err := e.open(); err != nil {
		return nil, err
	}
	e.losses = make([]float64, e.layout.OutputWidth)
	// A failure here is reported by SetState.
	_ = e.gpu.Do(func() {
		e.stream = e.gpu.NewStream()
		if options.Library {
			e.blas = e.gpu.NewBLAS(e.stream, options.TF32)
		}
		e.bounce, e.schedule = e.gpu.Pin(bounceBytes), e.gpu.Pin(scheduleBytes)
		e.reserve(bufSchedule, scheduleBytes, "the steps")
		for _, buffer := range e.stateBuffers() {
			e.reserve(buffer, e.layout.Weights*e.bytes, "the weights")
		}
		if !e.layout.Trains { // every kernel takes every buffer
			e.reserve(bufMean, 0, "the weights")
			e.reserve(bufVariance, 0, "the weights")
		}
	})
	if err := e.SetState(kernels.State{Weights: make([]float64, e.layout.Weights)}); err != nil {
		return nil, errors.Join(err, e.Close())
	}
	return e, nil
}

func (e *engine) open() error {
	devices, err := driver.Devices()
	if err != nil {
		return err
	}
	if e.options.Device < 0 || e.options.Device >= len(devices) {
		return fmt.Errorf("there is no GPU %d; the driver sees %d, counted from 0", e.options.Device, len(devices))
	}
	if _, err := driver.CompilerVersion(); err != nil {
		return err
	}
	if e.options.Library {
		if err := driver.LoadBLAS(); err != nil {
			return missing(err)
		}
	}
	e.target = devices[e.options.Device].Target
	e.target.Library, e.target.WideLayer = e.options.Library, e.options.wideLayer
	e.target.Processors = cmp.Or(e.options.processors, e.target.Processors)
	e.target.SharedPerBlock = cmp.Or(e.options.sharedBytes, e.target.SharedPerBlock)
	e.gpu, err = driver.Open(e.options.Device)
	return err
}

// stateBuffers lists the weights and, where there are any, Adam's moments.
func (e *engine) stateBuffers() []int {
	if e.layout.Trains {
		return []int{bufWeights, bufMean, bufVariance}
	}
	return []int{bufWeights}
}

// reserve replaces a buffer, and drops the graph, which holds its address.
func (e *engine) reserve(buffer, bytes int, purpose string) {
	e.release(buffer)
	e.buffers[buffer] = e.gpu.Alloc(bytes, purpose)
}

func (e *engine) release(buffer int) {
	e.gpu.Release(e.program.graph, e.buffers[buffer])
	e.program.graph, e.buffers[buffer] = driver.Graph{}, driver.Buffer{}
}

func (e *engine) Layout() kernels.Layout { return e.layout }
func (e *engine) Close() error           { return e.gpu.Close() }

func (e *engine) State() (kernels.State, error) {
	n := e.layout.Weights
	s := kernels.State{Weights: make([]float64, n), Mean: make([]float64, n), Variance: make([]float64, n), Steps: e.steps}
	if err := e.gpu.Do(func() {
		for i, buffer := range e.stateBuffers() {
			e.download([][]float64{s.Weights, s.Mean, s.Variance}[i], buffer, 0)
		}
	}); err != nil {
		return kernels.State{}, err
	}
	return s, nil
}

func (e *engine) SetState(s kernels.State) error {
	if err := e.layout.CheckState(s); err != nil {
		return err
	}
	if s.Mean == nil && e.layout.Trains {
		s.Mean = make([]float64, e.layout.Weights)
		s.Variance = s.Mean
	}
	e.steps, e.program.packed = s.Steps, false
	return e.gpu.Do(func() {
		for i, buffer := range e.stateBuffers() {
			e.upload(buffer, 0, [][]float64{s.Weights, s.Mean, s.Variance}[i])
		}
	})
}

func (e *engine) Train(steps []kernels.Step) error { return e.train(steps, true) }

func (e *engine) Gradient(step kernels.Step, dst []float64) error {
	if err := kernels.CheckLength("gradient entries", dst, e.layout.Weights); err != nil {
		return err
	}
	if err := e.train([]kernels.Step{step}, false); err != nil {
		return err
	}
	return e.gpu.Do(func() { e.download(dst, bufResults, e.layout.OutputWidth) })
}

// batchFor checks steps, and returns the size of batch to prepare for.
func (e *engine) batchFor(steps []kernels.Step) (int, error) {
	batch := e.options.Batch
	for _, step := range steps {
		if err := e.layout.CheckStep(step, e.allRows()); err != nil {
			return 0, err
		}
		batch = max(batch, step.Count)
	}
	return batch, nil
}

func (e *engine) train(steps []kernels.Step, update bool) error {
	batch, err := e.batchFor(steps)
	if err != nil || len(steps) == 0 {
		return err
	}
	return e.gpu.Do(func() {
		e.prepare(batch)
		for some := range slices.Chunk(steps, mostSteps) {
			e.run(some, update)
		}
		e.hasLosses = true
	})
}

func (e *engine) Losses(dst []float64) error {
	if err := kernels.CheckLength("losses", dst, len(e.losses)); err != nil {
		return err
	}
	err := e.gpu.Do(e.fetchLosses)
	copy(dst, e.losses)
	return err
}

func (e *engine) fetchLosses() {
	if e.hasLosses {
		e.download(e.losses, bufResults, 0)
		e.hasLosses = false
	}
}

func (e *engine) Predict(dst []float64) error {
	if err := e.layout.CheckPredict(dst, e.table.rows); err != nil || e.table.rows == 0 {
		return err
	}
	const mostRows, mostBytes = 1 << 14, 32 << 20
	width := e.layout.OutputWidth
	batch := cmp.Or(e.options.Batch, max(1, min(mostRows, mostBytes/(max(width, e.layout.RowWidth)*e.bytes))))
	return e.gpu.Do(func() {
		e.prepare(batch)
		for first := 0; first < e.table.rows; first += batch {
			count := min(batch, e.table.rows-first)
			e.run([]kernels.Step{{Batch: kernels.Batch{Offset: first, Count: count}}}, false)
			e.download(dst[first*width:][:count*width], bufResults, 0)
		}
	})
}
