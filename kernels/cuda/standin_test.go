//go:build gpu

package cuda

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/ebitengine/purego"

	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels/cuda/internal/driver"
	"github.com/deep-otd/dotd/kernels/internal/enginetest"
)

// counts is struct Counts of the stand-in driver.
type counts struct {
	allocations, launches, kernels, replays, uploads, downloads, live, modules, library, bytes int64 //nolint:unused // compared as a whole
}

// A process has one NVRTC, so this holds for all of its tests.
var translated = flag.Bool("ptx", false, "compile with the real NVRTC, and run its PTX")

var standin struct {
	dir     string
	counts  func(*counts)
	recover func()
	logRead map[string]int
}

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "standin")
	if err != nil {
		fmt.Println(err)
		os.Exit(1)
	}
	standin.dir, standin.logRead = dir, map[string]int{}
	defer os.RemoveAll(dir)
	m.Run()
}

// loadStandin builds the stand-ins, and opens the driver under the name of the
// real one, so that the product finds it already there.
var loadStandin = sync.OnceValue(func() error {
	const script = `
		mkdir "$1/driver" "$1/compiler" "$1/libraries"
		ln -s /usr/lib/oclgrind/liboclgrind-rt.so "$1/driver/libOpenCL.so"
		cc="cc $CGO_CFLAGS -Wall -Werror -shared -fPIC -Wl,-Bsymbolic-functions '-DSOURCES=\"$PWD\"'"
		major=$(printf '#include <cuda.h>\nCUDA_VERSION\n' | eval "cc $CGO_CFLAGS -E -P -" | tail -1 | cut -c1-2)
		eval "$cc" -Wl,-soname,libnvrtc.so.$major -o '"$1/libnvrtc.so"' nvrtc.c
		ln -s ../libnvrtc.so "$1/compiler/libnvrtc.so.$major"
		eval "$cc" -Wl,-soname,libcuda.so.1 -o '"$1/driver/libcuda.so.1"' device.c module.c native.c oclgrind.c stream.c \
			'-L"$1/driver" -Wl,-rpath,"$1/driver"' -lOpenCL -ldl -lpthread
		eval "$cc" -O3 -fopenmp-simd -o '"$1/libraries/libcublas.so.$major"' algebra.c '"$1/driver/libcuda.so.1"' -lm
		ln -s libcublas.so.$major "$1/libraries/libcusolver.so.$((major - 1))"`
	build := exec.Command("sh", "-ec", script, "sh", standin.dir)
	build.Dir = filepath.Join("testdata", "standin")
	if out, err := build.CombinedOutput(); err != nil {
		return fmt.Errorf("%w\n%s", err, out)
	}
	library, err := purego.Dlopen(filepath.Join(standin.dir, "driver", "libcuda.so.1"), purego.RTLD_NOW)
	if err == nil {
		purego.RegisterLibFunc(&standin.counts, library, "standin_counts")
		purego.RegisterLibFunc(&standin.recover, library, "standin_recover")
	}
	return err
})

// useStandin fails the test if it breaks a rule of the driver or of Oclgrind, or
// leaves anything allocated.
func useStandin(t *testing.T) {
	t.Helper()
	for _, needed := range []string{"/usr/lib/oclgrind", "/usr/include/CL/cl.h"} {
		if _, err := os.Stat(needed); err != nil {
			t.Skipf("%s is missing; install oclgrind and opencl-c-headers", needed)
		}
	}
	if err := loadStandin(); err != nil {
		t.Fatalf("building the stand-in driver: %v", err)
	}
	t.Setenv("XDG_CACHE_HOME", standin.dir)
	if *translated {
		t.Setenv("STANDIN_ARCH", "81")
		findStandins(t, "libraries")
	} else {
		findStandins(t, "libraries", "compiler")
	}
	for _, log := range logs {
		t.Setenv(log, filepath.Join(standin.dir, log))
	}
	before := counted()
	t.Cleanup(func() {
		standin.recover()
		must(t, driver.UnloadModules())
		if text := complaints(); text != "" {
			t.Errorf("rules were broken:\n%.3000s", text)
		}
		if leaked := counted().live - before.live; leaked != 0 && os.Getenv("STANDIN_FAIL_KERNEL") == "" {
			t.Errorf("%d allocations or handles were not released", leaked)
		}
	})
}

// findStandins lets dotd find those that are named, of "driver", "compiler" and "libraries".
func findStandins(t *testing.T, names ...string) {
	var folders []string
	for _, name := range names {
		folders = append(folders, filepath.Join(standin.dir, name))
	}
	t.Setenv("LD_LIBRARY_PATH", strings.Join(folders, ":"))
}

var logs = []string{"STANDIN_LOG", "OCLGRIND_LOG"}

// complaints returns what has been logged since the last call.
func complaints() (text string) {
	for _, log := range logs {
		all, _ := os.ReadFile(filepath.Join(standin.dir, log)) // absent until there is one
		text += string(all[standin.logRead[log]:])
		standin.logRead[log] = len(all)
	}
	return text
}

func counted() (c counts) {
	standin.counts(&c)
	return c
}

func TestTheStandinHoldsItsCallerToTheRules(t *testing.T) {
	useStandin(t)
	_, err := Detect()
	must(t, err)
	library, err := purego.Dlopen("libcuda.so.1", purego.RTLD_NOW)
	must(t, err)
	call := func(name string, arguments ...uintptr) uintptr {
		function, err := purego.Dlsym(library, name)
		must(t, err)
		status, _, _ := purego.SyscallN(function, arguments...)
		return uintptr(uint32(status))
	}
	e, _ := loaded(t, Options{}.open, graph.F64, enginetest.NewCase(1, firstMode(3), 4, 4))
	inner := e.(*engine)
	const invalidContext = 201
	must(t, inner.gpu.Do(func() {
		call("cuCtxSetCurrent", 0)
		if status := call("cuMemFree_v2", 0); status != invalidContext || complaints() == "" {
			t.Errorf("a call with no context gave %d", status)
		}
	}))
	must(t, inner.gpu.Do(func() {
		first := &view[float64](inner.bounce.Bytes())[0]
		*first = 42
		inner.gpu.Download(inner.stream, inner.bounce, inner.buffers[bufWeights], 0, 8)
		early := *first
		if inner.gpu.Finish(inner.stream); early != 42 || *first == 42 {
			t.Error("a copy should run only when it is waited for")
		}
	}))
	if inner.gpu.Do(func() { inner.send(bufWeights, 1, inner.buffers[bufWeights].Bytes) }) == nil || complaints() == "" {
		t.Error("a copy beyond an allocation went by")
	}
}
