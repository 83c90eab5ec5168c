package linalg

import (
	"context"
	"math"
	"slices"

	"github.com/deep-otd/dotd/kernels/dense"
)

const (
	// Each round removes about six digits of ill-conditioning.
	mostRounds = 6
	// A round whose pivots all exceed this leaves the rows orthonormal.
	soundPivot = 0.03
)

// Combine overwrites the first rows of x, of length d, with mix·x, and returns them.
func (t Threads) Combine(mix Matrix, x []float64, d int) []float64 {
	all := Of(x, d)
	_ = Device{Threads: int(t)}.split(context.Background(), d, pieceLength, func(w *workspace, from, to int) {
		mixed := Of(room(&w.partial, mix.Rows*(to-from)), to-from)
		Threads(1).Set(mixed, mix, all.Columns(from, to))
		w.copy(all.Band(0, mix.Rows).Columns(from, to), mixed)
	})
	return x[:mix.Rows*d]
}

// Orthonormalise does what Gram–Schmidt does to the rows of x, of length d, by
// repeated Cholesky QR, which is all matrix products. It returns the rows, less
// those that depend on earlier ones.
func (t Threads) Orthonormalise(x []float64, d int) []float64 {
	for round := 1; len(x) > 0; round++ {
		n := len(x) / d
		inverse, pivots := inverseFactor(t.New(Of(x, d), Of(x, d).T()), n)
		sound := slices.Min(pivots) > soundPivot
		var kept []float64
		for i, pivot := range pivots {
			if pivot > soundPivot || pivot > 0 && round < mostRounds {
				kept = append(kept, dense.Row(inverse, i, n)...)
			}
		}
		if len(kept) == 0 {
			break
		}
		if x = t.Combine(Of(kept, n), x, d); sound {
			return x
		}
	}
	return nil
}

// inverseFactor returns L⁻¹ for gram ≈ LLᵀ, and the pivots that L has for rows
// of unit length: zero for a zero row. A singular gram is shifted until it factors.
func inverseFactor(gram []float64, n int) (inverse, pivots []float64) {
	scale, l := make([]float64, n), make([]float64, n*n)
	for i := range scale {
		if g := gram[i*n+i]; g > 1e-290 && g < math.MaxFloat64 {
			scale[i] = 1 / math.Sqrt(g)
		}
	}
	pivots = make([]float64, n)
	for shift := 0.0; ; shift = max(100*shift, 1e-14*float64(n)) {
		clear(l)
		for i := range n {
			for j := range i {
				if scale[i] > 0 && scale[j] > 0 {
					l[i*n+j] = gram[i*n+j] * scale[i] * scale[j]
				}
			}
			l[i*n+i] = 1 + shift
		}
		factored := dense.Cholesky(l, n)
		for i := range pivots {
			pivots[i] = l[i*n+i]
		}
		if factored && (shift > 0 || slices.Min(pivots) > 1e-6) {
			break
		}
	}
	inverse = make([]float64, n*n)
	for i := range n {
		row := dense.Row(inverse, i, n)
		row[i] = scale[i]
		for j := range i {
			dense.Axpy(row, -l[i*n+j], inverse[j*n:j*n+j+1])
		}
		if dense.Scale(row, 1/pivots[i]); scale[i] == 0 {
			pivots[i] = 0
		}
	}
	return inverse, pivots
}
