// Package series treats records as time series: it cuts them into unbroken
// segments, differences, smooths and embeds them, and finds their transients.
package series

import (
	"math"
	"slices"
	"sort"

	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/kernels/dense"
)

// LeastSnapshots is the fewest from which anything is reconstructed.
const LeastSnapshots = 100

// FewDimensions parts small systems from large ones. Up to it, L is cheap to hold and to
// exponentiate, all modes are marched, and a record fills its space densely enough for
// local fits. Above it one law is fitted to all coordinates, and applied to a few modes.
const FewDimensions = 12

// Series holds the usable snapshots of all records, in order.
type Series struct {
	Dim       int
	States    []float64  // [n][Dim], finite
	Times     []float64  // [n], increasing within a run
	Index     []int      // [n]: the row of the input, counted through all records
	Field     []float64  // [n][Dim] as supplied, or nil
	Jacobians *Jacobians // as supplied, at the rows that Index names, or nil
	Inputs    *Inputs    // or nil
	Origins   []Origin   // of the clocks of the records
	Angles    []int      // the columns that are angles, in radians
	Segments  []Segment
	Dt        float64 // the usual step

	Notes note.List
}

// Segment is a stretch [From, To) of snapshots with no gap. Segments of one Run
// lie on one trajectory.
type Segment struct {
	From, To, Run int
	Even          bool // whether all its steps are equal
}

// Len returns the number of snapshots in the segment.
func (g Segment) Len() int { return g.To - g.From }

// Len returns the number of snapshots.
func (s *Series) Len() int { return len(s.Times) }

// State returns snapshot n.
func (s *Series) State(n int) []float64 { return dense.Row(s.States, n, s.Dim) }

// SegmentOf returns the segment that holds snapshot n.
func (s *Series) SegmentOf(n int) Segment {
	return s.Segments[sort.Search(len(s.Segments), func(i int) bool { return s.Segments[i].To > n })]
}

// Chains joins the segments of a run across gaps no longer than bridge.
func (s *Series) Chains(bridge float64) []Segment {
	var chains []Segment
	for i, g := range s.Segments {
		if i > 0 && g.Run == s.Segments[i-1].Run && s.Times[g.From]-s.Times[g.From-1] <= bridge {
			chains[len(chains)-1].To, chains[len(chains)-1].Even = g.To, false
			continue
		}
		chains = append(chains, g)
	}
	return chains
}

// Runs returns each run as one stretch.
func (s *Series) Runs() []Segment { return s.Chains(math.Inf(1)) }

// After returns the first snapshot of g that lies at least span after snapshot
// n, or g.To.
func (s *Series) After(g Segment, n int, span float64) int {
	return n + sort.Search(g.To-n, func(i int) bool { return s.Times[n+i]-s.Times[n] >= span-1e-6*s.Dt })
}

// Duration returns the time that the stretches cover.
func (s *Series) Duration(stretches []Segment) float64 {
	total := 0.0
	for _, g := range stretches {
		total += s.Times[g.To-1] - s.Times[g.From]
	}
	return total
}

// Even reports whether nearly all snapshots are Dt apart.
func (s *Series) Even() bool {
	for _, g := range s.Segments {
		if steps := float64(g.Len() - 1); !g.Even || math.Abs(s.Duration([]Segment{g})-steps*s.Dt) > 1e-3*steps*s.Dt {
			return false
		}
	}
	return true
}

// Interior lists the snapshots that have before others ahead of them in their
// segment, and after others behind.
func (s *Series) Interior(before, after int) []int {
	inner := slices.Clone(s.Segments)
	for i := range inner {
		inner[i].From, inner[i].To = inner[i].From+before, inner[i].To-after
	}
	return Rows(inner...)
}

// WithStates returns s with other states at the same times.
func (s *Series) WithStates(states []float64) *Series {
	other := *s
	other.States, other.Dim, other.Angles = states, len(states)/s.Len(), nil
	return &other
}

// Leading returns s in its first rank coordinates.
func (s *Series) Leading(rank int) *Series {
	if rank == s.Dim {
		return s
	}
	return s.WithStates(Columns(s.States, s.Dim, Rows(Segment{To: rank})))
}

