// Package kdtree finds exact nearest neighbours with a k-d tree.
package kdtree

import (
	"math"
	"math/bits"
	"slices"

	"github.com/deep-otd/dotd/kernels/dense"
	"github.com/deep-otd/dotd/kernels/simd"
)

const leafSize = simd.GroupSize

// Tree finds nearest neighbours, exactly, in the Euclidean distance. It is safe
// for use by several goroutines.
type Tree struct {
	dim    int
	points []float64 // in the order of the leaves
	index  []int32   // the caller's row of each point
	boxes  []float64 // per node, the lower then the upper corner; node i has children 2i and 2i+1
}

// Neighbour is a point found by a Tree.
type Neighbour struct {
	Index     int     // row of the points given to New
	Distance2 float64 // squared distance from the query
}

// New indexes a copy of points, [n][dim], which must be finite.
func New(points []float64, dim int) *Tree { return inPlace(slices.Clone(points), dim) }

func inPlace(points []float64, dim int) *Tree {
	n := len(points) / dim
	nodes := 2
	for size := n; size > leafSize; size = (size + 1) / 2 {
		nodes *= 2
	}
	t := &Tree{dim: dim, points: points, index: make([]int32, n), boxes: make([]float64, nodes*2*dim)}
	for i := range t.index {
		t.index[i] = int32(i)
	}
	if n > 0 {
		t.build(1, 0, n)
	}
	return t
}

func (t *Tree) build(node, from, to int) {
	// A sample is enough to find a long axis; the box follows from the children's.
	const sample = 32
	d := t.dim
	low, high := dense.Row(t.boxes, 2*node, d), dense.Row(t.boxes, 2*node+1, d)
	copy(low, t.points[from*d:])
	copy(high, low)
	for i := from + 1; i < to; i += 1 + (to-from)/sample {
		widen(low, high, dense.Row(t.points, i, d))
	}
	if to-from <= leafSize {
		return
	}
	axis := 0
	for j := range d {
		if high[j]-low[j] > high[axis]-low[axis] {
			axis = j
		}
	}
	middle := split(from, to)
	t.partition(from, to-1, middle, axis)
	t.build(2*node, from, middle)
	t.build(2*node+1, middle, to)
	for corner := range 4 {
		widen(low, high, dense.Row(t.boxes, 4*node+corner, d))
	}
}

// split gives a node's first child a power of two of its points. So any aligned
// run of such a length, from a leaf up, is a node.
func split(from, to int) int { return from + 1<<(bits.Len(uint(to-from-1))-1) }

func widen(low, high, point []float64) {
	for j, v := range point {
		low[j], high[j] = min(low[j], v), max(high[j], v)
	}
}

// partition is quickselect: it leaves no point before k above one from k on.
func (t *Tree) partition(first, last, k, axis int) {
	d := t.dim
	at := func(i int) float64 { return t.points[i*d+axis] }
	for first < last {
		a, b, c := at(first), at(k), at(last)
		pivot := max(min(a, b), min(max(a, b), c))
		i, j := first, last
		for i <= j {
			for at(i) < pivot {
				i++
			}
			for at(j) > pivot {
				j--
			}
			if i <= j {
				t.swap(i, j)
				i, j = i+1, j-1
			}
		}
		if j < k {
			first = i
		}
		if k < i {
			last = j
		}
	}
}

func (t *Tree) swap(i, j int) {
	a, b := dense.Row(t.points, i, t.dim), dense.Row(t.points, j, t.dim)
	for k := range a {
		a[k], b[k] = b[k], a[k]
	}
	t.index[i], t.index[j] = t.index[j], t.index[i]
}

// Nearest returns the k points nearest to query, nearest first, or all points
// if there are fewer. It reuses the memory of dst, which may be nil.
func (t *Tree) Nearest(dst []Neighbour, query []float64, k int) []Neighbour {
	s := search{Tree: t, query: query[:t.dim], k: k, found: dst[:0], bound: math.Inf(1)}
	if k > 0 {
		s.visit(1, 0, len(t.index))
	}
	return s.found
}

type search struct {
	*Tree
	query []float64
	k     int
	found []Neighbour // sorted
	bound float64     // no point at or beyond this squared distance is wanted
}

func (s *search) visit(node, from, to int) {
	if to-from <= leafSize {
		for i := from; i < to; i++ {
			if d2 := dense.Distance2(s.query, s.points[i*s.dim:]); d2 < s.bound {
				s.insert(int(s.index[i]), d2)
			}
		}
		return
	}
	middle := split(from, to)
	left, right := s.gap(2*node, s.query), s.gap(2*node+1, s.query)
	if left <= right && left < s.bound {
		s.visit(2*node, from, middle)
	}
	if right < s.bound {
		s.visit(2*node+1, middle, to)
	}
	if left > right && left < s.bound {
		s.visit(2*node, from, middle)
	}
}

// gap returns the squared distance from query to a node's box.
func (t *Tree) gap(node int, query []float64) float64 {
	d := len(query)
	low, high := t.boxes[2*node*d:][:d], t.boxes[(2*node+1)*d:][:d]
	sum := 0.0
	for j, v := range query {
		// (x + |x|)/2 is max(x, 0) without a branch to mispredict.
		below, above := low[j]-v, v-high[j]
		out := (below + math.Abs(below)) + (above + math.Abs(above))
		sum += out * out
	}
	return sum / 4
}

func (s *search) insert(index int, d2 float64) {
	if len(s.found) < s.k {
		s.found = append(s.found, Neighbour{})
	}
	i := len(s.found) - 1
	for ; i > 0 && s.found[i-1].Distance2 > d2; i-- {
		s.found[i] = s.found[i-1]
	}
	s.found[i] = Neighbour{index, d2}
	if len(s.found) == s.k {
		s.bound = s.found[s.k-1].Distance2
	}
}
