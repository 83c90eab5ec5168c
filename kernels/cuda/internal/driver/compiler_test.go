//go:build gpu

package driver

import (
	"bytes"
	"fmt"
	"os"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"unsafe"

	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
	"github.com/deep-otd/dotd/kernels/cuda/internal/plan"
	"github.com/deep-otd/dotd/kernels/cuda/internal/render"
	"github.com/deep-otd/dotd/kernels/internal/enginetest"
)

type shape struct {
	name   string
	recipe graph.Recipe
	dtype  graph.Dtype
	batch  int
}

func firstMode(d int, hidden ...int) graph.Recipe {
	return graph.Training{Network: graph.Network{StateDim: d, ModeDim: d, Hidden: hidden}, Residual: 1, Lyapunov: graph.SigmaSinh}
}

var usage = regexp.MustCompile(`Function properties for (\w+)\n.*? (\d+) bytes spill stores.*\n.*Used (\d+) registers`)

// compiled returns the registers and spilled bytes of each kernel.
func compiled(t *testing.T, s shape, target plan.Target) (p *plan.Plan, registers, spills map[string]int) {
	t.Helper()
	p, err := plan.New(s.recipe, s.dtype, target, s.batch)
	if err != nil {
		t.Fatal(err)
	}
	source, err := render.Source(p)
	if err != nil {
		t.Fatal(err)
	}
	image, log, err := CompileAnew(source, target.Arch, "--ptxas-options=-v")
	if err != nil {
		t.Fatal(err)
	}
	if !bytes.HasPrefix(image, []byte("\x7fELF")) || strings.Contains(log, "warning") || strings.Contains(log, "smem") {
		t.Fatalf("want machine code, with no warning and no static shared memory:\n%s", log)
	}
	registers, spills = map[string]int{}, map[string]int{}
	for _, match := range usage.FindAllStringSubmatch(log, -1) {
		spills[match[1]], _ = strconv.Atoi(match[2])
		registers[match[1]], _ = strconv.Atoi(match[3])
	}
	for _, k := range p.Step() {
		if registers[k.Name] == 0 || k.SharedBytes > target.SharedPerBlock {
			t.Fatalf("%+v has %d registers, on a device with %d bytes of shared memory:\n%s", k, registers[k.Name], target.SharedPerBlock, log)
		}
	}
	return p, registers, spills
}

// residentBlocks returns how many blocks a multiprocessor holds at once.
func residentBlocks(target plan.Target, registers, sharedBytes int) int {
	const allRegisters, registerUnit = 1 << 16, 8
	if target.Arch >= 80 {
		sharedBytes += 1024
	}
	registers = (registers + registerUnit - 1) / registerUnit * registerUnit
	return min(target.ThreadsPerCore/plan.Threads, allRegisters/(registers*plan.Threads), target.SharedPerCore/max(sharedBytes, 1))
}

// With -v this prints the table of docs/gpu.md.
func TestUsualShapesDoNotSpill(t *testing.T) {
	projector := graph.Network{StateDim: 3, ModeDim: 3, Hidden: []int{128, 128, 128}, Activation: graph.ActivationSwish, Projector: true}
	for _, s := range []shape{
		{"small", firstMode(3, 40), graph.F64, 10},
		{"medium", firstMode(6, 128, 128), graph.F64, 50},
		{"large", firstMode(16, 128, 128, 128), graph.F32, 4096},
		{"projector", graph.Training{Network: projector, Supervised: graph.LossProjector}, graph.F32, 256},
	} {
		for _, target := range plan.Targets {
			p, registers, spills := compiled(t, s, target)
			for _, k := range p.Step() {
				resident := residentBlocks(target, registers[k.Name], k.SharedBytes)
				t.Logf("| %s | sm_%d | %s | %d | %d | %d | %.1f | %d%% | %.3g | %.3g | %.3f |", s.name, target.Arch, k.Name, p.Tile, k.Blocks, registers[k.Name],
					float64(k.SharedBytes)/1024, 100*resident*plan.Threads/target.ThreadsPerCore, k.Flops/1e6, k.Bytes/1e6, k.Bytes/k.Flops)
				if spills[k.Name] > 0 || resident < 1 {
					t.Errorf("%s on sm_%d: %s spills %d bytes, and %d blocks fit", s.name, target.Arch, k.Name, spills[k.Name], resident)
				}
			}
		}
	}
}

