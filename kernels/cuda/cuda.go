package cuda

import (
	"errors"
	"fmt"
	"slices"

	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels/cuda/internal/plan"
	"github.com/deep-otd/dotd/kernels/cuda/internal/render"
	"github.com/deep-otd/dotd/kernels/linalg"
)

// Options are the settings of an engine. The zero value suits any use.
type Options struct {
	// Device is a position in Machine.Devices.
	Device int
	// Batch is the size of the batches to come. The kernels are cut to the largest
	// batch met, and the order of their sums with them, so a run that is to
	// continue bit for bit must give it.
	Batch int
	// Sharded tells Verify that the engine will be given a kernels.Shard.
	Sharded bool
	// Library gives the products of wide layers to cuBLAS, which TF32 lets round
	// their operands to 10 bits.
	Library, TF32 bool

	// Checks set these to reach, with small cases, the paths of large ones.
	processors, sharedBytes int
	wideLayer               int
	marchThreads            int
	bufferBytes             int                        // streams the table in pieces of that size
	edit                    func(source string) string //nolint:unused // only the gpu build compiles
}

// Algebra does dense linear algebra with cuBLAS and cuSOLVER. Each is loaded when
// there is first work for it, and compared with the CPU. It declines work that
// is small, that does not fit the device, or whose library is missing or wrong.
type Algebra interface {
	linalg.Accelerator
	// Notes tells the user where the work was done.
	Notes() []string
	// Used reports whether the GPU has taken any work.
	Used() bool
	Close() error
}

// LeastFlops is the least work that an Algebra takes. A CPU ends less before a call's copies do.
const LeastFlops = 1 << 23

// AlgebraOptions are the settings of an Algebra.
type AlgebraOptions struct {
	Device int
	// Rival, if set, also keeps the work that it would finish first, by a timing of both.
	Rival *linalg.Device
}

// ErrNoLibrary matches the error of a library that is not installed.
var ErrNoLibrary = errors.New("the library is missing")

// Machine describes the NVIDIA software and hardware at hand.
type Machine struct {
	Driver   string // the newest CUDA that it supports, as in "12.4"
	Compiler string // the version of NVRTC
	Devices  []Device
}

// Device describes a GPU.
type Device struct {
	Name       string
	Arch       int // 80 for sm_80
	Processors int
	Memory     int64 // bytes
	// Peak is the most floating-point operations a second that its clock allows.
	Peak map[graph.Dtype]float64
}

// HasWideLayers reports whether Options.Library makes a difference to a recipe.
func HasWideLayers(recipe graph.Recipe) bool {
	target := plan.Targets[0]
	target.Library = true
	p, err := plan.New(recipe, graph.F32, target, 1)
	return err == nil && p.UsesLibrary()
}

// Source returns the CUDA C that runs a recipe on batches of that size, as it is
// cut for a typical device of one architecture: 75, 80, 89 or 90.
func Source(recipe graph.Recipe, dtype graph.Dtype, batch, arch int) (string, error) {
	at := slices.IndexFunc(plan.Targets, func(t plan.Target) bool { return t.Arch == arch })
	if at < 0 {
		return "", fmt.Errorf("no device of architecture %d is described; use 75, 80, 89 or 90", arch)
	}
	p, err := plan.New(recipe, dtype, plan.Targets[at], batch)
	if err != nil {
		return "", err
	}
	return render.Source(p)
}
