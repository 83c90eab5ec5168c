//go:build !gpu

package cuda

import (
	"errors"

	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
)

// Built tells whether this build has the tag gpu.
const Built = false

var errNotBuilt = errors.New("this dotd was built without CUDA; build it with kernels/cuda/build.sh")

// Detect reports that this build cannot use a GPU.
func Detect() (Machine, error) { return Machine{}, errNotBuilt }

// New reports that this build cannot use a GPU.
func New(graph.Recipe, graph.Dtype, Options) (kernels.Engine, error) { return nil, errNotBuilt }

// TryCompiler reports that this build has no NVRTC.
func TryCompiler() (version string, err error) { return "", errNotBuilt }

// TrainTogether reports that no engine is of this package.
func TrainTogether([]kernels.Engine, [][]kernels.Step) (taken bool, err error) { return false, nil }

// NewAlgebra reports that this build cannot use a GPU.
func NewAlgebra(AlgebraOptions) (Algebra, error) { return nil, errNotBuilt }

// TryLibraries reports that this build has no cuBLAS.
func TryLibraries(int) (blas, solver error) { return errNotBuilt, errNotBuilt }

// Full reports that no error is a GPU's.
func Full(error) bool { return false }

// WithSpare returns the engine as it is.
func WithSpare(engine kernels.Engine, _ func() (kernels.Engine, error)) kernels.Engine { return engine }

// NewMarcher reports that this build cannot use a GPU.
func NewMarcher(*kernels.TangentLaw, graph.Dtype, int, Options) (kernels.Marcher, error) {
	return nil, errNotBuilt
}
