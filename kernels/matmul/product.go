package matmul

import (
	"sync"

	"github.com/deep-otd/dotd/kernels/simd"
)

// The snapshots are far larger than any cache. So both loops below read them in
// place, a few long rows at a time, which the processor fetches ahead while it
// multiplies; packing them first, as MulAdd does, makes it wait.
const (
	streams    = 12   // rows read side by side
	panelDepth = 1024 // of the packed factor, which stays in the second-level cache
	panelWidth = 32
	panels     = 4
)

type workspace struct {
	unit   *simd.Unit[float64]
	packed []float64
}

var workspaces = sync.Pool{New: func() any {
	unit, _ := simd.New[float64]("") // the default instruction set always exists
	return &workspace{unit, simd.Aligned[float64](panels * panelDepth * panelWidth)}
}}

// Add computes c += ab. The rows of c must be contiguous.
func Add(c, a, b Matrix) {
	w := workspaces.Get().(*workspace)
	defer workspaces.Put(w)
	whole := 0
	if b.ColStep == 1 && b.Cols > panels*panelWidth {
		whole = b.Cols - b.Cols%panelWidth
		w.streamRight(c.Columns(0, whole), a, b.Columns(0, whole))
	}
	for j := whole; j < b.Cols; j += panels * panelWidth {
		end := min(j+panels*panelWidth, b.Cols)
		w.streamLeft(c.Columns(j, end), a, b.Columns(j, end))
	}
}

func (w *workspace) add(c, a Matrix, b []float64, stride int) {
	w.unit.Gemm(&simd.Gemm[float64]{Dst: c.Data, Addend: c.Data, DstStride: c.RowStep, N: c.Cols, A: a.view(), B: b, BStride: stride})
}

// streamRight needs the rows of b to be whole vectors.
func (w *workspace) streamRight(c, a, b Matrix) {
	pieces := (b.Rows + streams - 1) / streams
	for piece := range pieces {
		k, end := piece*b.Rows/pieces, (piece+1)*b.Rows/pieces
		w.add(c, a.Columns(k, end), b.Data[k*b.RowStep:], b.RowStep)
	}
}

// streamLeft needs b to fit in the panels.
func (w *workspace) streamLeft(c, a, b Matrix) {
	for k := 0; k < b.Rows; k += panelDepth {
		end := min(k+panelDepth, b.Rows)
		depth := end - k
		for j := 0; j < b.Cols; j += panelWidth {
			w.pack(w.packed[j*depth:], b.Band(k, end).Columns(j, min(j+panelWidth, b.Cols)))
		}
		for i := 0; i < a.Rows; i += streams {
			last := min(i+streams, a.Rows)
			for j := 0; j < b.Cols; j += panelWidth {
				w.add(c.Band(i, last).Columns(j, min(j+panelWidth, b.Cols)), a.Band(i, last).Columns(k, end), w.packed[j*depth:], panelWidth)
			}
		}
	}
}

// pack copies m, whose rows or whose columns are contiguous, into a panel.
func (w *workspace) pack(panel []float64, m Matrix) {
	if m.ColStep != 1 {
		w.unit.Transpose(panel, panelWidth, m.Data, m.ColStep, m.Cols, m.Rows)
		return
	}
	for i := range m.Rows {
		copy(panel[i*panelWidth:], m.row(i))
	}
}
