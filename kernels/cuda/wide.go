//go:build gpu

package cuda

import (
	"github.com/deep-otd/dotd/kernels/cuda/internal/driver"
	"github.com/deep-otd/dotd/kernels/cuda/internal/plan"
)

// multiply queues the products that a phase leaves to cuBLAS, for that many
// samples. Their operands are columns of the stash.
func (e *engine) multiply(phase *plan.Phase, samples int) {
	kept := func(v *plan.Value, cols int) driver.Matrix {
		return driver.Matrix{Buffer: e.buffers[bufStash], Offset: v.Kept.Offset, Pitch: v.Kept.Pitch, Rows: samples, Cols: cols}
	}
	for _, v := range phase.Products {
		weights := driver.Matrix{Buffer: e.buffers[bufPacked], Offset: v.Table, Pitch: v.Span, Rows: v.K, Cols: v.N}
		e.gpu.Multiply(e.blas, e.bytes, kept(v, v.N), 1, kept(v.Args[0], v.K), weights, 0)
	}
	for _, r := range phase.WideSums {
		sum := driver.Matrix{Buffer: e.buffers[bufPartial], Offset: phase.Partial + r.To.Offset - phase.Sums.Offset, Pitch: r.N, Rows: r.M, Cols: r.N}
		for i, term := range r.Terms {
			e.gpu.Multiply(e.blas, e.bytes, sum, 1, kept(term[0], r.M).T(), kept(term[1], r.N), float64(min(i, 1)))
		}
	}
}
