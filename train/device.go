package train

import (
	"cmp"
	"fmt"
	"runtime"
	"sync"

	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
	"github.com/deep-otd/dotd/kernels/cpu"
	"github.com/deep-otd/dotd/kernels/cuda"
	"github.com/deep-otd/dotd/kernels/tape"
	"github.com/deep-otd/dotd/train/mpi"
)

// checkDevice reports, before any work, a device that cannot be used.
func checkDevice(name string) error {
	if name == "cuda" {
		if _, _, err := findGPU(); err != nil {
			return input.Errorf("the device cuda cannot be used: %v; or use the device cpu", err)
		}
	}
	return oneOf("device", name, "auto", "cpu", "cuda", "tape")
}

// findGPU returns the GPU of this process. Processes that a launcher starts on
// one machine take its GPUs in turn.
func findGPU() (position int, gpu cuda.Device, err error) {
	machine, err := cuda.Detect()
	if err != nil {
		return 0, gpu, err
	}
	position = mpi.LocalRank() % len(machine.Devices)
	return position, machine.Devices[position], nil
}

// chooseDevice settles s.Device for training a recipe with s.Batch, s.Steps and
// s.Dtype. A note, if there is one, tells the user why.
func chooseDevice(recipe graph.Training, s Settings) (device, note string, err error) {
	auto := s.Device == "" || s.Device == "auto"
	if auto && !cuda.Built {
		return "cpu", "", nil
	}
	if !auto && s.Device != "cuda" {
		return s.Device, "", nil
	}
	onCPU := func(reason any) (string, string, error) {
		if !auto {
			return "", "", fmt.Errorf("%v", reason)
		}
		return "cpu", fmt.Sprintf("The device is the cpu: %v.", reason), nil
	}

	const notWorthIt = "this run is too small to gain from a GPU"
	work := workOf(recipe, s)
	if auto && s.Order == OrderConcurrent {
		return onCPU("modes that take single steps in turn do not gain from a GPU")
	}
	if auto && work.cpuSeconds(s) < gpuStartSeconds {
		return onCPU(notWorthIt) // without starting the driver
	}
	position, gpu, err := findGPU()
	if err != nil {
		return onCPU(err)
	}
	if auto && work.cpuSeconds(s) < work.gpuSeconds(gpu.Peak[s.Dtype]) {
		return onCPU(notWorthIt)
	}
	s.progress(fmt.Sprintf("check GPU %d, %s", position, gpu.Name), 0, 1)
	if err := verifyGPU(recipe, s.Dtype, cuda.Options{Device: position, Batch: s.Batch}); err != nil {
		return onCPU(err)
	}
	return "cuda", fmt.Sprintf("The device is GPU %d, %s; a step on it agreed with the cpu.", position, gpu.Name), nil
}

// Rough figures that only have to tell large runs from small ones. Those of the
// GPU are assumed, not measured.
const (
	threadFlops      = 50e9 // a second, in f32
	samplesPerThread = 32   // fewer do not keep a thread busy
	gpuStartSeconds  = 5    // for the driver, the compiler and the check
	gpuStepSeconds   = 30e-6
	gpuShareOfPeak   = 0.25
)

// work is the size of a run.
type work struct{ steps, flops float64 }

func workOf(recipe graph.Training, s Settings) work {
	// A product forward has two backward, and the rate doubles all three.
	perSample := 6 * float64(recipe.Network.WeightCount())
	if recipe.Residual > 0 {
		perSample *= 2
	}
	modes := max(min(s.Data.Modes, recipe.Network.ModeDim-1), 1)
	steps := float64(s.Steps) * float64(modes*max(s.Passes, 1))
	return work{steps, steps * perSample * float64(s.Batch)}
}

func (w work) cpuSeconds(s Settings) float64 {
	threads := max(min(cmp.Or(s.Threads, runtime.GOMAXPROCS(0)), s.Batch/samplesPerThread), 1)
	seconds := w.flops / (threadFlops * float64(threads))
	if s.Dtype == graph.F64 {
		seconds *= 2
	}
	return seconds
}

func (w work) gpuSeconds(peak float64) float64 {
	return gpuStartSeconds + w.steps*gpuStepSeconds + w.flops/(gpuShareOfPeak*peak)
}

// verified holds a func() error for each set of kernels that was asked for.
var verified sync.Map

// verifyGPU compares each set of kernels with the cpu once, before its first use.
func verifyGPU(recipe graph.Recipe, dtype graph.Dtype, options cuda.Options) error {
	key := fmt.Sprintf("%#v %s %d %d", recipe, dtype, options.Device, options.Batch)
	verify, _ := verified.LoadOrStore(key, sync.OnceValue(func() error { return cuda.Verify(recipe, dtype, options) }))
	return verify.(func() error)()
}

// openEngine returns an engine for a recipe on a device that chooseDevice gave.
// batch is the size of the batches to come, or 0 for a prediction.
func openEngine(recipe graph.Recipe, device string, dtype graph.Dtype, threads, batch int) (kernels.Engine, error) {
	switch device {
	case "tape":
		return tape.New(recipe, dtype)
	case "cuda":
		position, _, err := findGPU()
		if err != nil {
			return nil, err
		}
		options := cuda.Options{Device: position, Batch: batch}
		if err := verifyGPU(recipe, dtype, options); err != nil {
			return nil, err
		}
		return cuda.New(recipe, dtype, options)
	}
	return cpu.New(recipe, dtype, cpu.Options{Threads: threads})
}

// On returns the model with its networks run on a device: cpu, as for any new
// model, or cuda. They run in f64 on both.
func (m *Model) On(device string) (*Model, error) {
	if err := cmp.Or(oneOf("device", device, "cpu", "cuda"), checkDevice(device)); err != nil {
		return nil, err
	}
	moved := *m
	moved.device = device
	return &moved, nil
}
