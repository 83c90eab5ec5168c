package train

import (
	"slices"

	"github.com/deep-otd/dotd/kernels/dense"
)

// row returns the i-th row of a row-major array.
func row(values []float64, i, width int) []float64 { return values[i*width : (i+1)*width] }

// gather returns the rows at the positions, or nil if there are none.
func gather(values []float64, width int, positions []int) []float64 {
	picked := slices.Grow([]float64(nil), len(positions)*width)
	for _, p := range positions {
		picked = append(picked, row(values, p, width)...)
	}
	return picked
}

// columns returns part of every row of a row-major array.
func columns(values []float64, width, from, count int) []float64 {
	part := make([]float64, 0, len(values)/width*count)
	for r := range slices.Chunk(values, width) {
		part = append(part, r[from:from+count]...)
	}
	return part
}

// count returns from, from+1, …, to−1.
func count(from, to int) []int {
	numbers := make([]int, to-from)
	for i := range numbers {
		numbers[i] = from + i
	}
	return numbers
}

func fill(values []float64, value float64) {
	for i := range values {
		values[i] = value
	}
}

func finite(values []float64) bool { return dense.Finite(values) }

func roundUp(n, multiple int) int { return (n + multiple - 1) / multiple * multiple }

func clamp01(x float64) float64 { return min(max(x, 0), 1) }
