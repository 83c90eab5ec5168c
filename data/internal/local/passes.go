package local

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/internal/parallel"
	"github.com/deep-otd/dotd/data/tangent"
	"github.com/deep-otd/dotd/kernels/dense"
)

const (
	searchDim    = 8    // leading POD coefficients in which passes are sought
	nodeArc      = 0.15 // between searchable snapshots, beside the size of the attractor
	searchPhase  = 0.2  // radians that the flow turns between two searches
	nodesSought  = 128
	usualPasses  = 24
	repeatFactor = 10   // a pass this many times the noise from an earlier one adds nothing
	novelty      = 0.25 // nor does one this near to another, beside its distance from the anchor
	// A pass counts if its flow is within this cosine of the anchor's, it crosses the
	// plane within this many radians, and it lies within this many radii.
	leastCosine, mostPhase, farthest = 0.5, 1.5, 4
	nearestRow                       = 0.7 // a lag, just over a half so that sliding cannot swing to and fro
)

// pass is where the trajectory crosses the plane across the flow at an anchor.
type pass struct {
	row      int       // the snapshot nearest the crossing
	offset   []float64 // v: the state there, less the anchor's
	change   []float64 // Lv and nonlinear terms: the velocity there, less the anchor's
	distance float64
}

// passIndex finds the passes near a snapshot.
type passIndex struct {
	*track
	inflation float64 // of the noise, for errors that are smooth in time
	spacing   int     // snapshots between two searches
	nodes     []int
	tree      *tangent.Tree
}

// newPassIndex leaves out the passes that repeat earlier ones. On a limit cycle they
// would crowd out the approach, which alone tells of other directions.
func newPassIndex(ctx context.Context, t *track, inflation float64, threads int) (*passIndex, error) {
	a := &passIndex{track: t, inflation: inflation, spacing: max(1, int(searchPhase/(t.rate*t.Dt)))}
	var nodes []int
	// Nodes are spaced by arc length, lest one slow pass fill a whole search.
	for n, gone := 0, 1.0; n < t.Len(); n++ {
		speed := math.Sqrt(floats.Dot(t.speed(n), t.speed(n)))
		if gone += t.Dt * max(speed/(nodeArc*t.size), t.rate); t.usable[n] && gone >= 1 {
			nodes, gone = append(nodes, n), 0
		}
	}
	a.index(nodes)
	repeats := make([]bool, t.Len())
	err := parallel.For(ctx, threads, len(nodes), 64, func() func(from, to int) {
		f := a.newFinder()
		return func(from, to int) {
			for _, n := range nodes[from:to] {
				repeats[n] = slices.ContainsFunc(f.cross(n, f.search(n, 12)), func(p pass) bool {
					return p.row < n && p.distance < repeatFactor*a.noiseAt(n)
				})
			}
		}
	})
	a.index(slices.DeleteFunc(nodes, func(n int) bool { return repeats[n] }))
	return a, err
}

func (a *passIndex) noiseAt(n int) float64 { return a.inflation * a.noise[n] }

func (a *passIndex) key(n int) []float64 { return a.State(n)[:min(a.Dim, searchDim)] }

func (a *passIndex) index(nodes []int) {
	var points []float64
	for _, n := range nodes {
		points = append(points, a.key(n)...)
	}
	a.nodes, a.tree = nodes, tangent.NewTree(points, min(a.Dim, searchDim))
}

// finder holds one thread's scratch memory; each result lasts until the next.
type finder struct {
	*passIndex
	near   []tangent.Neighbour
	passes []pass
	memory []float64
	bend   []float64 // the acceleration at the anchor
}

func (a *passIndex) newFinder() *finder { return &finder{passIndex: a, bend: make([]float64, a.Dim)} }

