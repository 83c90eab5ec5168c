package cpu

import (
	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
)

const (
	triedStates, triedVectors = 4, 4
	// Single precision may err by singleError in each entry of L·v, far less than any fitted law does.
	singleError = 3e-5
	// The squares of rates must lie well within its range.
	leastSquare, mostSquare = 1e-24, 1e24
)

// SingleSuffices reports whether single precision gives a law's L·v at some of the states.
func SingleSuffices(law *kernels.TangentLaw, states []float64) bool {
	if law.Single {
		return true
	}
	stateDim, d := law.Form.Dims()
	n := len(states) / stateDim
	if n == 0 {
		return false
	}
	var tried []float64
	for k := range triedStates {
		tried = append(tried, states[k*n/triedStates*stateDim:][:stateDim]...)
	}
	vectors := make([]float64, triedStates*triedVectors*d)
	kernels.Probe(vectors)
	images := map[graph.Dtype][]float64{}
	for _, dtype := range []graph.Dtype{graph.F32, graph.F64} {
		tangent, err := NewTangent(law, dtype)
		if err != nil {
			return false
		}
		images[dtype] = make([]float64, len(vectors))
		tangent(images[dtype], tried, vectors)
	}
	single, double := images[graph.F32], images[graph.F64]
	total := 0.0
	for j := range d {
		wrong, size := 0.0, 0.0
		for k := j; k < len(vectors); k += d {
			wrong += (single[k] - double[k]) * (single[k] - double[k])
			size += double[k] * double[k]
		}
		if !(wrong <= singleError*singleError*size) {
			return false
		}
		total += size
	}
	return leastSquare < total && total < mostSquare
}
