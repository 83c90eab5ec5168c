//go:build gpu

package cuda

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"math"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/deep-otd/dotd/kernels/cuda/internal/driver"
	"github.com/deep-otd/dotd/kernels/linalg"
)

// Against a rival, fewer operations are not worth loading the libraries to find out.
const leastRacedFlops = 1 << 30

type algebra struct {
	AlgebraOptions
	blas, solver library
	rates        rates // known once blas is ready

	used  atomic.Bool
	lock  sync.Mutex
	idle  []*workbench
	notes []string
}

type library struct {
	name, work string
	ready      func() error
}

// NewAlgebra returns an Algebra. It does not start the driver.
func NewAlgebra(options AlgebraOptions) (Algebra, error) { return newAlgebra(options), nil }

func newAlgebra(options AlgebraOptions) *algebra {
	a := &algebra{AlgebraOptions: options}
	a.blas = library{"cuBLAS", "Large products", a.starter(driver.LoadBLAS, func(w *workbench) (err error) {
		if err = w.checkBLAS(); err == nil && a.Rival != nil {
			a.rates, err = w.race(*a.Rival)
		}
		return err
	})}
	a.solver = library{"cuSOLVER", "Large factorisations", a.starter(driver.LoadSolver, func(w *workbench) error {
		if err := a.blas.ready(); err != nil {
			return err
		}
		return w.checkSolver()
	})}
	return a
}

func (a *algebra) starter(load func() error, check func(*workbench) error) func() error {
	return sync.OnceValue(func() error {
		if _, err := driver.Devices(); err != nil {
			return err
		}
		if err := load(); err != nil {
			return missing(err)
		}
		return a.onWorkbench(check)
	})
}

// onWorkbench lends work a workbench, so calls from several threads run side by side.
func (a *algebra) onWorkbench(work func(*workbench) error) (err error) {
	var w *workbench
	a.lock.Lock()
	if last := len(a.idle) - 1; last >= 0 {
		w, a.idle = a.idle[last], a.idle[:last]
	}
	a.lock.Unlock()
	if w == nil {
		if w, err = openWorkbench(a.Device); errors.Is(err, driver.ErrOutOfMemory) {
			return errFull
		} else if err != nil {
			return err
		}
	}
	if err = work(w); w.gpu.Failed() {
		return errors.Join(err, w.gpu.Close())
	}
	a.lock.Lock()
	defer a.lock.Unlock()
	a.idle = append(a.idle, w)
	return err
}

// take does work of that many operations, for which those matrices are copied, or declines it.
func (a *algebra) take(l library, flops float64, copied []linalg.Matrix, work func(*workbench) error) error {
	bytes, longest := 0.0, 0
	for _, m := range copied {
		bytes, longest = bytes+8*float64(m.Rows)*float64(m.Cols), max(longest, m.Rows, m.Cols)
	}
	if flops < LeastFlops || a.Rival != nil && flops < leastRacedFlops || longest > math.MaxInt32 {
		return linalg.ErrDeclined
	}
	if err := l.ready(); err != nil {
		a.note("%s ran on the cpu, and not with %s: %v.", l.work, l.name, err)
		return linalg.ErrDeclined
	}
	if r := a.rates; a.Rival != nil && flops/r.cpuFlops < flops/r.gpuFlops+bytes/r.bytes {
		return linalg.ErrDeclined
	}
	err := a.onWorkbench(work)
	if errors.Is(err, linalg.ErrDeclined) {
		a.note("%s that did not fit GPU %d ran on the cpu.", l.work, a.Device)
	} else {
		a.used.Store(true)
		a.note("%s ran on GPU %d with %s, which agreed with the cpu.", l.work, a.Device, l.name)
	}
	return err
}

func (a *algebra) MulAdd(ctx context.Context, c linalg.Matrix, sign float64, left, right linalg.Matrix) error {
	flops := 2 * float64(c.Rows) * float64(c.Cols) * float64(left.Cols)
	return a.take(a.blas, flops, []linalg.Matrix{c, c, left, right}, func(w *workbench) error { return w.MulAdd(ctx, c, sign, left, right) })
}

func (a *algebra) AddGram(ctx context.Context, g linalg.Matrix, rows int, blocks iter.Seq[linalg.Matrix]) error {
	flops := float64(rows) * float64(g.Cols) * float64(g.Cols)
	return a.take(a.blas, flops, []linalg.Matrix{g, g, {Rows: rows, Cols: g.Cols}}, func(w *workbench) error { return w.AddGram(ctx, g, rows, blocks) })
}

func (a *algebra) Cholesky(ctx context.Context, m linalg.Matrix) error {
	return a.take(a.solver, math.Pow(float64(m.Rows), 3)/3, []linalg.Matrix{m, m}, func(w *workbench) error { return w.Cholesky(ctx, m) })
}

func (a *algebra) Substitute(ctx context.Context, t linalg.Matrix, upper bool, b linalg.Matrix) error {
	flops := float64(t.Rows) * float64(t.Rows) * float64(b.Cols)
	return a.take(a.blas, flops, []linalg.Matrix{t, b, b}, func(w *workbench) error { return w.Substitute(ctx, t, upper, b) })
}

func (a *algebra) note(format string, args ...any) {
	a.lock.Lock()
	defer a.lock.Unlock()
	if note := fmt.Sprintf(format, args...); !slices.Contains(a.notes, note) {
		a.notes = append(a.notes, note)
	}
}

func (a *algebra) Used() bool { return a.used.Load() }

func (a *algebra) Notes() []string {
	a.lock.Lock()
	defer a.lock.Unlock()
	return slices.Sorted(slices.Values(a.notes))
}

func (a *algebra) Close() (err error) {
	a.lock.Lock()
	defer a.lock.Unlock()
	for _, w := range a.idle {
		err = errors.Join(err, w.gpu.Close())
	}
	a.idle = nil
	return err
}
