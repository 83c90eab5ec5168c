package kdtree

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/kernels/dense"
)

// TestSearchesMatchBruteForce takes random walks that jump, stall and are quantised.
func TestSearchesMatchBruteForce(t *testing.T) {
	for seed := range uint64(40) {
		random := rand.New(rand.NewPCG(seed, 1))
		n, d := 1+random.IntN(700), 1+random.IntN(9)
		k, points, x := 1+random.IntN(min(n, 70)), []float64{}, make([]float64, d)
		for range n {
			step := []float64{1, 1, 1, 1, 0, 1e-9, 100}[random.IntN(7)]
			for j := range x {
				if x[j] += step * random.NormFloat64(); seed%3 == 0 {
					x[j] = math.Round(x[j])
				}
			}
			points = append(points, x...)
		}
		tree := New(points, d)
		groups := NewGroups(slices.Clone(points), d)
		walker := groups.Walker(k)
		for query := range slices.Chunk(points, d) {
			var all, nearest, walked []float64
			for point := range slices.Chunk(points, d) {
				all = append(all, dense.Distance2(query, point))
			}
			for _, p := range tree.Nearest(nil, query, k) {
				nearest = append(nearest, all[p.Index])
			}
			rows := walker.Nearest(query)
			if fresh := groups.Walker(k).Nearest(query); !slices.Equal(rows, fresh) {
				t.Fatalf("seed %d: earlier queries turn %v into %v", seed, fresh, rows)
			}
			for _, row := range slices.Compact(slices.Sorted(slices.Values(rows))) {
				walked = append(walked, all[groups.Order[row]])
			}
			slices.Sort(all)
			slices.Sort(walked)
			if !slices.Equal(nearest, all[:k]) || !floats.EqualApprox(walked, all[:k], 1e-14*all[k-1]) {
				t.Fatalf("seed %d: Nearest gives %v and the Walker %v, want %v", seed, nearest, walked, all[:k])
			}
		}
	}
}

func TestNearestAllocatesNothing(t *testing.T) {
	points := floats.Span(make([]float64, 3000), 0, 1)
	tree, room := New(points, 3), make([]Neighbour, 10)
	if count := testing.AllocsPerRun(10, func() { tree.Nearest(room, points[300:], 10) }); count > 0 {
		t.Errorf("%v allocations", count)
	}
}
