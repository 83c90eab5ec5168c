package kdtree

import (
	"math"
	"slices"

	"github.com/deep-otd/dotd/kernels/dense"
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
	for size := groupSize; size < len(t.index); size *= groupSize {
		var rows simd.Boxes[float64]
		t.appendBoxes(&rows, 1, 0, len(t.index), size)
		g.levels = append(g.levels, simd.Boxes[float64]{Low: inGroups(rows.Low, dim), High: inGroups(rows.High, dim)})
	}
	slices.Reverse(g.levels)
	return g
}

// appendBoxes adds a row to each corner for every run of size points under node.
func (t *Tree) appendBoxes(rows *simd.Boxes[float64], node, from, to, size int) {
	if to-from <= size {
		rows.Low = append(rows.Low, dense.Row(t.boxes, 2*node, t.dim)...)
		rows.High = append(rows.High, dense.Row(t.boxes, 2*node+1, t.dim)...)
		return
	}
	middle := split(from, to)
	t.appendBoxes(rows, 2*node, from, middle, size)
	t.appendBoxes(rows, 2*node+1, middle, to, size)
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
