package forcing

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/kernels/dense"
)

// What a right law leaves over of the motion is noise, which averages out in time. A poor
// form leaves a function of the state, which is the same when the state comes back. What
// does neither comes from something that the state lacks.

const (
	// The slow part is that under a Gaussian of slowSpread radians of a typical oscillation,
	// or leastSpread snapshots. It is compared with that under one narrower times as narrow.
	slowSpread, leastSpread, narrower = 0.5, 2, 4
	// It has memory if it keeps this many times what white noise would.
	beyondWhite = 1.4
	probes      = 600
)

// Leftover is what a law misses of a record's motion, in standardised columns.
type Leftover struct {
	*series.Series           // of the misses; only its Segments are to be used
	Motion         []float64 // [n][Dim], of which they are a part
	Rate           float64   // of a typical oscillation
}

// Memory returns, for each column, the share of its slow motion that is left over and is
// neither noise nor a function of the state. Passes are sought in geometry. It takes medians,
// since a forcing acts all the time, whereas a poor form fails at a few places.
func (l Leftover) Memory(geometry *series.Series) []float64 {
	spread := max(leastSpread, slowSpread/(l.Rate*l.Dt))
	wide, narrow := gaussian(spread), gaussian(spread/narrower)
	shares := make([]float64, l.Dim)
	inner := l.inner(len(wide) / 2)
	early, late := halves(inner)
	if early == nil || late == nil {
		return shares
	}
	rows := series.Thin(series.Rows(early...), probes)
	returns, passes := geometry.NewReturns(late), make([]int, len(rows))
	for i, n := range rows {
		pass := returns.Nearest(geometry.State(n)).At
		g := late[max(0, slices.IndexFunc(late, func(g series.Segment) bool { return pass < g.To+len(wide)/2 }))]
		passes[i] = min(max(pass, g.From), g.To-1)
	}
	apart := l.filtered(l.States, wide, rows)
	floats.Sub(apart, l.filtered(l.States, wide, passes))

	rows = series.Thin(series.Rows(inner...), probes)
	slow, fast := l.filtered(l.States, wide, rows), l.filtered(l.States, narrow, rows)
	motion := l.filtered(l.Motion, wide, rows)
	white := floats.Norm(wide, 2) / floats.Norm(narrow, 2)
	for j := range shares {
		size := l.median(slow, j)
		if size > beyondWhite*white*l.median(fast, j) {
			// A column that rests most of the time has a median motion of nearly nothing.
			speed := floats.Norm(series.Columns(motion, l.Dim, []int{j}), 2) / math.Sqrt(float64(len(rows)))
			shares[j] = min(size, l.median(apart, j)/math.Sqrt2) / (medianOfNormal * max(speed, math.SmallestNonzeroFloat64))
		}
	}
	return shares
}

// medianOfNormal is that of the size of a normal variable, in its standard deviations.
const medianOfNormal = 0.6745

// inner returns the segments without so many snapshots at either end.
func (l Leftover) inner(margin int) (stretches []series.Segment) {
	for _, g := range l.Segments {
		g.From += margin
		g.To -= margin
		if g.Len() > 0 {
			stretches = append(stretches, g)
		}
	}
	return stretches
}

// halves cuts stretches at the middle of all their snapshots.
func halves(stretches []series.Segment) (early, late []series.Segment) {
	left := len(series.Rows(stretches...)) / 2
	for _, g := range stretches {
		cut := g.From + min(left, g.Len())
		left -= cut - g.From
		if cut > g.From {
			early = append(early, series.Segment{From: g.From, To: cut})
		}
		if cut < g.To {
			late = append(late, series.Segment{From: cut, To: g.To})
		}
	}
	return early, late
}

// gaussian returns weights that sum to 1.
func gaussian(spread float64) (weights []float64) {
	const reach = 3.5 // spreads
	half := int(reach * spread)
	for k := -half; k <= half; k++ {
		weights = append(weights, math.Exp(-float64(k*k)/(2*spread*spread)))
	}
	dense.Scale(weights, 1/floats.Sum(weights))
	return weights
}

func (l Leftover) filtered(values, weights []float64, rows []int) []float64 {
	out := make([]float64, len(rows)*l.Dim)
	for i, n := range rows {
		series.Mix(dense.Row(out, i, l.Dim), values[(n-len(weights)/2)*l.Dim:], weights)
	}
	return out
}

func (l Leftover) median(values []float64, column int) float64 {
	sizes := series.Columns(values, l.Dim, []int{column})
	for i, v := range sizes {
		sizes[i] = math.Abs(v)
	}
	return series.Quantile(sizes, 0.5)
}