// Within returns a copy of s that holds only the given segments.
func (s *Series) Within(segments []Segment) *Series {
	out := *s
	out.States, out.Times, out.Index = slices.Clone(s.States), slices.Clone(s.Times), slices.Clone(s.Index)
	out.Field = slices.Clone(s.Field)
	out.keep(segments)
	return &out
}

// keep narrows s, in place, to the given segments.
func (s *Series) keep(segments []Segment) {
	s.States, s.Times, s.Index = Compact(s.States, s.Dim, segments), Compact(s.Times, 1, segments), Compact(s.Index, 1, segments)
	s.Field = Compact(s.Field, s.Dim, segments)
	s.Segments = slices.Clone(segments)
	next := 0
	for i, g := range segments {
		s.Segments[i].From, s.Segments[i].To = next, next+g.Len()
		next += g.Len()
	}
}

// Compact keeps, in place, the rows of values that lie in the stretches.
func Compact[T any](values []T, width int, stretches []Segment) []T {
	if values == nil {
		return nil
	}
	out := values[:0]
	for _, g := range stretches {
		if len(out) == g.From*width {
			out = values[:g.To*width]
		} else {
			out = append(out, values[g.From*width:g.To*width]...)
		}
	}
	return out
}

// Moments returns the mean and the standard deviation of each column of values.
// The deviation of a column that varies by no more than rounding is 0.
func Moments(values []float64, width int) (mean, deviation []float64) {
	mean, deviation = make([]float64, width), make([]float64, width)
	share, span := 1/float64(len(values)/width), make([]float64, width)
	for row := range slices.Chunk(values, width) {
		for j, v := range row {
			mean[j] += (v - values[j]) * share
			if away := math.Abs(v - values[j]); away > span[j] {
				span[j] = away
			}
		}
	}
	// Squares are taken in units of the span, lest they overflow or vanish.
	perSpan := make([]float64, width)
	for j := range mean {
		if mean[j] += values[j]; span[j] > max(1e-14*math.Abs(mean[j]), 1e-300) {
			perSpan[j] = 1 / span[j]
		}
	}
	for row := range slices.Chunk(values, width) {
		for j, v := range row {
			z := (v - mean[j]) * perSpan[j]
			deviation[j] += z * z
		}
	}
	for j, squares := range deviation {
		deviation[j] = span[j] * math.Sqrt(squares*share)
	}
	return mean, deviation
}

// Quantile returns the value below which the given share of values lies, or 0
// if there are none.
func Quantile(values []float64, share float64) float64 {
	if len(values) == 0 {
		return 0
	}
	sorted := slices.Clone(values)
	slices.Sort(sorted)
	return sorted[min(int(share*float64(len(sorted))), len(sorted)-1)]
}

// Thin returns at most count of items, evenly spread.
func Thin[T any](items []T, count int) []T {
	if len(items) <= count {
		return items
	}
	few := make([]T, count)
	for i := range few {
		few[i] = items[(2*i+1)*len(items)/(2*count)]
	}
	return few
}

// Rows lists the snapshots of the stretches.
func Rows(stretches ...Segment) []int {
	total := 0
	for _, g := range stretches {
		total += max(g.Len(), 0)
	}
	rows := make([]int, 0, total)
	for _, g := range stretches {
		for n := g.From; n < g.To; n++ {
			rows = append(rows, n)
		}
	}
	return rows
}

// Gather copies the given rows of values.
func Gather[T any](values []T, width int, rows []int) []T {
	out := make([]T, 0, len(rows)*width)
	for _, n := range rows {
		out = append(out, values[n*width:(n+1)*width]...)
	}
	return out
}

// Columns copies the given columns of values.
func Columns(values []float64, width int, columns []int) []float64 {
	out := make([]float64, 0, len(values)/width*len(columns))
	for row := range slices.Chunk(values, width) {
		for _, j := range columns {
			out = append(out, row[j])
		}
	}
	return out
}

// Blend averages the mean squared errors of several columns by their fourth
// roots, so that neither a column of noise nor an exact one decides alone.
func Blend(squares []float64) float64 {
	sum := 0.0
	for _, v := range squares {
		sum += math.Sqrt(math.Sqrt(v))
	}
	return math.Pow(sum/float64(len(squares)), 4)
}
