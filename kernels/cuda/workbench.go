//go:build gpu

package cuda

import (
	"context"
	"errors"
	"iter"
	"math"

	"github.com/deep-otd/dotd/kernels/cuda/internal/driver"
	"github.com/deep-otd/dotd/kernels/linalg"
)

// workbench is a linalg.Accelerator for one goroutine, which takes all work that fits the
// device. Its buffers stay there between calls and only grow, so most calls allocate
// nothing, free nothing and take no lock.
type workbench struct {
	gpu      *driver.Session
	stream   driver.Stream
	conveyor *conveyor
	blas     driver.BLAS
	solver   driver.Solver // zero until it is needed
	buffers  []driver.Buffer

	ctx     context.Context // of the call under way
	taken   int             // the buffers that it uses
	changed bool            // whether it has begun what cannot be repeated on the CPU
}

func openWorkbench(device int) (*workbench, error) {
	gpu, err := driver.Open(device)
	if err != nil {
		return nil, err
	}
	w := &workbench{gpu: gpu}
	if err := gpu.Do(func() {
		w.stream = gpu.NewStream()
		w.conveyor = newConveyor(gpu, w.stream)
		w.blas = gpu.NewBLAS(w.stream, false)
	}); err != nil {
		_ = gpu.Close() // it reports nothing after a failure
		return nil, err
	}
	return w, nil
}

// errFull declines work for want of memory.
var errFull error = reworded{errors.Join(linalg.ErrDeclined, driver.ErrOutOfMemory), "the GPU has too little free memory"}

// do runs one call. Its session is of no more use if it has Failed afterwards.
func (w *workbench) do(ctx context.Context, work func()) error {
	w.ctx, w.taken, w.changed = ctx, 0, false
	err := w.gpu.Do(func() {
		work()
		w.gpu.Finish(w.stream)
	})
	if w.gpu.OutOfMemory() && !w.changed {
		return errFull
	}
	return err
}

// reserve returns the call's next buffer, with at least that many bytes.
func (w *workbench) reserve(bytes int) driver.Buffer {
	if w.taken == len(w.buffers) {
		w.buffers = append(w.buffers, driver.Buffer{})
	}
	buffer := &w.buffers[w.taken]
	w.taken++
	bytes = max(bytes, 8)
	if buffer.Bytes < bytes {
		w.gpu.Release(*buffer) // the call before has been waited for
		*buffer = w.gpu.Alloc(bytes, "a matrix")
	}
	return *buffer
}

// place returns room on the device for a matrix like m.
func (w *workbench) place(m linalg.Matrix) driver.Buffer { return w.reserve(8 * m.Rows * m.Cols) }

func (w *workbench) send(buffer driver.Buffer, m linalg.Matrix) driver.Matrix {
	return w.conveyor.send(w.ctx, buffer, m)
}

func (w *workbench) fetch(m linalg.Matrix, from driver.Matrix, lower bool) {
	w.changed = w.conveyor.fetch(w.ctx, m, from, lower)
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
		status, ok := w.conveyor.fetchStatus(info)
		positive = ok && status == 0
		if positive {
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
