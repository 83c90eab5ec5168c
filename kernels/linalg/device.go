package linalg

import (
	"cmp"
	"context"
	"errors"
	"iter"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
)

// Device does the work, on the CPU unless the context has an Accelerator that
// takes it. The zero value uses all threads. It is safe for concurrent use.
type Device struct {
	// Threads is the most threads of the CPU to use; 0 means all.
	Threads int
}

// ErrNotPositive is Cholesky's error for a matrix that is not positive definite,
// to rounding, or not finite.
var ErrNotPositive = errors.New("the matrix is not positive definite")

// Mul sets c = ab.
func (d Device) Mul(ctx context.Context, c, a, b Matrix) error {
	c.clear()
	return d.MulAdd(ctx, c, a, b)
}

// MulAdd adds ab to c.
func (d Device) MulAdd(ctx context.Context, c, a, b Matrix) error {
	return d.product(ctx, product{c: c, a: a, b: b})
}

// MulSub subtracts ab from c.
func (d Device) MulSub(ctx context.Context, c, a, b Matrix) error {
	return d.product(ctx, product{c: c, a: a, b: b, subtract: true})
}

func (d Device) product(ctx context.Context, p product) error {
	mustMatch(p.c.Rows == p.a.Rows && p.c.Cols == p.b.Cols && p.a.Cols == p.b.Rows)
	p = p.rowMajor()
	sign := 1.0
	if p.subtract {
		sign = -1
	}
	if taken, err := offer(ctx, p.a, func(on Accelerator) error {
		if p.c.empty() {
			return ErrDeclined
		}
		return on.MulAdd(ctx, p.c, sign, p.a, p.b)
	}); taken {
		return err
	}
	return d.multiply(ctx, p)
}

// AddGram adds aᵀa to the lower triangle of the row-major g, and leaves the rest alone.
func (d Device) AddGram(ctx context.Context, g, a Matrix) error {
	mustMatch(g.Cols == a.Cols)
	return d.addGram(ctx, g, a.Rows, slices.Values([]Matrix{a}))
}

func (d Device) addGram(ctx context.Context, g Matrix, rows int, blocks iter.Seq[Matrix]) error {
	mustMatch(g.Rows == g.Cols && g.ColStep == 1)
	if rows == 0 {
		return ctx.Err()
	}
	if taken, err := offer(ctx, g, func(on Accelerator) error { return on.AddGram(ctx, g, rows, blocks) }); taken {
		return cmp.Or(err, ctx.Err())
	}
	for a := range blocks {
		if err := d.multiply(ctx, product{c: g, a: a.T(), b: a, lower: true}); err != nil {
			return err
		}
	}
	return ctx.Err()
}

// AddGramOfRows is AddGram for a matrix of that many rows that is never held
// whole. fill writes all of a block of them, which starts at the row first. It
// is called from several threads at once.
func (d Device) AddGramOfRows(ctx context.Context, g Matrix, rows int, fill func(block Matrix, first int)) error {
	// With this many rows at once, the sweep over g is a small part of the work.
	const rowsAtOnce, rowsPerFill = 1024, 32
	buffer := New(min(rows, rowsAtOnce), g.Cols)
	return d.addGram(ctx, g, rows, func(yield func(Matrix) bool) {
		for first := 0; first < rows; first += rowsAtOnce {
			block := buffer.Band(0, min(rowsAtOnce, rows-first))
			err := d.split(ctx, block.Rows, rowsPerFill, func(_ *workspace, from, to int) { fill(block.Band(from, to), first+from) })
			if err != nil || !yield(block) {
				return
			}
		}
	})
}

// Cholesky replaces the lower triangle of the symmetric, row-major a by the L
// of a = LLᵀ. It neither reads nor writes above the diagonal, where a copy can
// be kept for another factorisation: see Mirror.
func (d Device) Cholesky(ctx context.Context, a Matrix) error {
	mustMatch(a.Rows == a.Cols && a.ColStep == 1)
	if taken, err := offer(ctx, a, func(on Accelerator) error { return on.Cholesky(ctx, a) }); taken {
		return err
	}
	return d.factorise(ctx, a)
}

// SolveLower replaces b by L⁻¹b, where L is the lower triangle of l.
func (d Device) SolveLower(ctx context.Context, l, b Matrix) error {
	return d.solve(ctx, triangle{l, false}, b)
}

// SolveUpper replaces b by U⁻¹b, where U is the upper triangle of u.
func (d Device) SolveUpper(ctx context.Context, u, b Matrix) error {
	return d.solve(ctx, triangle{u, true}, b)
}

func (d Device) solve(ctx context.Context, t triangle, b Matrix) error {
	mustMatch(t.Rows == t.Cols && t.Rows == b.Rows)
	if taken, err := offer(ctx, b, func(on Accelerator) error { return on.Substitute(ctx, t.Matrix, t.upper, b) }); taken {
		return err
	}
	return d.substitute(ctx, t, b)
}

// Solve replaces b by (LLᵀ)⁻¹b, for the l that Cholesky left.
func (d Device) Solve(ctx context.Context, l, b Matrix) error {
	if err := d.SolveLower(ctx, l, b); err != nil {
		return err
	}
	return d.SolveUpper(ctx, l.T(), b)
}

// split covers [0, n) with pieces of the given size, spread over the threads.
func (d Device) split(ctx context.Context, n, size int, work func(w *workspace, from, to int)) error {
	var next atomic.Int64
	take := func() {
		w := workspaces.Get().(*workspace)
		defer workspaces.Put(w)
		for ctx.Err() == nil {
			from := int(next.Add(int64(size))) - size
			if from >= n {
				return
			}
			work(w, from, min(from+size, n))
		}
	}
	threads := d.Threads
	if threads <= 0 {
		threads = runtime.GOMAXPROCS(0)
	}
	var others sync.WaitGroup
	for range min(threads, pieces(n, size)) - 1 {
		others.Go(take)
	}
	take()
	others.Wait()
	return ctx.Err()
}

func pieces(n, size int) int { return (n + size - 1) / size }
