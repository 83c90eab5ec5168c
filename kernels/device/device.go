// Package device decides where a run's heavy work is done: its networks, and its
// dense linear algebra. A run makes one Device and attaches it to its context,
// where each stage finds it.
package device

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
	"github.com/deep-otd/dotd/kernels/cuda"
	"github.com/deep-otd/dotd/kernels/linalg"
)

// The names of devices.
const (
	Auto = "auto" // for each job, the faster of cpu and cuda in a timing
	CPU  = "cpu"
	CUDA = "cuda"
	Tape = "tape" // Gorgonia's own machine, for the mode networks alone
)

// Options are what the user and the launcher say of a run's device.
type Options struct {
	Name    string // "" means Auto
	Threads int    // 0 means all
	// TF32 lets cuBLAS round the operands of wide layers to 10 bits.
	TF32 bool
	// LocalRank spreads the processes of one machine over its GPUs, in turn.
	LocalRank int
	// Team is true if other processes must get the same bits. Auto then takes
	// the GPU only for a Job that can Sum their timings.
	Team bool
	// Meter, if not nil, measures a run of one process on the CPU.
	Meter *Meter
}

// Device serves one run, and is safe for concurrent use.
type Device struct {
	options Options
	algebra cuda.Algebra // nil if dense work stays on the CPU

	chose atomic.Bool // a GPU, for a job
	lock  sync.Mutex
	notes []string
}

// New returns a Device. Under Auto it starts no driver.
func New(options Options) (*Device, error) {
	d := &Device{options: options}
	switch {
	case options.Meter != nil:
		d.algebra = meteredAlgebra{linalg.Device{Threads: options.Threads}, options.Meter}
	case options.Name == CUDA:
		gpu, err := d.findGPU()
		if err != nil {
			return nil, err
		}
		d.algebra, err = cuda.NewAlgebra(cuda.AlgebraOptions{Device: gpu.position})
		return d, err
	case d.auto() && cuda.Built && !options.Team && options.LocalRank == 0:
		var err error
		d.algebra, err = cuda.NewAlgebra(cuda.AlgebraOptions{Rival: &linalg.Device{Threads: options.Threads}})
		return d, err
	}
	return d, nil
}

func (d *Device) auto() bool { return d.options.Name == "" || d.options.Name == Auto }

type contextKey struct{}

// Attach returns a context in which From and package linalg find d.
func (d *Device) Attach(ctx context.Context) context.Context {
	return context.WithValue(linalg.WithAccelerator(ctx, d.algebra), contextKey{}, d)
}

// Attached reports whether a context has a Device.
func Attached(ctx context.Context) bool { return ctx.Value(contextKey{}) != nil }

// From returns the Device of a context, or else the CPU.
func From(ctx context.Context) *Device {
	if d, ok := ctx.Value(contextKey{}).(*Device); ok {
		return d
	}
	return &Device{options: Options{Name: CPU}}
}

// Open returns an engine for a job, on the device that Choose picks.
func (d *Device) Open(recipe graph.Recipe, dtype graph.Dtype, job Job) (kernels.Engine, error) {
	choice, err := d.Choose(recipe, dtype, job)
	if err != nil {
		return nil, err
	}
	if choice.Name == Tape {
		choice.Name = CPU
	}
	return choice.Open(recipe, dtype, job)
}

// UsedGPU reports whether a GPU has had any of the work, and so rounded otherwise than a CPU.
func (d *Device) UsedGPU() bool { return d.chose.Load() || d.algebra != nil && d.algebra.Used() }

// Notes tells the user what ran where, and why.
func (d *Device) Notes() []string {
	d.lock.Lock()
	defer d.lock.Unlock()
	if d.algebra == nil {
		return slices.Clone(d.notes)
	}
	return slices.Concat(d.algebra.Notes(), d.notes)
}

func (d *Device) note(format string, args ...any) {
	d.lock.Lock()
	defer d.lock.Unlock()
	if note := fmt.Sprintf(format, args...); !slices.Contains(d.notes, note) {
		d.notes = append(d.notes, note)
	}
}

// Close releases what dense work holds on a GPU. Engines are closed by their users.
func (d *Device) Close() error {
	if d.algebra == nil {
		return nil
	}
	return d.algebra.Close()
}

type gpu struct {
	position int
	name     string
}

func (d *Device) findGPU() (gpu, error) {
	machine, err := cuda.Detect()
	if err != nil {
		return gpu{}, err
	}
	position := d.options.LocalRank % len(machine.Devices)
	return gpu{position, machine.Devices[position].Name}, nil
}

// TrainTogether has each engine take its own steps, with the results of Train. On
// a GPU one launch takes a step of all.
func TrainTogether(engines []kernels.Engine, steps [][]kernels.Step) error {
	if len(engines) == 1 {
		return engines[0].Train(steps[0])
	}
	taken, err := cuda.TrainTogether(engines, steps)
	for i := 0; !taken && i < len(engines); i++ {
		err = errors.Join(err, engines[i].Train(steps[i]))
	}
	return err
}
