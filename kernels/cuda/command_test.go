//go:build gpu

package cuda

import (
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"
)

var buildCommand = sync.OnceValue(func() error {
	out, err := exec.Command("go", "build", "-tags", "gpu", "-ldflags", "-s -w", "-o", filepath.Join(standin.dir, "bin", "dotd"), "../../cmd/dotd").CombinedOutput()
	if err != nil {
		return fmt.Errorf("%w\n%s", err, out)
	}
	return nil
})

// useCommand moves to an empty folder, where dotd finds the stand-ins that are named.
func useCommand(t *testing.T, standins ...string) {
	t.Helper()
	if _, err := os.Stat("/usr/lib/oclgrind"); err == nil {
		must(t, buildCommand()) // before the cache folder moves
	}
	useStandin(t)
	findStandins(t, standins...)
	t.Setenv("STANDIN_OPTIMISE", "1")
	t.Chdir(t.TempDir())
}

// dotd runs the GPU build, and expects an exit code and words in its output.
func dotd(t *testing.T, arguments string, code int, words ...string) string {
	t.Helper()
	cmd := exec.Command(filepath.Join(standin.dir, "bin", "dotd"), strings.Fields(arguments)...)
	out, err := cmd.CombinedOutput()
	absent := func(word string) bool { return !strings.Contains(string(out), word) }
	if cmd.ProcessState.ExitCode() != code || slices.ContainsFunc(words, absent) {
		t.Fatalf("dotd %s: %v, want exit %d and %q:\n%.4000s", arguments, err, code, words, out)
	}
	return string(out)
}

type runSummary struct {
	Device    string
	Exponents []float64
	Learned   []float64 `json:"learned_exponents"`
}

func summaryIn(t *testing.T, folder, device string) (summary runSummary) {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(folder, "summary.json"))
	must(t, err, json.Unmarshal(text, &summary))
	if summary.Device != device {
		t.Errorf("the device was %q, want %q", summary.Device, device)
	}
	return summary
}

// This alone of the tests here has the real NVRTC between the host and the driver.
func TestCommandLearnsTheThreeDimensionalSystem(t *testing.T) {
	useCommand(t, "driver")
	const example = "example hopf --hidden 24,24 --batch 48 --steps 1000 --rate 0.01"
	dotd(t, example+" --device cuda --out gpu", 0, "CPU stand-in")
	dotd(t, example+" --device cpu --out cpu", 0)
	got, onCPU, exact := summaryIn(t, "gpu", "cuda").Learned, summaryIn(t, "cpu", "cpu").Learned, []float64{0, -0.276, -0.724}
	t.Logf("exponents of the networks: %.4f; on the cpu: %.4f", got, onCPU)
	if !floats.EqualApprox(got, exact, 0.005) || !floats.EqualApprox(got, onCPU, 1e-3) {
		t.Errorf("the networks give exponents %v; on the cpu %v; exactly %v", got, onCPU, exact)
	}
	if compiled, _ := filepath.Glob(filepath.Join(standin.dir, "dotd", "cuda", "nvrtc1[23].*.bin")); len(compiled) == 0 {
		t.Error("the real NVRTC left nothing in the cache")
	}

	must(t, os.WriteFile("states.csv", []byte("0.3,0,0.1\n0,-0.3,0.1\n0.2,0.2,0.1\n0.1,0.3,0.1\n"), 0o600))
	var modes [][]float64
	for _, device := range []string{"cuda", "cpu"} {
		dotd(t, fmt.Sprintf("predict gpu states.csv --device %s --out %[1]s.npy", device), 0)
		file, err := os.ReadFile(device + ".npy")
		must(t, err)
		modes = append(modes, view[float64](slices.Clone(file[len(file)-4*3*3*8:])))
	}
	if !floats.EqualApprox(modes[0], modes[1], 1e-10) {
		t.Errorf("the GPU predicts %v and the cpu %v", modes[0], modes[1])
	}
}

