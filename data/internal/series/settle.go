package series

import (
	"math"
	"slices"

	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/tangent"
	"github.com/deep-otd/dotd/kernels/dense"
)

// The functions of this file measure distances, so they expect standardised states.
const (
	// A state is on the attractor within returnMargin times the distance at which the
	// attractor nearly always returns to itself, or within leastNearness of each column.
	returnMargin, leastNearness = 2, 0.01
	leastPairs                  = 20 // of close passes, for a median to mean anything
	// Smaller trends of the mean, and of the squared size, do not move an exponent.
	meanDrift, sizeDrift = 0.3, 0.1
	restingSize          = 1e-3 // below this squared size the record is at rest, and does not decay
)

// Returns finds where a trajectory passes near a state, among some of its snapshots.
type Returns struct {
	series *Series
	rows   []int
	tree   *tangent.Tree
}

// NewReturns searches the given stretches, of which there must be one snapshot.
func (s *Series) NewReturns(stretches []Segment) Returns {
	rows := Thin(Rows(stretches...), max(4000, 120000/s.Dim))
	return Returns{s, rows, tangent.NewTree(Gather(s.States, s.Dim, rows), s.Dim)}
}

// Pass is the point of a trajectory that lies Fraction of the way from snapshot
// At to snapshot Toward, at Distance from some state.
type Pass struct {
	At, Toward         int
	Fraction, Distance float64
}

// Nearest returns the closest pass to x.
func (r Returns) Nearest(x []float64) Pass {
	return r.series.passNear(x, r.rows[r.tree.Nearest(nil, x, 1)[0].Index])
}

// passNear slides along the trajectory from snapshot n to where it is nearest x.
func (s *Series) passNear(x []float64, n int) Pass {
	const farthest = 64
	g, nearest := s.SegmentOf(n), dense.Distance2(x, s.State(n))
	for _, way := range [...]int{-1, 1} {
		for steps := 0; steps < farthest && n+way >= g.From && n+way < g.To; steps++ {
			next := dense.Distance2(x, s.State(n+way))
			if next >= nearest {
				break
			}
			n, nearest = n+way, next
		}
	}
	best := Pass{At: n, Toward: n, Distance: math.Sqrt(nearest)}
	for m := max(g.From, n-1); m < min(g.To, n+2); m++ {
		chord := dense.Distance2(s.State(n), s.State(m))
		if along := (nearest + chord - dense.Distance2(x, s.State(m))) / 2; along > 0 && along < chord {
			if distance := math.Sqrt(max(0, nearest-along*along/chord)); distance < best.Distance {
				best = Pass{n, m, along / chord, distance}
			}
		}
	}
	return best
}

// Parts returns the share of each stretch from one fraction of it to another.
func Parts(stretches []Segment, from, to float64) []Segment {
	var parts []Segment
	for _, g := range stretches {
		n := float64(g.Len())
		if g.From, g.To = g.From+int(from*n), g.From+int(to*n); g.Len() > 0 {
			parts = append(parts, g)
		}
	}
	return parts
}

// Settled returns the runs without their transients. A transient lasts until the
// state has stayed, for the time hold, as near to the late part of the runs as
// that part stays to itself.
func (s *Series) Settled(hold float64) []Segment {
	runs := s.Runs()
	settled := slices.Clone(runs)
	for _, late := range []float64{0.5, 0.75} {
		middle := (1 + late) / 2
		probes := Thin(Rows(Parts(runs, late, middle)...), 300)
		if len(probes) == 0 {
			continue
		}
		last := s.NewReturns(Parts(runs, middle, 1))
		distances := make([]float64, len(probes))
		for i, n := range probes {
			distances[i] = last.Nearest(s.State(n)).Distance
		}
		near := max(returnMargin*Quantile(distances, 0.95), leastNearness*math.Sqrt(float64(s.Dim)))
		attractor := s.NewReturns(Parts(runs, late, 1))
		for i, g := range runs {
			g.To = g.From + int(late*float64(g.Len()))
			settled[i].From = max(settled[i].From, attractor.arrival(g, near, hold))
		}
	}
	return settled
}

// arrival returns the first snapshot of g from which the state stays near for
// the time hold, or to the end of g.
func (r Returns) arrival(g Segment, near, hold float64) int {
	s, since := r.series, g.From
	stride := max(1, g.Len()/2000, int(hold/s.Dt/32))
	for n := g.From; n < g.To && s.Times[n]-s.Times[since] < hold; n += stride {
		if r.Nearest(s.State(n)).Distance > near {
			since = min(n+stride, g.To)
		}
	}
	return since
}

