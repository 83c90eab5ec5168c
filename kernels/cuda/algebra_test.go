//go:build gpu

package cuda

import (
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/kernels/linalg"
)

func accelerated(t *testing.T, options AlgebraOptions) (context.Context, *algebra) {
	useStandin(t)
	a := newAlgebra(options)
	t.Cleanup(func() { must(t, a.Close()) })
	return linalg.WithAccelerator(t.Context(), a), a
}

// leastSquares takes every call, on windows of wider matrices. It returns the
// misfit, the solution, and the factor with what lay above it.
func leastSquares(ctx context.Context) ([]float64, error) {
	const rows, n, sides = 2100, 310, 90
	var d linalg.Device
	a, y := madeUp(rows, n+3, false).Columns(3, n+3), madeUp(rows+1, sides, true).Band(1, rows+1)
	g, x := madeUp(n, n+1, false).Columns(0, n), linalg.New(sides, n).T()
	err := errors.Join(
		d.AddGramOfRows(ctx, g, rows, func(block linalg.Matrix, first int) { block.Set(a.Band(first, first+block.Rows)) }),
		d.Mul(ctx, x, a.T(), y), d.Cholesky(ctx, g), d.Solve(ctx, g, x), d.MulSub(ctx, y, a, x))
	return slices.Concat(y.Data, x.Data, g.Data), err
}

var onTheCPU = sync.OnceValues(func() ([]float64, error) { return leastSquares(context.Background()) })

func expectTheCPUsSolution(ctx context.Context, t *testing.T) {
	t.Helper()
	got, err := leastSquares(ctx)
	want, wantErr := onTheCPU()
	if err := errors.Join(err, wantErr); err != nil || !floats.EqualApprox(got, want, 1e-9) {
		t.Errorf("the solution differs from the cpu's: %v", err)
	}
}

func TestAlgebraMatchesTheCPUOnSeveralThreads(t *testing.T) {
	ctx, a := accelerated(t, AlgebraOptions{})
	must(t, a.blas.ready(), a.solver.ready())
	before := counted().library
	var group sync.WaitGroup
	for range 2 {
		onNewThread(&group, func() { expectTheCPUsSolution(ctx, t) })
	}
	group.Wait()
	if calls := counted().library - before; calls != 2*(3+1+1+2+1) || len(a.Notes()) != 2 {
		t.Errorf("%d calls of the libraries, and the notes %q", calls, a.Notes())
	}
}

func TestAlgebraLeavesTheCPUWhatItCannotDoWell(t *testing.T) {
	for setting, note := range map[string]string{
		"STANDIN_WRONG_BLAS=1":   "not with cuBLAS: its product did not pass",
		"STANDIN_WRONG_SOLVER=1": "not with cuSOLVER: its factor did not pass",
		"STANDIN_MEMORY=1000000": "did not fit GPU 0",
		// On a full GPU, the libraries seldom give their status for a failed allocation.
		"STANDIN_BLAS_CREATE=1":   "not with cuBLAS: the GPU has too little free memory",
		"STANDIN_SOLVER_CREATE=7": "not with cuSOLVER: the GPU has too little free memory",
	} {
		t.Run(setting, func(t *testing.T) {
			name, value, _ := strings.Cut(setting, "=")
			t.Setenv(name, value)
			ctx, a := accelerated(t, AlgebraOptions{})
			if expectTheCPUsSolution(ctx, t); !strings.Contains(strings.Join(a.Notes(), " "), note) {
				t.Errorf("the notes are %q", a.Notes())
			}
		})
	}
}

func TestAlgebraTakesARivalsWorkOnlyIfItIsFaster(t *testing.T) {
	_, a := accelerated(t, AlgebraOptions{Rival: &linalg.Device{}})
	must(t, a.blas.ready())
	if r := a.rates; !(min(r.cpuFlops, r.gpuFlops, r.bytes) > 0) {
		t.Fatalf("the timing gave %+v", r)
	}
	copied := []linalg.Matrix{{Rows: 1000, Cols: 1000}}
	for r, want := range map[rates]error{{1e10, 1e12, 1e10}: nil, {1e10, 1e9, 1e10}: linalg.ErrDeclined, {1e10, 1e12, 1e6}: linalg.ErrDeclined} {
		a.rates = r
		if err := a.take(a.blas, 1e10, copied, func(*workbench) error { return nil }); !errors.Is(err, want) {
			t.Errorf("with %+v: %v", r, err)
		}
	}
}

func TestAlgebraReportsBadMatricesAndAnEndedContext(t *testing.T) {
	ctx, _ := accelerated(t, AlgebraOptions{})
	for _, bad := range []float64{-1, math.NaN(), math.Inf(1)} {
		a := madeUp(300, 300, false)
		a.Row(299)[299] = bad
		if err := (linalg.Device{}).Cholesky(ctx, a); !errors.Is(err, linalg.ErrNotPositive) {
			t.Errorf("with %v on the diagonal: %v", bad, err)
		}
	}
	ctx, cancel := context.WithCancel(ctx)
	cancel()
	if _, err := leastSquares(ctx); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestAlgebraCopiesRowsLongerThanItsBuffer(t *testing.T) {
	ctx, _ := accelerated(t, AlgebraOptions{})
	a, b := madeUp(3, 3, false), madeUp(3, trayBytes/8+77, false)
	got, want, before := linalg.New(3, b.Cols), linalg.New(3, b.Cols), counted().library
	must(t, linalg.Device{}.Mul(ctx, got, a, b), linalg.Device{}.Mul(t.Context(), want, a, b))
	if !floats.EqualApprox(got.Data, want.Data, 1e-12) || counted().library == before {
		t.Error("the product differs, or was not the library's")
	}
}

func TestAlgebraAllocatesNothingForWorkOfAKnownSize(t *testing.T) {
	ctx, _ := accelerated(t, AlgebraOptions{})
	expectTheCPUsSolution(ctx, t)
	before := counted()
	expectTheCPUsSolution(ctx, t)
	if now := counted(); now.allocations != before.allocations || now.live != before.live || now.library == before.library {
		t.Errorf("the counts went from %+v to %+v", before, now)
	}
}

func TestAlgebraGoesOnWhenTheGPUFillsUpLater(t *testing.T) {
	for _, setting := range []string{"STANDIN_MEMORY=1", "STANDIN_BLAS_CREATE=1", "STANDIN_SOLVER_CREATE=1", "STANDIN_SOLVER_CREATE=7", "STANDIN_SOLVER_FACTORISE=7"} {
		t.Run(setting, func(t *testing.T) {
			ctx, a := accelerated(t, AlgebraOptions{})
			must(t, a.blas.ready(), a.solver.ready(), a.Close()) // so the next call needs new handles, as on another thread
			name, value, _ := strings.Cut(setting, "=")
			t.Setenv(name, value)
			expectTheCPUsSolution(ctx, t)
			if !strings.Contains(strings.Join(a.Notes(), " "), "did not fit GPU 0") {
				t.Errorf("the notes are %q", a.Notes())
			}
		})
	}
}
