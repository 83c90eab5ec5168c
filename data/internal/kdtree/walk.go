package kdtree

import (
	"math"
	"slices"

	"github.com/deep-otd/dotd/kernels/simd"
)

// Walker finds the k nearest neighbours of queries that lie close together,
// several times faster than Nearest: each neighbourhood bounds the next, so
// nothing is kept sorted. It serves one goroutine.
type Walker struct {
	*Groups
	k    int
	unit *simd.Unit[float64]

	radius2      float64 // of the last neighbourhood
	found, spare *candidates
}

// candidates are boxes or points, in the order of their numbers.
type candidates struct {
	count     int
	numbers   []int32
	distances []float64 // squared
}

// reserve makes room for n candidates and a group more. It may lose those held.
func (c *candidates) reserve(n int) {
	if n += groupSize; n > len(c.numbers) {
		c.numbers, c.distances = make([]int32, 2*n), simd.Aligned[float64](2*n)
	}
}

// Walker returns a Walker for k neighbours, of which g must have as many.
func (g *Groups) Walker(k int) *Walker {
	unit, _ := simd.New[float64]("") // only an instruction set asked for by name can be missing
	return &Walker{Groups: g, k: k, unit: unit, found: new(candidates), spare: new(candidates)}
}

// Nearest returns the numbers of the neighbours of query, in an order that does not
// depend on earlier queries. They are valid until the next call.
func (w *Walker) Nearest(query []float64) []int32 {
	query = query[:w.dim]
	for _, margin := range [...]float64{1.12, 1.5, 2.5, 5, 12, 40} {
		if w.search(query, margin*w.radius2) {
			if w.radius2 > 0 {
				return w.found.numbers[:w.k]
			}
			break
		}
	}
	// The query has jumped, or it has k copies or more, which a search would all gather.
	near := w.Tree.Nearest(nil, query, w.k)
	if w.radius2 = near[w.k-1].Distance2; !w.search(query, 1.01*w.radius2) {
		w.found.reserve(w.k)
		for i, p := range near {
			w.found.numbers[i] = int32(p.Index)
		}
	}
	return w.found.numbers[:w.k]
}

// search finds the neighbours if they all lie within bound.
func (w *Walker) search(query []float64, bound float64) bool {
	if bound == 0 {
		return false
	}
	found, spare := w.found, w.spare
	found.reserve(1)
	found.count, found.numbers[0] = 1, 0
	for _, level := range w.levels {
		n := found.count * groupSize
		spare.reserve(n)
		w.unit.Gaps(spare.distances, spare.numbers, query, level, found.numbers[:found.count])
		found.reserve(n)
		found.count = w.unit.AtMost(found.distances, found.numbers, spare.distances[:n], spare.numbers, bound)
	}
	if found.count < w.k {
		return false
	}
	if w.narrow(bound); w.found.count > w.k {
		w.breakTies()
	}
	w.radius2 = 0
	for _, v := range w.found.distances[:w.k] {
		if v > w.radius2 {
			w.radius2 = v
		}
	}
	return true
}

// narrow drops the farthest of the points found, which lie within high. It guesses at the
// distance that leaves k of them, which mostly succeeds unless some are equally far.
func (w *Walker) narrow(high float64) {
	const mostGuesses = 24
	low, withinLow := 0.0, 0
	for guesses := 0; w.found.count > w.k && guesses < mostGuesses; guesses++ {
		found, spare := w.found, w.spare
		// Infinities fill up the last vector, since single entries are slow.
		*(*[groupSize]float64)(found.distances[found.count:]) = infinities
		guess := low + (high-low)*(float64(w.k-withinLow)+0.5)/float64(found.count-withinLow+1)
		if guesses > 2 { // the points are not evenly spread
			guess = (low + high) / 2
		}
		spare.count = w.unit.AtMost(spare.distances, spare.numbers, found.distances[:(found.count+groupSize-1)&-groupSize], found.numbers, guess)
		if spare.count < w.k {
			low, withinLow = guess, spare.count
		} else {
			high, w.found, w.spare = guess, spare, found
		}
	}
}

var infinities = [groupSize]float64(slices.Repeat([]float64{math.Inf(1)}, groupSize))

// breakTies keeps the k nearest of the points found; of equally distant ones, the first.
func (w *Walker) breakTies() {
	found, sorted := w.found, w.spare.distances[:w.found.count]
	copy(sorted, found.distances)
	slices.Sort(sorted)
	rim := sorted[w.k-1]
	inside, _ := slices.BinarySearch(sorted, rim)
	onRim := w.k - inside
	found.count = 0
	for i, v := range found.distances[:len(sorted)] {
		if v == rim {
			onRim--
		}
		if v < rim || v == rim && onRim >= 0 {
			found.numbers[found.count], found.distances[found.count] = found.numbers[i], v
			found.count++
		}
	}
}