// WithApproach extends each settled run back over the end of its transient, as far
// as that stays within the given distance of the settled runs.
func (s *Series) WithApproach(settled []Segment, within float64) []Segment {
	attractor, runs := s.NewReturns(settled), s.Runs()
	extended := slices.Clone(settled)
	for i, g := range settled {
		start := runs[indexOfRun(runs, g.Run)].From
		stride := 1 + (g.From-start)/500
		for g.From > start && attractor.Nearest(s.State(max(start, g.From-stride))).Distance < within {
			g.From = max(start, g.From-stride)
		}
		extended[i] = g
	}
	return extended
}

// Separation follows pairs of close passes, and returns the log of the factor by
// which they typically part between an eighth of the horizon and its end, and
// their typical distance then. ok is false if there are too few pairs.
func (s *Series) Separation(runs []Segment, horizon float64) (growth, distance float64, ok bool) {
	late := Parts(runs, 0.4, 0.7)
	if len(late) == 0 {
		return 0, 0, false
	}
	returns, whole := s.NewReturns(late), s.Runs()
	later := func(n int, span float64) (int, bool) {
		run := s.SegmentOf(n).Run
		g := whole[indexOfRun(whole, run)]
		m := s.After(g, n, span)
		return m, m < g.To && s.Times[m]-s.Times[n] < span+4*s.Dt
	}
	var early, final []float64
	for _, a := range Thin(Rows(Parts(runs, 0, 0.3)...), 300) {
		b := returns.Nearest(s.State(a)).At
		apart := func(span float64) (float64, bool) {
			m, okA := later(a, span)
			n, okB := later(b, span)
			if !okA || !okB {
				return 0, false
			}
			return s.passNear(s.State(m), n).Distance, true
		}
		first, okFirst := apart(horizon / 8)
		if last, okLast := apart(horizon); okFirst && okLast {
			early, final = append(early, first), append(final, last)
		}
	}
	distance = Quantile(final, 0.5)
	return math.Log((distance + 1e-12) / (Quantile(early, 0.5) + 1e-12)), distance, len(final) >= leastPairs
}

func indexOfRun(runs []Segment, run int) int {
	i, _ := slices.BinarySearchFunc(runs, run, func(g Segment, run int) int { return g.Run - run })
	return i
}

// Drift describes a steady trend over the runs, if there is one. It regresses the
// means of blocks on time: of each column, and of the squared size of the state.
func (s *Series) Drift(runs []Segment) note.Note {
	const blocks = 16
	mean, _ := Moments(Gather(s.States, s.Dim, Thin(Rows(runs...), 20000)), s.Dim)
	columns, size := make([]float64, s.Dim*blocks), make([]float64, blocks)
	for b := range blocks {
		rows := Rows(Parts(runs, float64(b)/blocks, float64(b+1)/blocks)...)
		if len(rows) == 0 {
			return note.Note{}
		}
		for _, n := range rows {
			size[b] += dense.Distance2(s.State(n), mean) / float64(len(rows))
			for j, v := range s.State(n) {
				columns[j*blocks+b] += v / float64(len(rows))
			}
		}
	}
	usual := Quantile(size, 0.5)
	if change := trend(size); usual > restingSize && math.Abs(change) > sizeDrift*usual {
		if change < 0 {
			return note.MotionDecays.With()
		}
		return note.MotionGrows.With()
	}
	for j := range s.Dim {
		if math.Abs(trend(dense.Row(columns, j, blocks))) > meanDrift {
			return note.MeanMoves.With()
		}
	}
	return note.Note{}
}

// trend returns the change of the straight line through values from first to
// last, or 0 unless it stands well out of their scatter about the line.
func trend(values []float64) float64 {
	const significant = 5.5 // Student's t; chance gives it once in 10,000 for 16 values
	n := float64(len(values))
	mean, _ := Moments(values, 1)
	var xx, xy, yy float64
	for i, v := range values {
		x, y := float64(i)-(n-1)/2, v-mean[0]
		xx, xy, yy = xx+x*x, xy+x*y, yy+y*y
	}
	if explained := xy * xy / xx; explained*(n-2) > significant*significant*(yy-explained) {
		return xy / xx * n
	}
	return 0
}
