package march

import (
	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/kernels/dense"
)

// factor is the upper triangular R of a step M: mode j becomes Σᵢ R[i][j]·(new mode i).
// It gathers the factors of the step's orthonormalisations. A nil one gathers nothing.
type factor struct {
	r                   int
	values, before, row []float64
}

func newFactor(r, d int) *factor {
	return &factor{r, make([]float64, r*r), make([]float64, r*d), make([]float64, r)}
}

// begin starts a step.
func (f *factor) begin() {
	clear(f.values)
	for i := range f.r {
		f.values[i*f.r+i] = 1
	}
}

// orthonormalise applies method to frame, and takes note of what it has done.
func (f *factor) orthonormalise(method func(frame []float64, d int, stretch []float64), frame, stretch []float64) {
	d := len(frame) / len(stretch)
	if f == nil {
		method(frame, d, stretch)
		return
	}
	copy(f.before, frame)
	method(frame, d, stretch)
	for i := range f.r {
		clear(f.row)
		for k := i; k < f.r; k++ {
			dense.Axpy(f.row[k:], floats.Dot(dense.Row(frame, i, d), dense.Row(f.before, k, d)), dense.Row(f.values, k, f.r)[k:])
		}
		copy(f.values[i*f.r:], f.row)
	}
}