func TestCommandKeepsItsCheckpointWhenTheGPUFails(t *testing.T) {
	const example = "example hopf --hidden 8 --batch 40 --steps 100 --checkpoint-every 1ns --out run "
	for failure, message := range map[string]string{
		"STANDIN_FAIL_KERNEL=250": "the GPU failed while running a kernel",
		"STANDIN_FAIL_LAUNCH=90":  "the GPU failed while launching",
	} {
		t.Run(failure, func(t *testing.T) {
			useCommand(t, "driver", "compiler")
			name, count, _ := strings.Cut(failure, "=")
			t.Setenv(name, count)
			dotd(t, example+"--device cuda", 1, message)
			dotd(t, example+"--device cpu --resume", 0, "resumed at step")
		})
	}
}

func TestCommandExplainsWhyThereIsNoGPU(t *testing.T) {
	const bench = "bench --layers 8,128,128,8 --batch 256 --threads 1 --time 1ms "
	for _, test := range []struct {
		setting, message string
		code             int
	}{
		{"LD_LIBRARY_PATH=.", "no usable NVIDIA driver", 2},
		{"STANDIN_VERSION=11080", "too old: it supports CUDA 11.8", 2},
		{"STANDIN_DEVICES=0", "sees no GPU", 2},
		{"STANDIN_ARCH=50", "too old for NVRTC", 1},
		{"STANDIN_MEMORY=1000", "ran out of memory", 1},
	} {
		t.Run(test.message, func(t *testing.T) {
			useCommand(t, "driver", "compiler")
			must(t, os.WriteFile("libcuda.so.1", nil, 0o600)) // hides any real driver
			name, value, _ := strings.Cut(test.setting, "=")
			t.Setenv(name, value)
			dotd(t, bench+"--device cuda", test.code, test.message)
			dotd(t, bench+"--device auto", 0, "f32, cpu")
			dotd(t, "doctor --time 0", 2-test.code, test.message)
		})
	}
}

func TestCommandAutoTakesTheFasterDevice(t *testing.T) {
	useCommand(t, "driver", "compiler", "libraries")
	const bench = "bench --layers 8,128,128,8 --batch 256 --threads 1 --time 1ms"
	dotd(t, "example hopf --hidden 8 --steps 25 --out run", 0, "too small to gain from a GPU")
	dotd(t, bench, 0, "f32, cpu")
	t.Setenv("STANDIN_LAST_KERNEL", "28") // after those of the check and the warm-up, the stand-in is very fast
	dotd(t, bench, 0, "f32, cuda")
}

func TestCommandTakesTheGPUOfItsRank(t *testing.T) {
	useCommand(t, "driver", "compiler")
	t.Setenv("STANDIN_DEVICES", "2")
	t.Setenv("FLUX_TASK_LOCAL_ID", "3")
	dotd(t, "example hopf --hidden 8 --steps 25 --modes 1 --device cuda --out second", 0, "ran on GPU 1")
}

func TestCommandTunesOnTheGPU(t *testing.T) {
	useCommand(t, "driver", "compiler")
	dotd(t, "simulate hopf --out x.npz", 0)
	const tune = "tune x.npz --trials 3 --hidden 8 --batch 40 --activation tanh --steps 50 --dtype f64 --quiet --device "
	if onGPU, onCPU := dotd(t, tune+"cuda", 0), dotd(t, tune+"cpu", 0); onGPU != onCPU {
		t.Errorf("the GPU gives\n%s\nand the cpu\n%s", onGPU, onCPU)
	}
}

func TestCommandDoctorPassesTheStandin(t *testing.T) {
	useCommand(t, "driver", "compiler", "libraries")
	t.Setenv("STANDIN_OPTIMISE", "0")
	dotd(t, "doctor --time 0", 0, "GPU 0: CPU stand-in, sm_80", "ok      streamed operators", "ok      layers by cuBLAS", "ok      cuSOLVER")
}

