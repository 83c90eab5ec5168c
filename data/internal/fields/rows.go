package fields

import (
	"slices"

	"gonum.org/v1/gonum/floats"
)

// Blank zeroes the points of no weight in each row.
func Blank(rows, weights []float64) {
	for i, w := range weights {
		for k := i; w == 0 && k < len(rows); k += len(weights) {
			rows[k] = 0
		}
	}
}

// Inner is the inner product under weights, which may be nil.
func Inner(a, b, weights []float64) (sum float64) {
	if weights == nil {
		return floats.Dot(a, b)
	}
	for i, w := range weights {
		sum += w * a[i] * b[i]
	}
	return sum
}

// Weighted returns a copy of the rows, times the weights if there are any.
func Weighted(rows, weights []float64) []float64 {
	rows = slices.Clone(rows)
	if weights != nil {
		for row := range slices.Chunk(rows, len(weights)) {
			floats.Mul(row, weights)
		}
	}
	return rows
}

// FirstAxes returns the first k rows of the identity of the given width.
func FirstAxes(k, width int) []float64 {
	axes := make([]float64, k*width)
	for i := range k {
		axes[i*width+i] = 1
	}
	return axes
}

// Fewest counts the leading energies that add up to want, or all of them.
func Fewest(energies []float64, want float64) int {
	for k, e := range energies {
		if want -= e; want <= 0 {
			return k + 1
		}
	}
	return len(energies)
}

// Leading copies the first columns of rows of the given width.
func Leading(values []float64, width, columns int) []float64 {
	out := make([]float64, 0, len(values)/width*columns)
	for row := range slices.Chunk(values, width) {
		out = append(out, row[:columns]...)
	}
	return out
}
