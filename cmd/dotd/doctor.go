package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"runtime"
	"time"

	"github.com/spf13/cobra"

	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels/cpu"
	"github.com/deep-otd/dotd/kernels/cuda"
	"github.com/deep-otd/dotd/kernels/simd"
	"github.com/deep-otd/dotd/train"
)

// host describes the software and the processor of a report.
type host struct {
	Format   int    `json:"format_version"`
	Version  string `json:"version"`
	Go       string `json:"go"`
	Platform string `json:"platform"`
	CPU      struct {
		Threads int      `json:"threads"`
		ISA     simd.ISA `json:"isa"`
	} `json:"cpu"`
}

func thisHost() host {
	h := host{Format: 1, Version: buildVersion(), Go: runtime.Version(), Platform: runtime.GOOS + "/" + runtime.GOARCH}
	h.CPU.Threads, h.CPU.ISA = runtime.GOMAXPROCS(0), simd.Supported()[0]
	return h
}

// findings is what doctor prints as JSON.
type findings struct {
	host
	NVRTC struct {
		Version  string `json:"version"`
		Compiles bool   `json:"compiles"`
		Error    string `json:"error,omitempty"`
	} `json:"nvrtc"`
	Driver struct {
		Version string `json:"version"`
		Error   string `json:"error,omitempty"` // why no GPU can be used
	} `json:"driver"`
	GPUs     []gpuFinding   `json:"gpus"`
	Checks   []check        `json:"checks"`
	Timings  []train.Timing `json:"timings"`
	Failures int            `json:"failures"`
}

type gpuFinding struct {
	Name       string `json:"name"`
	Arch       int    `json:"arch"`
	Processors int    `json:"multiprocessors"`
	Memory     int64  `json:"memory_bytes"`
}

func describeGPUs(machine cuda.Machine) []gpuFinding {
	all := []gpuFinding{}
	for _, gpu := range machine.Devices {
		all = append(all, gpuFinding{gpu.Name, gpu.Arch, gpu.Processors, gpu.Memory})
	}
	return all
}

type check struct {
	Device string `json:"device"`
	Name   string `json:"name"`
	Result string `json:"result"` // ok, absent or failed
	Error  string `json:"error,omitempty"`
}

// checkup prints its findings as it makes them.
type checkup struct {
	findings
	out      io.Writer
	duration time.Duration
}

func doctorCommand() *cobra.Command {
	var c checkup
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "doctor",
		Short: "Show what this machine can run, and test it",
		Long: `Doctor lists the processor, NVRTC, the NVIDIA driver and the GPUs. It compiles a
kernel, even with no driver, and holds each device and library to known values.
Then it times training steps. The exit code is 1 if a check fails. Having no GPU
is not a failure.`,
		Example: "  dotd doctor",
		Args:    takes(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			if c.out = cmd.OutOrStdout(); !asJSON {
				return c.run(cmd.Context())
			}
			c.out = io.Discard
			err := c.run(cmd.Context())
			return errors.Join(err, printJSON(cmd.OutOrStdout(), c.findings))
		},
	}
	cmd.Flags().DurationVar(&c.duration, "time", time.Second/2, "about how long to time each case for; 0 times nothing")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}

func (c *checkup) run(ctx context.Context) error {
	c.host, c.Timings = thisHost(), []train.Timing{}
	fmt.Fprintf(c.out, "dotd %s, %s, %s\n", c.Version, c.Go, c.Platform)
	fmt.Fprintf(c.out, "\ncpu: %d threads, %s\n", c.CPU.Threads, c.CPU.ISA)
	c.report("cpu", "reference values and random shapes", cpu.SelfTest())
	fmt.Fprintln(c.out)
	c.checkCompiler()
	devices := []string{"cpu"}
	if c.checkGPUs(ctx) {
		devices = append(devices, "cuda")
	}
	if c.duration > 0 && ctx.Err() == nil {
		c.timeSteps(ctx, devices)
	}
	if ctx.Err() == nil && c.Failures > 0 {
		return fmt.Errorf("%d of the checks failed; do not trust a device that failed one, and please report this output", c.Failures)
	}
	return ctx.Err()
}

