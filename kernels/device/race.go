package device

import (
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
	"github.com/deep-otd/dotd/kernels/cuda"
	"github.com/deep-otd/dotd/kernels/internal/enginetest"
)

const (
	// A job that the CPU ends in less time is over before its kernels are compiled.
	compileSeconds = 2
	// A timing doubles its steps until they take this long.
	longEnough = 10 * time.Millisecond
	// It makes up no more values than this.
	mostTimedValues = 1 << 24
)

// Choose settles where a job runs. Under Auto it times a few steps on each device;
// on a GPU it also times wide layers with and without cuBLAS. All processes that
// share the job's Sum must call it, and they get the same choice.
func (d *Device) Choose(recipe graph.Recipe, dtype graph.Dtype, job Job) (choice Choice, err error) {
	switch r := (race{d, recipe, dtype, job}); {
	case d.options.Name == CUDA:
		var onGPU runner
		if onGPU, _, err = r.bestOnGPU(false); err == nil {
			r.note("ran on %s, whose kernels agreed with the cpu", onGPU)
		}
		choice = onGPU.Choice
	case !d.auto() || !cuda.Built || d.options.Team && job.Sum == nil:
		return d.Named()
	default:
		choice, err = r.run()
	}
	if choice.Name == CUDA {
		d.chose.Store(true)
	}
	return choice, err
}

type race struct {
	*Device
	recipe graph.Recipe
	dtype  graph.Dtype
	job    Job
}

// runner is a choice with the words for it.
type runner struct {
	Choice
	words string
}

func (r runner) String() string { return r.words }

func (r race) note(format string, args ...any) {
	if r.job.Name != "" {
		r.Device.note("%s %s.", r.job.Name, fmt.Sprintf(format, args...))
	}
}

func (r race) run() (Choice, error) {
	onCPU := Choice{Name: CPU}
	cpuSeconds, err := r.time(onCPU)
	if err != nil {
		return onCPU, err
	}
	if cpuSeconds*float64(r.job.Steps) < compileSeconds {
		r.note("ran on the cpu, being too small to gain from a GPU")
		return onCPU, nil
	}
	onGPU, gpuSeconds, err := r.bestOnGPU(true)
	switch {
	case err != nil:
		r.note("ran on the cpu: %v", err)
	case gpuSeconds < cpuSeconds:
		r.note("ran on %s, whose kernels agreed with the cpu and were %.2g times as fast", onGPU, cpuSeconds/gpuSeconds)
		if r.job.Sum == nil { // one process of several would round otherwise than the rest
			onGPU.spare = r.Device
		}
		return onGPU.Choice, nil
	default:
		r.note("ran on the cpu, which was %.2g times as fast as %s", gpuSeconds/cpuSeconds, onGPU)
	}
	return onCPU, nil
}

// bestOnGPU returns checked kernels and, if timed, the seconds of their step.
func (r race) bestOnGPU(timed bool) (best runner, seconds float64, err error) {
	gpu, err := r.findGPU()
	best = runner{gpu.choice(), fmt.Sprintf("GPU %d, %s", gpu.position, gpu.name)}
	if err == nil {
		_, err = best.verified(r.recipe, r.dtype, r.job)
	}
	wide := cuda.HasWideLayers(r.recipe)
	if _, err = r.agree(0, err); err != nil || !timed && !wide {
		return best, 0, err
	}
	if r.options.Team && r.job.Sum == nil { // the processes could not agree on a timing
		return best, 0, nil
	}
	if seconds, err = r.time(best.Choice); err != nil || !wide {
		return best, seconds, err
	}
	library := runner{best.Choice, best.words + " with cuBLAS"}
	library.gpu.Library, library.gpu.TF32 = true, r.options.TF32
	if r.options.TF32 && r.dtype == graph.F32 {
		library.words += " in TF32"
	}
	switch librarySeconds, err := r.time(library.Choice); {
	case err != nil:
		r.note("did not use cuBLAS for its wide layers: %v", err)
	case librarySeconds < seconds:
		return library, librarySeconds, nil
	}
	return best, seconds, nil
}

// agree returns the mean of the processes' seconds, and an error if any had one.
func (r race) agree(seconds float64, err error) (float64, error) {
	if r.job.Sum == nil {
		return seconds, err
	}
	sums := []float64{seconds, 1, 0}
	if err != nil {
		sums[2] = 1
	}
	if err = errors.Join(err, r.job.Sum(sums)); err == nil && sums[2] > 0 {
		err = errors.New("another process cannot use its GPU")
	}
	return sums[0] / sums[1], err
}

// time returns the seconds of a step, or of a table's prediction, on made-up rows.
func (r race) time(choice Choice) (float64, error) {
	engine, err := choice.Open(r.recipe, r.dtype, r.job)
	if err != nil {
		return r.agree(0, err)
	}
	seconds, err := r.timeEngine(engine)
	return r.agree(seconds, errors.Join(err, engine.Close()))
}

func (r race) timeEngine(engine kernels.Engine) (seconds float64, err error) {
	const mostPredicted, mostSteps = 2048, 256
	layout := engine.Layout()
	rows := max(min(r.job.Batch, mostTimedValues/layout.RowWidth), 1)
	if !layout.Trains {
		rows = min(rows, mostPredicted)
	}
	c := enginetest.NewCase(1, r.recipe, rows, rows)
	table, err := layout.Pack(rows, c.Inputs)
	if err != nil {
		return 0, err
	}
	if sharder, ok := engine.(kernels.Sharder); ok && r.job.Sum != nil {
		sharder.SetShard(kernels.Shard{Total: rows, Sum: func([]float64) error { return nil }})
	}
	outputs := make([]float64, rows*layout.OutputWidth)
	take := func(count int) error {
		if !layout.Trains {
			return errors.Join(engine.Load(table), engine.Predict(outputs))
		}
		steps := make([]kernels.Step, count)
		for i := range steps {
			steps[i] = kernels.Step{Batch: kernels.BatchAt(1, i, rows, rows), Lyapunov: 1}
		}
		return engine.Train(steps)
	}
	err = errors.Join(engine.Load(table), engine.SetState(kernels.State{Weights: c.Weights}), take(1))
	seconds = math.Inf(1)
	for count, took := 1, time.Duration(0); err == nil && took < longEnough && count <= mostSteps; count *= 2 {
		start := time.Now()
		err = take(count)
		if took = time.Since(start); layout.Trains {
			seconds = min(seconds, took.Seconds()/float64(count))
		} else {
			seconds = min(seconds, took.Seconds())
		}
	}
	return seconds * float64(r.job.Batch) / float64(rows), err
}
