package kdtree

import (
	"math"
	"slices"

	"github.com/deep-otd/dotd/data/internal/dense"
	"github.com/deep-otd/dotd/kernels/simd"
)

// blockSize bounds the points of a node whose distances are taken in one product.
const blockSize = 64

// Blocks is a tree laid out for Walkers. It numbers the points in its own order,
// in which those near in number are near in space.
type Blocks struct {
	*Tree
	// Order holds the caller's row of each point.
	Order []int32
	// columns holds, for each node that is a block, a [dim+1][blockSize] matrix: the offsets
	// of its points from the lower corner of its box, and their squared lengths.
	columns [][]float64
}

// NewBlocks indexes a copy of points, [n][dim], which must be finite.
func NewBlocks(points []float64, dim int) *Blocks {
	t := New(points, dim)
	b := &Blocks{t, slices.Clone(t.index), make([][]float64, len(t.cuts))}
	for i := range t.index {
		t.index[i] = int32(i)
	}
	b.fill(1, 0, len(t.index))
	return b
}

func (b *Blocks) fill(node, from, to int) {
	d, size := b.dim, to-from
	if size > blockSize {
		b.fill(2*node, from, (from+to)/2)
		b.fill(2*node+1, (from+to)/2, to)
		return
	}
	b.columns[node] = simd.Aligned[float64]((d + 1) * blockSize)
	columns, corner := b.columns[node], dense.Row(b.boxes, 2*node, d)
	for i := range size {
		point := dense.Row(b.points, from+i, d)
		for j, v := range point {
			columns[j*blockSize+i] = v - corner[j]
		}
		columns[d*blockSize+i] = dense.Distance2(point, corner)
	}
}

// Walker finds the k nearest neighbours of queries that lie close together,
// several times faster than Nearest: each neighbourhood bounds the next, so
// nothing is kept sorted. It serves one goroutine.
type Walker struct {
	*Blocks
	k       int
	unit    *simd.Unit[float64]
	product simd.Gemm[float64]

	query     []float64
	radius2   float64 // of the last neighbourhood
	bound     float64
	found     []int32   // positions in the tree
	distances []float64 // of found
	room      []float64
}

// Walker returns a Walker for k neighbours, of which b must have as many.
func (b *Blocks) Walker(k int) *Walker {
	unit, _ := simd.New[float64]("") // only an instruction set asked for by name can be missing
	return &Walker{Blocks: b, k: k, unit: unit, product: simd.Gemm[float64]{
		Dst: simd.Aligned[float64](blockSize), BStride: blockSize, Bias: make([]float64, 1), A: simd.Dense(make([]float64, b.dim+1), 1, b.dim+1),
	}}
}

// Nearest returns the numbers of the neighbours of query, in an order that does not
// depend on earlier queries. They are valid until the next call.
func (w *Walker) Nearest(query []float64) []int32 {
	w.query = query[:w.dim]
	for _, margin := range [...]float64{1.12, 1.5, 2.5, 5, 12, 40} {
		if w.search(margin * w.radius2) {
			if rows := w.choose(); w.radius2 > 0.01*w.bound {
				return rows
			}
			break
		}
	}
	// The query has jumped, or the neighbours are too close for the product to rank.
	near := w.Tree.Nearest(nil, query, w.k)
	if w.radius2 = near[w.k-1].Distance2; w.search(1.01 * w.radius2) {
		return w.choose()
	}
	w.found = w.found[:0]
	for _, p := range near {
		w.found = append(w.found, int32(p.Index))
	}
	return w.found
}

// search gathers the points within bound, and reports whether they are enough.
func (w *Walker) search(bound float64) bool {
	w.bound, w.found, w.distances = bound, w.found[:0], w.distances[:0]
	if bound > 0 {
		w.visit(1, 0, len(w.index))
	}
	return len(w.found) >= w.k
}

func (w *Walker) visit(node, from, to int) {
	for to-from > blockSize {
		middle, cut := (from+to)/2, w.cuts[node]
		beyond := w.query[cut.axis] - cut.at
		if beyond*beyond <= w.bound {
			w.visit(2*node, from, middle)
			beyond = 0
			if w.gap(2*node+1, w.query) > w.bound {
				return
			}
		}
		if node *= 2; beyond < 0 {
			to = middle
		} else {
			node, from = node+1, middle
		}
	}
	if w.gap(node, w.query) <= w.bound {
		w.scan(node, from, to)
	}
}

// scan takes a block's distances as |q|² − 2q·p + |p|².
func (w *Walker) scan(node, from, to int) {
	g, d, size := &w.product, w.dim, to-from
	length2 := 0.0
	for j, corner := range dense.Row(w.boxes, 2*node, d) {
		offset := w.query[j] - corner
		g.A.Data[j], length2 = -2*offset, length2+offset*offset
	}
	g.A.Data[d], g.Bias[0] = 1, length2
	g.B, g.N = w.columns[node], size
	w.unit.Gemm(g)
	if length2 > 1e8*w.bound {
		// That formula has cancelled too many digits.
		for i := range size {
			g.Dst[i] = dense.Distance2(w.query, w.points[(from+i)*d:])
		}
	}
	count := len(w.found)
	found, distances := slices.Grow(w.found, size)[:count+size], slices.Grow(w.distances, size)[:count+size]
	count += w.unit.AtMost(distances[count:], found[count:], g.Dst[:size], w.index[from:], w.bound)
	w.found, w.distances = found[:count], distances[:count]
}

// choose keeps the k nearest of the points found; of equally distant ones, the first.
func (w *Walker) choose() []int32 {
	rim := w.rim()
	w.radius2 = math.Abs(rim)
	count := w.unit.AtMost(w.distances, w.found, w.distances, w.found, rim)
	for i := count - 1; count > w.k; i-- {
		if w.distances[i] == rim {
			copy(w.found[i:], w.found[i+1:count])
			count--
		}
	}
	return w.found[:count]
}

func oneIf(condition bool) int {
	if condition {
		return 1
	}
	return 0
}

// rim returns the k-th smallest distance found. Counting the distances in bins
// leaves only those of one bin to sort.
func (w *Walker) rim() float64 {
	const bins = 64
	scale := min((bins-1)/w.bound, math.MaxFloat64)
	binOf := func(v float64) int { return max(int(v*scale), 0) & (bins - 1) } // rounding can make v negative
	var counts [bins]int32
	for _, v := range w.distances {
		counts[binOf(v)]++
	}
	bin, within := bins, len(w.distances)
	for within >= w.k {
		bin--
		within -= int(counts[bin])
	}
	w.room = slices.Grow(w.room[:0], len(w.distances))
	room, count := w.room[:len(w.distances)], 0
	for _, v := range w.distances {
		room[count] = v
		count += oneIf(binOf(v) == bin)
	}
	slices.Sort(room[:count])
	return room[w.k-within-1]
}