func TestMarchingCompilesWithoutSpills(t *testing.T) {
	for name, law := range enginetest.Tangents() {
		program, err := kernels.LowerTangent(law)
		if err != nil {
			t.Fatal(err)
		}
		source, err := (&render.Marching{TangentProgram: program, Modes: 5, Threads: plan.Threads, Bytes: 4}).Source()
		if err != nil {
			t.Fatal(err)
		}
		target := plan.Targets[len(name)%len(plan.Targets)] // one for each law, since compiling is slow
		_, log, err := CompileAnew(source, target.Arch, "--ptxas-options=-v")
		if used := usage.FindStringSubmatch(log); err != nil || used == nil || used[2] != "0" || strings.Contains(log, "warning") {
			t.Errorf("%s for sm_%d: %v\n%s", name, target.Arch, err, log)
		}
	}
}

func TestOddShapesCompile(t *testing.T) {
	wide := graph.Network{StateDim: 64, ModeDim: 64, Hidden: []int{128}, Projector: true}
	everything := graph.Network{StateDim: 2, ModeDim: 3, Hidden: []int{9}, Activation: graph.ActivationSwish,
		Features: []graph.Feature{graph.FeatureQuadratic, graph.FeatureSin, graph.FeatureCos, graph.FeatureGauss}}
	for _, s := range []shape{
		{"odd widths", firstMode(7, 33, 1, 129), graph.F32, 77},
		{"beyond shared memory", firstMode(5, 20001), graph.F64, 1000},
		{"a wide projector", graph.Prediction{Network: wide, Modes: 1, Growth: true}, graph.F32, 1000},
		{"every function", graph.Training{Network: everything, Supervised: graph.LossLogCosh, Lyapunov: graph.SigmaExp}, graph.F32, 1},
	} {
		for _, target := range plan.Targets {
			t.Run(fmt.Sprint(s.name, " on sm_", target.Arch), func(t *testing.T) { compiled(t, s, target) })
		}
	}
	for seed, target := range plan.Targets {
		c := enginetest.RandomCase(uint64(seed))
		target.Sharded = true
		compiled(t, shape{"random", c.Recipe, graph.F64, c.Rows}, target)
	}
}

const trivial = `extern "C" __global__ void one(int *x) { *x = 1; }`

func TestDevicesThatNVRTCDoesNotKnow(t *testing.T) {
	if ptx, _, err := CompileAnew(trivial, 990); err != nil || !bytes.Contains(ptx, []byte(".entry one")) {
		t.Errorf("a newer device should get PTX: %v", err)
	}
	if _, _, err := CompileAnew(trivial, 30); err == nil || !strings.Contains(err.Error(), "too old") {
		t.Errorf("an older device gave %v", err)
	}
}

func TestCacheIsUsedAndSurvivesDamage(t *testing.T) {
	t.Setenv("XDG_CACHE_HOME", t.TempDir())
	compile := func() []byte {
		image, err := Compile(trivial, 80)
		if err != nil {
			t.Fatal(err)
		}
		return image
	}
	first := compile()
	version, _ := CompilerVersion()
	path := string(cacheEntry(version, 80, trivial)) + ".bin"
	stored, err := os.ReadFile("testdata/v1.bin")
	if err != nil {
		t.Fatal(err)
	}
	for content, want := range map[string]string{string(stored): "cached\n", string(stored[:len(stored)-1]): string(first), "": string(first)} {
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		if got := compile(); string(got) != want {
			t.Errorf("with %q in the cache, got %.20q, want %.20q", content, got, want)
		}
	}
	t.Setenv("XDG_CACHE_HOME", path) // a file, in which no folder can be made
	if !bytes.Equal(compile(), first) {
		t.Error("compiling without a cache gave other code")
	}
}

func TestCompileLeavesGoItsSignals(t *testing.T) {
	handlers := func() (all [2][2]uint64) {
		for i, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM} {
			var action [4]uint64 // the handler, the flags, and more
			if _, _, errno := syscall.RawSyscall6(syscall.SYS_RT_SIGACTION, uintptr(signal), 0, uintptr(unsafe.Pointer(&action)), 8, 0, 0); errno != 0 {
				t.Fatal(errno)
			}
			all[i] = [2]uint64(action[:2])
		}
		return all
	}
	const onStack = 0x08000000
	before := handlers()
	var group sync.WaitGroup
	for range 4 {
		group.Go(func() {
			if _, _, err := CompileAnew(trivial, 80); err != nil {
				t.Error(err)
			}
		})
	}
	group.Wait()
	if after := handlers(); after[0][0] != before[0][0] || after[1][0] != before[1][0] || after[1][1]&onStack == 0 {
		t.Errorf("handlers and flags went from %x to %x", before, after)
	}
}
