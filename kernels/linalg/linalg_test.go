package linalg

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// randomView is a window on a wider matrix, transposed if asked.
func randomView(random *rand.Rand, rows, cols int, transposed bool) Matrix {
	if transposed {
		return randomView(random, cols, rows, false).T()
	}
	pad := random.IntN(2) * 3
	m := New(rows, cols+pad)
	for i := range m.Data {
		m.Data[i] = random.NormFloat64()
	}
	return m.Columns(pad, cols+pad)
}

func forGonum(m Matrix) *mat.Dense {
	d := mat.NewDense(m.Rows, m.Cols, nil)
	d.Apply(func(i, j int, _ float64) float64 { return m.At(i, j) }, d)
	return d
}

func clone(m Matrix) Matrix {
	m.Data = slices.Clone(m.Data)
	return m
}

// check runs work on copies of a result, with one thread and with three.
func check(t *testing.T, name string, result Matrix, want *mat.Dense, work func(Device, Matrix) error) {
	t.Helper()
	one, three := clone(result), clone(result)
	if err := errors.Join(work(Device{Threads: 1}, one), work(Device{Threads: 3}, three)); err != nil {
		t.Fatal(name, err)
	}
	if !slices.Equal(one.Data, three.Data) {
		t.Errorf("%s depends on the threads", name)
	}
	if !floats.EqualApprox(one.Copy(), want.RawMatrix().Data, 1e-10) {
		t.Errorf("%s differs from gonum's", name)
	}
}

func TestProductsMatchGonum(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for trial := range 72 {
		size := [3]int{1 + random.IntN(20), 1 + random.IntN(20), 1 + random.IntN(20)}
		if size[trial%3] = 1 + random.IntN(3000); trial >= 63 {
			size = [3]int{129 + random.IntN(300), 129 + random.IntN(160), 129 + random.IntN(300)}
		}
		m, k, n := size[0], size[1], size[2]
		a, b, c := randomView(random, m, k, trial&1 > 0), randomView(random, k, n, trial&2 > 0), randomView(random, m, n, trial&4 > 0)
		var ab, sum, difference mat.Dense
		ab.Mul(forGonum(a), forGonum(b))
		sum.Add(forGonum(c), &ab)
		difference.Sub(forGonum(c), &ab)
		check(t, fmt.Sprint("Mul", size), c, &ab, func(d Device, c Matrix) error { return d.Mul(t.Context(), c, a, b) })
		check(t, fmt.Sprint("MulAdd", size), c, &sum, func(d Device, c Matrix) error { return d.MulAdd(t.Context(), c, a, b) })
		check(t, fmt.Sprint("MulSub", size), c, &difference, func(d Device, c Matrix) error { return d.MulSub(t.Context(), c, a, b) })
	}
}

// withLower returns m with its lower triangle from lower.
func withLower(m Matrix, lower mat.Matrix) *mat.Dense {
	d := forGonum(m)
	for i := range m.Rows {
		for j := range i + 1 {
			d.Set(i, j, lower.At(i, j))
		}
	}
	return d
}

func TestGramMatricesMatchGonum(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	for trial, size := range [][2]int{{1, 1}, {3, 17}, {2100, 37}, {1030, 101}, {270, 401}, {9, 790}} {
		a, g := randomView(random, size[0], size[1], trial%2 > 0), randomView(random, size[1], size[1], false)
		var sum mat.Dense
		sum.Mul(forGonum(a).T(), forGonum(a))
		sum.Add(&sum, forGonum(g))
		check(t, fmt.Sprint("AddGram", size), g, withLower(g, &sum), func(d Device, g Matrix) error { return d.AddGram(t.Context(), g, a) })
		check(t, fmt.Sprint("AddGramOfRows", size), g, withLower(g, &sum), func(d Device, g Matrix) error {
			return d.AddGramOfRows(t.Context(), g, a.Rows, func(block Matrix, first int) { block.Set(a.Band(first, first+block.Rows)) })
		})
	}
}

// positive returns a matrix whose lower triangle is that of a positive definite one.
func positive(random *rand.Rand, n int) Matrix {
	a := randomView(random, n, n, false)
	for i := range n {
		a.Row(i)[i] = 4*math.Sqrt(float64(n)) + random.Float64()
	}
	return a
}

func TestFactorsAndSolvesMatchGonum(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 3))
	for trial, n := range []int{1, 2, 48, 49, 97, 210, 830} {
		a, b := positive(random, n), randomView(random, n, 1+random.IntN(200), trial%2 > 0)
		whole := clone(a)
		whole.Mirror()
		if !mat.Equal(forGonum(whole), forGonum(whole).T()) || !mat.Equal(withLower(a, forGonum(whole)), forGonum(a)) {
			t.Fatalf("Mirror is wrong for %d rows", n)
		}
		var factor mat.Cholesky
		var l mat.TriDense
		var x mat.Dense
		if !factor.Factorize(mat.NewSymDense(n, whole.Copy())) || factor.SolveTo(&x, forGonum(b)) != nil {
			t.Fatal("gonum cannot solve the case")
		}
		factor.LTo(&l)
		want := withLower(a, &l)
		check(t, fmt.Sprint("Cholesky ", n), a, want, func(d Device, a Matrix) error { return d.Cholesky(t.Context(), a) })
		check(t, fmt.Sprint("Solve ", n), b, &x, func(d Device, b Matrix) error { return d.Solve(t.Context(), Of(want.RawMatrix().Data, n), b) })
	}
}

func TestCholeskyRefusesWhatIsNotPositive(t *testing.T) {
	for _, bad := range []float64{0, -1, math.NaN(), math.Inf(1)} {
		a := positive(rand.New(rand.NewPCG(4, 4)), 120)
		a.Row(110)[110] = bad
		if err := (Device{}).Cholesky(t.Context(), a); !errors.Is(err, ErrNotPositive) {
			t.Errorf("with %v on the diagonal: %v", bad, err)
		}
	}
}

func TestWorkEndsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	var d Device
	a := positive(rand.New(rand.NewPCG(5, 5)), 120)
	for i, err := range []error{d.Mul(ctx, New(120, 120), a, a), d.AddGram(ctx, New(120, 120), a), d.Solve(ctx, a, New(120, 1)), d.Cholesky(ctx, a)} {
		if !errors.Is(err, context.Canceled) {
			t.Errorf("call %d gave %v", i, err)
		}
	}
}

func BenchmarkOneThread(b *testing.B) {
	const n, rows = 3000, 1024
	random, d := rand.New(rand.NewPCG(6, 6)), Device{Threads: 1}
	a, g, c := randomView(random, rows, n, false), positive(random, n), New(n, n)
	run := func(name string, flops float64, work func() error) {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				if err := work(); err != nil {
					b.Fatal(err)
				}
			}
			b.ReportMetric(flops*float64(b.N)/b.Elapsed().Seconds()/1e9, "GFLOP/s")
		})
	}
	run("product", 2*n*n*rows, func() error { return d.MulAdd(b.Context(), c, a.T(), a) })
	run("gram", n*n*rows, func() error { return d.AddGram(b.Context(), c, a) })
	run("cholesky", n*n*n/3, func() error { c.Set(g); return d.Cholesky(b.Context(), c) })
	run("solve", 2*n*n*100, func() error { return d.Solve(b.Context(), c, Of(g.Columns(0, 100).Copy(), 100)) })
}