var compiler = flag.String("nvrtc", "", "the version that doctor should find")

// With no folder in LD_LIBRARY_PATH, NVRTC 13.0 cannot find its builtins for itself.
func TestCommandDoctorCompilesWithoutADriver(t *testing.T) {
	useCommand(t)
	var found struct {
		NVRTC struct {
			Version  string
			Compiles bool
		}
	}
	must(t, json.Unmarshal([]byte(dotd(t, "doctor --time 0 --json", 0)), &found))
	if t.Log("NVRTC", found.NVRTC.Version); !found.NVRTC.Compiles || !strings.HasPrefix(found.NVRTC.Version, *compiler) {
		t.Errorf("doctor found %+v", found)
	}
}

// The fits differ by rounding alone. In f32 so does the training, which may grow.
// A wide law is marched in f32, and on a GPU in more stretches.
func TestCommandGivesTheCPUsExponents(t *testing.T) {
	const marched = "The marching ran on GPU 0"
	for name, test := range map[string]struct {
		simulate, flags string
		notes           []string
		tolerance       float64
	}{
		"lorenz":          {"lorenz --snapshots 4000", "--synthetic 2000", []string{"The simulated trajectories ran on GPU 0"}, 1e-6},
		"quadratic field": {"kuramoto --snapshots 2000", "--periodic none --rank 24 --modes 1", []string{"quadratic", "cuBLAS, which agreed", "cuSOLVER, which agreed", marched}, 3e-4},
		"periodic field":  {"kuramoto --snapshots 4000", "--modes 1", []string{"Fourier", "cuBLAS, which agreed", marched}, 3e-4},
		"neural fit":      {"lorenz --snapshots 600", "--fit neural --modes 1 --synthetic 0", []string{"The neural fit ran on GPU 0"}, 0.01},
	} {
		t.Run(name, func(t *testing.T) {
			useCommand(t, "driver", "compiler", "libraries")
			t.Setenv("STANDIN_PROCESSORS", "1") // few blocks, for each costs the stand-in much
			t.Setenv("STANDIN_OPTIMISE", "2")
			dotd(t, "simulate "+test.simulate+" --out x.npz", 0)
			learn := "learn x.npz --hidden 16 --batch 40 --steps 100 --dtype f64 --figures none " + test.flags
			dotd(t, learn+" --device cuda --out cuda", 0, append(test.notes, "The mode networks ran on GPU 0")...)
			dotd(t, learn+" --device cpu --out cpu", 0)
			got, want := summaryIn(t, "cuda", "cuda"), summaryIn(t, "cpu", "cpu")
			t.Logf("on the GPU %.6f, on the cpu %.6f", got.Exponents, want.Exponents)
			if slices.Contains(test.notes, marched) { // so short a training magnifies any change of its labels
				got.Learned, want.Learned = nil, nil
			}
			if !floats.EqualApprox(slices.Concat(got.Exponents, got.Learned), slices.Concat(want.Exponents, want.Learned), test.tolerance) {
				t.Errorf("the GPU gives %+v, the cpu %+v", got, want)
			}
		})
	}
}

// The allocations are those of the check, of the timing, and then of the engine that was chosen.
func TestCommandAutoOutlivesAFullGPU(t *testing.T) {
	useCommand(t, "driver", "compiler")
	t.Setenv("STANDIN_LAST_KERNEL", "28") // so that the GPU is the faster
	chosen := 0
	for n := 25; n < 50; n += 4 {
		t.Setenv("STANDIN_FAIL_ALLOCATION", fmt.Sprint(n))
		said := dotd(t, "bench --layers 8,128,128,8 --batch 256 --threads 1 --time 1ms", 0)
		chosen += strings.Count(said, "f32, cuda")
	}
	if t.Log("the GPU was chosen", chosen, "times"); chosen == 0 {
		t.Error("no failure came after the choice")
	}
}