func (c *checkup) report(device, name string, err error) {
	switch {
	case err == nil:
		c.Checks = append(c.Checks, check{device, name, "ok", ""})
		fmt.Fprintf(c.out, "  ok      %s\n", name)
	case errors.Is(err, cuda.ErrNoLibrary):
		c.Checks = append(c.Checks, check{device, name, "absent", err.Error()})
		fmt.Fprintf(c.out, "  absent  %s: %v\n", name, err)
	default:
		c.Checks, c.Failures = append(c.Checks, check{device, name, "failed", err.Error()}), c.Failures+1
		fmt.Fprintf(c.out, "  FAILED  %s: %v\n", name, err)
	}
}

func (c *checkup) checkCompiler() {
	version, err := cuda.TryCompiler()
	if c.NVRTC.Version, c.NVRTC.Compiles = version, err == nil; err != nil {
		c.NVRTC.Error = err.Error()
	}
	if version != "" {
		fmt.Fprintln(c.out, "NVRTC", version)
		c.report("nvrtc", "compiles a training step", err)
	} else if cuda.Built {
		fmt.Fprintln(c.out, "NVRTC: not available:", err)
	}
}

// checkGPUs reports whether there are any, and all of them passed.
func (c *checkup) checkGPUs(ctx context.Context) bool {
	machine, err := cuda.Detect()
	if c.Driver.Version, c.GPUs = machine.Driver, describeGPUs(machine); machine.Driver != "" {
		fmt.Fprintln(c.out, "cuda: the driver supports CUDA", machine.Driver)
	}
	before, usable := c.Failures, err == nil && c.NVRTC.Compiles
	for i, gpu := range machine.Devices {
		device := fmt.Sprint("GPU ", i)
		fmt.Fprintf(c.out, "%s: %s, sm_%d, %d multiprocessors, %.1f GiB\n", device, gpu.Name, gpu.Arch, gpu.Processors, float64(gpu.Memory)/(1<<30))
		if !usable {
			continue
		}
		for name, result := range cuda.SelfTest(i) {
			if c.report(device, name, result); ctx.Err() != nil {
				return false
			}
		}
		blas, solver := cuda.TryLibraries(i)
		c.report(device, "cuBLAS", blas)
		c.report(device, "cuSOLVER", solver)
	}
	if err != nil {
		c.Driver.Error = err.Error()
		fmt.Fprintln(c.out, "cuda: not available:", err)
	}
	return usable && c.Failures == before
}

func (c *checkup) timeSteps(ctx context.Context, devices []string) {
	const row = "  %-20v %6v  %-5v  %-6v %12v %16v\n"
	fmt.Fprintf(c.out, "\n"+row, "layers", "batch", "dtype", "device", "ms a step", "samples a second")
	for _, bench := range []train.Bench{
		{Layers: []int{3, 40, 3}, Batch: 10, Dtype: graph.F64},
		{Layers: []int{6, 128, 128, 6}, Batch: 50, Dtype: graph.F64},
		{Layers: []int{16, 128, 128, 128, 16}, Batch: 4096, Dtype: graph.F32},
	} {
		for _, bench.Device = range devices {
			bench.Duration = c.duration
			timing, err := bench.Run(ctx)
			switch {
			case ctx.Err() != nil:
				return
			case err != nil:
				c.report(bench.Device, fmt.Sprintf("timing %v on %s", bench.Layers, bench.Device), err)
			default:
				c.Timings = append(c.Timings, timing)
				fmt.Fprintf(c.out, row, fmt.Sprint(bench.Layers), bench.Batch, bench.Dtype, bench.Device,
					fmt.Sprintf("%.4f", 1e3*timing.SecondsPerStep), int(float64(bench.Batch)/timing.SecondsPerStep))
			}
		}
	}
}
