package fit

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/kernels/dense"
)

const (
	maxTerms = 40
	// leastGain is the share of the remaining error that a term must remove.
	leastGain = 0.03
)

// sparseWeights fits each output with a few functions, chosen one at a time for
// the error that they remove. A lattice of many sites has more quadratic terms
// than a record can fix, but each of its equations holds only a few.
func (f *global) sparseWeights(sums normal) []float64 {
	size := f.basis.size
	weights := make([]float64, f.outputs*size)
	for j := range f.outputs {
		selectTerms(dense.Row(weights, j, size), sums.gram, dense.Row(sums.moment, j, size), sums.squares[j])
	}
	return weights
}

// selectTerms is a Cholesky factorisation whose pivots the target chooses.
// residual is the target's mean square.
func selectTerms(weights, gram, moment []float64, residual float64) {
	size, floor := len(moment), 1e-13*residual
	// Of each function, the part that the chosen ones leave: its mean square, and
	// its product with the target.
	rest, overlap := make([]float64, size), append([]float64(nil), moment...)
	for a := range rest {
		rest[a] = gram[a*size+a]
	}
	var chosen []int
	var columns [][]float64
	var parts []float64
	for len(chosen) < maxTerms && residual > floor {
		best, gain := -1, leastGain*residual
		for a, v := range overlap {
			if rest[a] > 1e-9*gram[a*size+a] && v*v > gain*rest[a] {
				best, gain = a, v*v/rest[a]
			}
		}
		if best < 0 {
			break
		}
		column := append([]float64(nil), dense.Row(gram, best, size)...)
		for _, earlier := range columns {
			floats.AddScaled(column, -earlier[best], earlier)
		}
		floats.Scale(1/math.Sqrt(rest[best]), column)
		part := overlap[best] / column[best]
		for a, v := range column {
			rest[a], overlap[a] = rest[a]-v*v, overlap[a]-part*v
		}
		chosen, columns, parts, residual = append(chosen, best), append(columns, column), append(parts, part), residual-gain
	}
	for k := len(chosen) - 1; k >= 0; k-- {
		weights[chosen[k]] = (parts[k] - floats.Dot(columns[k], weights)) / columns[k][chosen[k]]
	}
}
