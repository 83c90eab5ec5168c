//go:build gpu

package cuda

import (
	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels/cuda/internal/driver"
)

// Built tells whether this build has the tag gpu.
const Built = true

// Detect describes the machine. An error says why no GPU can be used, and comes
// with as much as was found.
func Detect() (Machine, error) {
	var m Machine
	var err error
	if m.Driver, err = driver.Version(); err != nil {
		return m, err
	}
	devices, err := driver.Devices()
	if err != nil {
		return m, err
	}
	for _, d := range devices {
		single := 2e3 * float64(d.KiloHertz) * float64(d.Processors*lanes(d.Arch))
		m.Devices = append(m.Devices, Device{
			Name: d.Name, Arch: d.Arch, Processors: d.Processors, Memory: d.Memory,
			Peak: map[graph.Dtype]float64{graph.F32: single, graph.F64: single / float64(max(d.DoubleRatio, 1))},
		})
	}
	m.Compiler, err = driver.CompilerVersion()
	return m, err
}

// lanes returns the multiply-adds in f32 that a multiprocessor starts in a cycle.
func lanes(arch int) int {
	if arch == 60 || arch >= 70 && arch <= 80 {
		return 64
	}
	return 128
}

// TryCompiler has NVRTC compile a step for a typical device, which needs no
// driver. The version is empty if there is no NVRTC.
func TryCompiler() (version string, err error) {
	const arch = 80
	if version, err = driver.CompilerVersion(); err != nil {
		return "", err
	}
	source, err := Source(pathTrials()[0].Recipe, graph.F32, 1, arch)
	if err == nil {
		_, _, err = driver.CompileAnew(source, arch)
	}
	return version, err
}
