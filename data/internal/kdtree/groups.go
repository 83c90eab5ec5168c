package kdtree

import (
	"math"
	"slices"

	"github.com/deep-otd/dotd/data/internal/dense"
	"github.com/deep-otd/dotd/kernels/simd"
)

const groupSize = simd.GroupSize

// Groups is a tree laid out for Walkers. It numbers the points in its own order,
// in which those near in number are near in space.
type Groups struct {
	*Tree
	// Order holds the caller's row of each point.
	Order []int32
	// levels go from a single group of boxes down to the points. Each box
	// surrounds the group of its number in the next level.
	levels []simd.Boxes[float64]
}

// NewGroups indexes points, [n][dim], whose squared distances must be finite. It
// keeps them, and moves them into its order.
func NewGroups(points []float64, dim int) *Groups {
	t := inPlace(points, dim)
	g := &Groups{Tree: t, Order: slices.Clone(t.index)}
	for i := range t.index {
		t.index[i] = int32(i)
	}
	columns := inGroups(points, dim)
	g.levels = []simd.Boxes[float64]{{Low: columns, High: columns}}
	for low, high := points, points; len(low) > groupSize*dim; {
		low, high = surround(low, high, dim)
		g.levels = append(g.levels, simd.Boxes[float64]{Low: inGroups(low, dim), High: inGroups(high, dim)})
	}
	slices.Reverse(g.levels)
	return g
}

// surround returns the corners of a box around each group of boxes.
func surround(low, high []float64, d int) (outerLow, outerHigh []float64) {
	n := len(low) / d
	size := (n + groupSize - 1) / groupSize * d
	outerLow, outerHigh = slices.Repeat([]float64{math.Inf(1)}, size), slices.Repeat([]float64{math.Inf(-1)}, size)
	for i := range n {
		lowest, highest := dense.Row(outerLow, i/groupSize, d), dense.Row(outerHigh, i/groupSize, d)
		for j := range d {
			lowest[j], highest[j] = min(lowest[j], low[i*d+j]), max(highest[j], high[i*d+j])
		}
	}
	return outerLow, outerHigh
}

// inGroups lays out rows for simd.Boxes. The last group's spare places lie at infinity.
func inGroups(rows []float64, d int) []float64 {
	n := len(rows) / d
	columns := simd.Aligned[float64]((n + groupSize - 1) / groupSize * groupSize * d)
	for i := len(columns) - groupSize*d; i < len(columns); i++ {
		columns[i] = math.Inf(1)
	}
	for i := range n {
		column := columns[i/groupSize*groupSize*d+i%groupSize:]
		for j, v := range dense.Row(rows, i, d) {
			column[j*groupSize] = v
		}
	}
	return columns
}
