package dynamics

import (
	"math"
	"slices"
	"sync"

	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/data/tangent"
	"github.com/deep-otd/dotd/kernels/dense"
)

const (
	// leastReach keeps states near a densely sampled cycle inside the region.
	leastReach = 0.1
	// A region reaches this many times as far as its own states lie from the landmarks.
	reachMargin = 2
	// The few states beyond this share are excursions, and do not widen the region.
	usualShare = 0.9
	// LawReach widens the region of the data to that of F and L, which are smooth.
	LawReach = 3
)

// Region is the set of states near landmarks that are spread evenly over an
// attractor. Distances are between points, (x − Mean)/Scale.
type Region struct {
	Mean, Scale Array
	Points      Array   // of the landmarks, [n][len(Mean)]
	Reach       float64 // the farthest that a state inside lies from a landmark

	once sync.Once
	tree *tangent.Tree
}

// Cover returns the region of states with at most limit landmarks, and the rows of
// states that they are. Each is the farthest from those before it. The reach also
// allows for other states of the attractor, since where that is thinly sampled new
// ones lie farther out than any of states does.
func Cover(mean, scale, states, others []float64, limit int) (_ *Region, landmarks []int) {
	r, d := &Region{Mean: mean, Scale: scale}, len(mean)
	points := r.scaled(make([]float64, len(states)), states)
	gaps, next := slices.Repeat([]float64{math.Inf(1)}, len(points)/d), 0
	for len(landmarks) < limit && gaps[next] > 0 {
		latest, widest := dense.Row(points, next, d), -1.0
		landmarks, r.Points = append(landmarks, next), append(r.Points, latest...)
		for i, gap := range gaps {
			if squared := dense.Distance2(latest, points[i*d:]); squared < gap {
				gap, gaps[i] = squared, squared
			}
			if gap > widest {
				next, widest = i, gap
			}
		}
	}
	distances := []float64{0}
	for x := range slices.Chunk(others, d) {
		_, distance := r.Nearest(x)
		distances = append(distances, distance)
	}
	r.Reach = max(leastReach, reachMargin*max(math.Sqrt(gaps[next]), series.Quantile(distances, usualShare)))
	return r, landmarks
}

// Widened returns the region with its reach multiplied by factor.
func (r *Region) Widened(factor float64) *Region {
	return &Region{Mean: r.Mean, Scale: r.Scale, Points: r.Points, Reach: factor * r.Reach}
}

// Nearest returns the landmark nearest to x. The distance is +Inf if x is not finite.
func (r *Region) Nearest(x []float64) (landmark int, distance float64) {
	return r.nearest(nil, make([]float64, len(x)), x)
}

// Finder returns Nearest for one goroutine, in a form that does not allocate.
func (r *Region) Finder() func(x []float64) (landmark int, distance float64) {
	near, point := make([]tangent.Neighbour, 2), make([]float64, len(r.Mean))
	r.nearest(near, point, r.Mean) // builds the tree
	return func(x []float64) (int, float64) { return r.nearest(near, point, x) }
}

func (r *Region) nearest(near []tangent.Neighbour, point, x []float64) (landmark int, distance float64) {
	if near = r.neighbours(near, point, x, 1); len(near) == 0 {
		return 0, math.Inf(1)
	}
	return near[0].Index, math.Sqrt(near[0].Distance2)
}

// neighbours returns the count nearest landmarks, and leaves x in point, scaled.
func (r *Region) neighbours(near []tangent.Neighbour, point, x []float64, count int) []tangent.Neighbour {
	r.once.Do(func() { r.tree = tangent.NewTree(r.Points, len(r.Mean)) })
	return r.tree.Nearest(near, r.scaled(point, x), count)
}

func (r *Region) scaled(dst, states []float64) []float64 {
	for i, x := range states {
		j := i % len(r.Mean)
		dst[i] = (x - r.Mean[j]) / r.Scale[j]
	}
	return dst
}