// lag returns the snapshots from row to the plane across the flow at anchor, to
// first order, and the rate of approach. It is not ok where the flows disagree.
func (f *finder) lag(anchor, row int) (lag, approach float64, ok bool) {
	if row < 0 || row >= len(f.usable) || !f.usable[row] {
		return 0, 0, false
	}
	flow, other := f.speed(anchor), f.speed(row)
	approach = floats.Dot(flow, other)
	lag = (floats.Dot(flow, f.State(anchor)) - floats.Dot(flow, f.State(row))) / (approach * f.Dt)
	ok = approach > leastCosine*math.Sqrt(floats.Dot(flow, flow)*floats.Dot(other, other)) && math.Abs(lag)*f.Dt*f.rate < mostPhase
	return lag, approach * f.Dt, ok
}

// slide moves row along its pass to the snapshot nearest the plane.
func (f *finder) slide(anchor, row int) (nearest int, lag, approach float64, ok bool) {
	for range 5 {
		if lag, approach, ok = f.lag(anchor, row); !ok || math.Abs(lag) < nearestRow {
			return row, lag, approach, ok
		}
		row += int(math.Round(lag))
	}
	return 0, 0, 0, false
}

// search returns a snapshot on each other pass among the count nearest nodes.
func (f *finder) search(anchor, count int) (rows []int) {
	f.near = f.tree.Nearest(f.near, f.key(anchor), count)
	seen := []int{anchor}
	within := func(row, span int) bool {
		return slices.ContainsFunc(seen, func(other int) bool { return max(row-other, other-row) <= span })
	}
	for _, near := range f.near {
		if node := f.nodes[near.Index]; !within(node, 4*f.spacing) {
			if row, _, _, ok := f.slide(anchor, node); ok && !within(row, 2) {
				seen = append(seen, row)
			}
		}
	}
	return seen[1:]
}

// cross interpolates the passes through rows onto the plane at anchor.
func (f *finder) cross(anchor int, rows []int) []pass {
	d, flow := f.Dim, f.speed(anchor)
	f.memory = slices.Grow(f.memory[:0], 2*d*len(rows))[:2*d*len(rows)]
	f.acceleration(f.bend, anchor)
	f.passes = f.passes[:0]
	for i, row := range rows {
		row, lag, approach, ok := f.slide(anchor, row)
		if !ok {
			continue
		}
		p := pass{row: row, offset: dense.Row(f.memory, 2*i, d), change: dense.Row(f.memory, 2*i+1, d)}
		var w stencil
		for range 2 {
			w = lagrange(lag / float64(f.stride))
			floats.Sub(f.apply(p.offset, f.States, row, &w, 1), f.State(anchor))
			lag -= floats.Dot(flow, p.offset) / approach
		}
		floats.Sub(f.apply(p.change, f.velocity, row, &w, 1), flow)
		// What is left along the flow is so small that LF = F̈ removes it.
		along := floats.Dot(flow, p.offset) / floats.Dot(flow, flow)
		floats.AddScaled(p.offset, -along, flow)
		floats.AddScaled(p.change, -along, f.bend)
		if p.distance = math.Sqrt(floats.Dot(p.offset, p.offset)); p.distance < farthest*f.radius {
			f.passes = append(f.passes, p)
		}
	}
	return f.passes
}

// choose returns at most count passes near anchor, spread over scales and sides.
func (f *finder) choose(anchor, count int) (rows []int) {
	passes := f.cross(anchor, f.search(anchor, max(nodesSought, 4*count)))
	slices.SortStableFunc(passes, func(a, b pass) int { return cmp.Compare(a.distance, b.distance) })
	var chosen []pass
	noise := 2 * f.noiseAt(anchor)
	// Where passes are few, crowded ones too are welcome.
	for _, share := range []float64{novelty, 0} {
		for _, p := range passes {
			apart := max(share*p.distance, noise)
			crowds := func(q pass) bool { return dense.Distance2(p.offset, q.offset) < apart*apart }
			if len(rows) < count && p.distance > noise && !slices.ContainsFunc(chosen, crowds) {
				chosen, rows = append(chosen, p), append(rows, p.row)
			}
		}
	}
	return rows
}
