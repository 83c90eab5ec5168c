//go:build gpu

package cuda

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/kernels/linalg"
)

// TryLibraries loads cuBLAS and cuSOLVER and compares each with the CPU.
func TryLibraries(device int) (blas, solver error) {
	a := newAlgebra(AlgebraOptions{Device: device})
	blas, solver = a.blas.ready(), a.solver.ready()
	return errors.Join(blas, a.Close()), solver
}

func missing(err error) error { return reworded{errors.Join(err, ErrNoLibrary), err.Error()} }

// madeUp returns a random matrix, stored by rows or by columns, whose triangles
// are far from singular, and whose lower one is that of a positive definite matrix.
func madeUp(rows, cols int, byColumns bool) linalg.Matrix {
	if byColumns {
		return madeUp(cols, rows, false).T()
	}
	random, m := rand.New(rand.NewPCG(uint64(rows), uint64(cols))), linalg.New(rows, cols)
	for i := range m.Data {
		m.Data[i] = random.Float64() - 0.5
	}
	for i := range min(rows, cols) {
		m.Row(i)[i] += float64(rows)
	}
	return m
}

// compare does work on copies of a result, on a workbench and on the CPU.
func (w *workbench) compare(name string, result linalg.Matrix, work func(context.Context, linalg.Matrix) error) error {
	const tolerance = 1e-10
	got, want := result, result
	got.Data, want.Data = slices.Clone(result.Data), slices.Clone(result.Data)
	if err := errors.Join(work(linalg.WithAccelerator(context.Background(), w), got), work(context.Background(), want)); err != nil {
		return err
	}
	if w.gpu.Failed() {
		return errFull
	}
	if !floats.EqualApprox(got.Data, want.Data, tolerance) {
		return fmt.Errorf("its %s did not pass a comparison with the cpu", name)
	}
	return nil
}

// Sizes that are all different, and more than one of a library's tiles.
const checkedRows, checkedCols, checkedInner = 139, 71, 37

// checkBLAS takes every call in every order of storage.
func (w *workbench) checkBLAS() error {
	var d linalg.Device
	for order := range 4 {
		first, second := order&1 > 0, order&2 > 0
		a, b := madeUp(checkedRows, checkedInner, first), madeUp(checkedInner, checkedCols, second)
		t := madeUp(checkedInner, checkedInner, first)
		if err := errors.Join(
			w.compare("product", madeUp(checkedRows, checkedCols, false), func(ctx context.Context, c linalg.Matrix) error { return d.MulSub(ctx, c, a, b) }),
			w.compare("Gram matrix", madeUp(checkedCols, checkedCols, false), func(ctx context.Context, g linalg.Matrix) error { return d.AddGram(ctx, g, b) }),
			w.compare("solution", b, func(ctx context.Context, x linalg.Matrix) error {
				return errors.Join(d.SolveLower(ctx, t, x), d.SolveUpper(ctx, t, x))
			}),
		); err != nil {
			return once(err)
		}
	}
	return nil
}

func (w *workbench) checkSolver() error {
	a := madeUp(checkedRows, checkedRows, false)
	if err := w.compare("factor", a, linalg.Device{}.Cholesky); err != nil {
		return err
	}
	a.Row(checkedCols)[checkedCols] = 0
	if err := w.Cholesky(context.Background(), a); !errors.Is(err, linalg.ErrNotPositive) {
		return errors.Join(errors.New("it did not refuse a matrix that has no factor"), err)
	}
	return nil
}

// rates are what a timing found, a second.
type rates struct{ cpuFlops, gpuFlops, bytes float64 }

// race times a product on both devices, and its copies. The product grows until
// a call's own cost is a small part of its time.
func (w *workbench) race(rival linalg.Device) (r rates, err error) {
	const smallest, largest, longEnough = 256, 4096, 2 * time.Millisecond
	timed := func(work func()) time.Duration {
		work() // the first call is slow
		start := time.Now()
		work()
		return time.Since(start)
	}
	ctx := context.Background()
	for n, took := smallest, time.Duration(0); err == nil && n <= largest && took < longEnough; n *= 2 {
		a := madeUp(n, n, false)
		err = w.do(ctx, func() {
			c, operand := w.copyOf(a), w.copyOf(a)
			r.bytes = float64(8*n*n) / timed(func() { w.send(c.Buffer, a); w.gpu.Finish(w.stream) }).Seconds()
			took = timed(func() { w.gpu.Multiply(w.blas, 8, c, 1, operand, operand, 0); w.gpu.Finish(w.stream) })
			r.gpuFlops = 2 * float64(n*n*n) / took.Seconds()
		})
	}
	const side, inner = 1536, 128 // tiles for many threads, and little work
	a, c := madeUp(side, inner, false), linalg.New(side, side)
	r.cpuFlops = 2 * side * side * inner / timed(func() { err = errors.Join(err, rival.MulAdd(ctx, c, a, a.T())) }).Seconds()
	return r, err
}
