package linalg

import (
	"context"
	"errors"
	"iter"
)

// Accelerator is a device that may take large work off the CPU. A method that
// returns ErrDeclined has changed nothing, and the CPU does the work. No matrix
// is empty, and results other than that of Substitute are row-major.
type Accelerator interface {
	// MulAdd adds sign·ab to c.
	MulAdd(ctx context.Context, c Matrix, sign float64, a, b Matrix) error
	// AddGram adds aᵀa to the lower triangle of g, for blocks a with that many rows
	// in all. The first block is the largest.
	AddGram(ctx context.Context, g Matrix, rows int, blocks iter.Seq[Matrix]) error
	Cholesky(ctx context.Context, a Matrix) error
	// Substitute replaces b by T⁻¹b, where T is the lower or the upper triangle of t.
	Substitute(ctx context.Context, t Matrix, upper bool, b Matrix) error
}

// ErrDeclined is an Accelerator's answer to work that it leaves to the CPU.
var ErrDeclined = errors.New("the work is left to the cpu")

type acceleratorKey struct{}

// WithAccelerator returns a context under which every Device first offers its
// work to a. Results then differ from the CPU's by rounding.
func WithAccelerator(ctx context.Context, a Accelerator) context.Context {
	return context.WithValue(ctx, acceleratorKey{}, a)
}

// offer gives work on a matrix to the context's accelerator, and reports whether it was taken.
func offer(ctx context.Context, m Matrix, work func(Accelerator) error) (taken bool, err error) {
	a, _ := ctx.Value(acceleratorKey{}).(Accelerator)
	if a == nil || m.empty() {
		return false, nil
	}
	if err = work(a); errors.Is(err, ErrDeclined) {
		return false, nil
	}
	return true, err
}
