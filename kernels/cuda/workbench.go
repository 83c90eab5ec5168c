//go:build gpu

package cuda

import (
	"context"
	"iter"
	"math"

	"github.com/deep-otd/dotd/kernels/cuda/internal/driver"
	"github.com/deep-otd/dotd/kernels/linalg"
)

// workbench is a linalg.Accelerator for one goroutine, which takes all work that
// fits the device. Operands are copied there for each call.
type workbench struct {
	gpu    *driver.Session
	stream driver.Stream
	bounce driver.Pinned
	blas   driver.BLAS
	solver driver.Solver // zero until it is needed

	ctx     context.Context // of the call under way
	held    []any           // its buffers
	changed bool            // whether it has begun what cannot be repeated on the CPU
}

const workbenchBounceBytes = 4 << 20

func openWorkbench(device int) (*workbench, error) {
	gpu, err := driver.Open(device)
	if err != nil {
		return nil, err
	}
	w := &workbench{gpu: gpu}
	if err := gpu.Do(func() {
		w.stream, w.bounce = gpu.NewStream(), gpu.Pin(workbenchBounceBytes)
		w.blas = gpu.NewBLAS(w.stream, false)
	}); err != nil {
		_ = gpu.Close() // it reports nothing after a failure
		return nil, err
	}
	return w, nil
}

// do runs one call. Its session is of no more use if it has Failed afterwards.
func (w *workbench) do(ctx context.Context, work func()) error {
	w.ctx, w.held, w.changed = ctx, nil, false
	err := w.gpu.Do(func() {
		work()
		w.gpu.Finish(w.stream)
		w.gpu.Release(w.held...)
	})
	if w.gpu.OutOfMemory() && !w.changed {
		return linalg.ErrDeclined
	}
	return err
}

func (w *workbench) reserve(bytes int) driver.Buffer {
	buffer := w.gpu.Alloc(bytes, "a matrix")
	w.held = append(w.held, buffer)
	return buffer
}

// place returns room on the device for a matrix like m.
func (w *workbench) place(m linalg.Matrix) driver.Buffer { return w.reserve(8 * m.Rows * m.Cols) }

// eachPiece visits the rows of a row-major m in pieces that fit the bounce buffer.
// A piece is whole rows or a part of one, so it is contiguous on the device.
func (w *workbench) eachPiece(m linalg.Matrix, visit func(piece, bounce linalg.Matrix, row, column int)) {
	bounce := view[float64](w.bounce.Bytes())
	rows, cols := max(len(bounce)/m.Cols, 1), min(m.Cols, len(bounce))
	for i := 0; i < m.Rows; i += rows {
		for j := 0; j < m.Cols; j += cols {
			if w.gpu.Fail(w.ctx.Err()); w.gpu.Failed() {
				return
			}
			piece := m.Band(i, min(i+rows, m.Rows)).Columns(j, min(j+cols, m.Cols))
			visit(piece, linalg.Of(bounce[:piece.Rows*piece.Cols], piece.Cols), i, j)
		}
	}
}

// send copies m to a buffer, in the order in which it is stored.
func (w *workbench) send(buffer driver.Buffer, m linalg.Matrix) driver.Matrix {
	if m.ColStep != 1 {
		return w.send(buffer, m.T()).T()
	}
	w.eachPiece(m, func(piece, bounce linalg.Matrix, row, column int) {
		bounce.Set(piece)
		w.gpu.Upload(w.stream, buffer, 8*(row*m.Cols+column), w.bounce, 8*len(bounce.Data))
		w.gpu.Finish(w.stream)
	})
	return driver.Matrix{Buffer: buffer, Pitch: m.Cols, Rows: m.Rows, Cols: m.Cols}
}

// fetch copies back what send copied, or only the lower triangle of a row-major m.
func (w *workbench) fetch(m linalg.Matrix, from driver.Matrix, lower bool) {
	if m.ColStep != 1 {
		m = m.T()
	}
	w.eachPiece(m, func(piece, bounce linalg.Matrix, row, column int) {
		w.gpu.Download(w.stream, w.bounce, from.Buffer, 8*(row*m.Cols+column), 8*len(bounce.Data))
		if w.gpu.Finish(w.stream); w.gpu.Failed() {
			return
		}
		w.changed = true
		for i := range piece.Rows {
			values := bounce.Row(i)
			if lower {
				values = values[:min(max(row+i+1-column, 0), len(values))]
			}
			copy(piece.Row(i), values)
		}
	})
}

func (w *workbench) copyOf(m linalg.Matrix) driver.Matrix { return w.send(w.place(m), m) }

func (w *workbench) MulAdd(ctx context.Context, c linalg.Matrix, sign float64, a, b linalg.Matrix) error {
	return w.do(ctx, func() {
		result := w.copyOf(c)
		w.gpu.Multiply(w.blas, 8, result, sign, w.copyOf(a), w.copyOf(b), 1)
		w.fetch(c, result, false)
	})
}

// AddGram lets the host make each block while the device adds the one before.
func (w *workbench) AddGram(ctx context.Context, g linalg.Matrix, _ int, blocks iter.Seq[linalg.Matrix]) error {
	return w.do(ctx, func() {
		sum := w.copyOf(g)
		var room driver.Buffer
		for block := range blocks {
			if room.Bytes == 0 {
				room = w.place(block)
			}
			if w.gpu.AddGram(w.blas, sum, w.send(room, block)); w.gpu.Failed() {
				return
			}
		}
		w.fetch(g, sum, true)
	})
}

func (w *workbench) Cholesky(ctx context.Context, a linalg.Matrix) error {
	positive := false
	err := w.do(ctx, func() {
		if w.solver == (driver.Solver{}) {
			w.solver = w.gpu.NewSolver(w.stream)
		}
		factor, info := w.copyOf(a), w.reserve(4)
		w.gpu.Cholesky(w.solver, factor, w.reserve(w.gpu.CholeskyBytes(w.solver, factor)), info)
		w.gpu.Download(w.stream, w.bounce, info, 0, info.Bytes)
		w.gpu.Finish(w.stream)
		if positive = view[int32](w.bounce.Bytes())[0] == 0; positive {
			w.fetch(a, factor, true)
		}
	})
	for i := range a.Rows { // the library need not notice a NaN
		positive = positive && a.At(i, i) > 0 && !math.IsInf(a.At(i, i), 1)
	}
	if err == nil && !positive {
		return linalg.ErrNotPositive
	}
	return err
}

func (w *workbench) Substitute(ctx context.Context, t linalg.Matrix, upper bool, b linalg.Matrix) error {
	return w.do(ctx, func() {
		result := w.copyOf(b)
		w.gpu.Substitute(w.blas, w.copyOf(t), upper, result)
		w.fetch(b, result, false)
	})
}
