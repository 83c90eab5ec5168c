package linalg

import (
	"sync"

	"github.com/deep-otd/dotd/kernels/simd"
)

// workspace is what one thread multiplies with.
type workspace struct {
	unit        *simd.Unit[float64]
	left, right []float64 // packed operands
	partial     []float64 // a block of a result on its way
}

var workspaces = sync.Pool{New: func() any {
	unit, _ := simd.New[float64]("") // the default instruction set always exists
	return &workspace{unit: unit}
}}

// room returns the first n values of a buffer, which grows if it must.
func room(buffer *[]float64, n int) []float64 {
	if len(*buffer) < n {
		*buffer = simd.Aligned[float64](max(n, 2*len(*buffer)))
	}
	return (*buffer)[:n]
}

// add computes c += ab, where the rows of b are stride apart and can be read in whole vectors.
func (w *workspace) add(c, a Matrix, b []float64, stride int) {
	w.unit.Gemm(&simd.Gemm[float64]{Dst: c.Data, Addend: c.Data, DstStride: c.RowStep, N: c.Cols, A: a.view(), B: b, BStride: stride})
}

func (w *workspace) copy(to, from Matrix) {
	if to.ColStep != 1 {
		to, from = to.T(), from.T()
	}
	switch {
	case to.empty():
	case from.ColStep != 1:
		w.unit.Transpose(to.Data, to.RowStep, from.Data, from.ColStep, from.Cols, from.Rows)
	default:
		for i := range to.Rows {
			copy(to.Row(i), from.Row(i))
		}
	}
}

// panels copies b to panels of the given width; the one with column j starts at j·b.Rows.
func (w *workspace) panels(b Matrix, width int) []float64 {
	packed := room(&w.right, pieces(b.Cols, width)*width*b.Rows)
	if b.ColStep != 1 {
		for j := 0; j < b.Cols; j += width {
			part := b.Columns(j, min(j+width, b.Cols))
			w.copy(Matrix{part.Rows, part.Cols, width, 1, packed[j*b.Rows:]}, part)
		}
		return packed
	}
	for k := range b.Rows { // along the rows, which the processor fetches ahead
		row := b.Row(k)
		for j := 0; j < b.Cols; j += width {
			copy(packed[j*b.Rows+k*width:][:width], row[j:])
		}
	}
	return packed
}
