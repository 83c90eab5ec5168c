package device

import (
	"fmt"
	"sync"

	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
	"github.com/deep-otd/dotd/kernels/cpu"
	"github.com/deep-otd/dotd/kernels/cuda"
	"github.com/deep-otd/dotd/kernels/tape"
)

// Job is the work that an engine is wanted for.
type Job struct {
	// Name is what notes call it, as in "The neural fit". Without one there is no note.
	Name string
	// Batch is the samples of a step, and Steps about how many will be taken. For a
	// prediction they are the rows of a table, and the number of tables.
	Batch, Steps int
	Threads      int // of the CPU; 0 means all
	// Sum is that of the kernels.Shard that the engine will be given, if any.
	Sum func(values []float64) error
}

// Choice is where a job runs. The zero value is the CPU.
type Choice struct {
	Name  string // CPU, CUDA or Tape
	gpu   cuda.Options
	meter *Meter
	// spare is the Device that may take the work back to the CPU when the GPU is full, or nil.
	spare *Device
}

// Open returns an engine. On a GPU, its kernels have been compared with the CPU.
func (c Choice) Open(recipe graph.Recipe, dtype graph.Dtype, job Job) (kernels.Engine, error) {
	switch c.Name {
	case Tape:
		return tape.New(recipe, dtype)
	case CUDA:
		return c.openOnGPU(recipe, dtype, job)
	}
	engine, err := cpu.New(recipe, dtype, cpu.Options{Threads: job.Threads})
	if err == nil && c.meter != nil {
		engine = meteredEngine{engine, c.meter}
	}
	return engine, err
}

func (c Choice) openOnGPU(recipe graph.Recipe, dtype graph.Dtype, job Job) (engine kernels.Engine, err error) {
	options, err := c.verified(recipe, dtype, job)
	if err == nil {
		engine, err = cuda.New(recipe, dtype, options)
	}
	onCPU := func() (kernels.Engine, error) {
		c.spare.note("GPU %d ran out of memory, so the cpu took over some of its work.", c.gpu.Device)
		return Choice{}.Open(recipe, dtype, job)
	}
	switch {
	case c.spare != nil && cuda.Full(err):
		return onCPU()
	case c.spare != nil && err == nil:
		return cuda.WithSpare(engine, onCPU), nil
	}
	return engine, err
}

// Named returns the choice that needs no timing: the device that the options
// name, or the CPU under Auto.
func (d *Device) Named() (Choice, error) {
	switch {
	case d.auto():
		return Choice{Name: CPU}, nil
	case d.options.Name == CUDA:
		gpu, err := d.findGPU()
		return gpu.choice(), err
	}
	return Choice{Name: d.options.Name, meter: d.options.Meter}, nil
}

func (g gpu) choice() Choice { return Choice{Name: CUDA, gpu: cuda.Options{Device: g.position}} }

// Expect is Choice.Expect for a job that may yet be given to a GPU.
func (d *Device) Expect(recipe graph.Recipe, dtype graph.Dtype, job Job) {
	if cuda.Built && (d.auto() || d.options.Name == CUDA) {
		go func() {
			if gpu, err := d.findGPU(); err == nil {
				gpu.choice().Expect(recipe, dtype, job)
			}
		}()
	}
}

// Expect starts to compile and check, in the background, what Open will need.
func (c Choice) Expect(recipe graph.Recipe, dtype graph.Dtype, job Job) {
	if c.Name == CUDA {
		go func() { _, _ = c.verified(recipe, dtype, job) }() // Open reports a failure
	}
}

// checks holds a func() error for each set of kernels that was asked for.
var checks sync.Map

// verified compares each set of kernels with the CPU once, before its first use.
func (c Choice) verified(recipe graph.Recipe, dtype graph.Dtype, job Job) (cuda.Options, error) {
	g, err := recipe.Build(1, dtype)
	if err != nil {
		return cuda.Options{}, err
	}
	options := c.gpu
	if g.Gradients != nil {
		options.Batch, options.Sharded = job.Batch, job.Sum != nil
	}
	key := fmt.Sprintf("%#v %s %v", recipe, dtype, options)
	check, _ := checks.LoadOrStore(key, sync.OnceValue(func() error { return cuda.Verify(recipe, dtype, options) }))
	return options, check.(func() error)()
}
