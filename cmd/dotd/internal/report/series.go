package report

import (
	"fmt"
	"math"
	"slices"

	"github.com/deep-otd/dotd/cmd/dotd/internal/report/chart"
)

// clock returns the time of each snapshot, or its row if time does not always advance.
func (r *run) clock() (values []float64, label string) {
	times := r.ops.Time
	if len(times) == r.n && r.n > 0 && slices.IsSorted(times) && times[0] < times[r.n-1] {
		return times, "time"
	}
	values = make([]float64, r.n)
	for i := range values {
		values[i] = float64(max(i, entry(r.ops.Index, i)))
	}
	return values, "row of the input"
}

// binned holds the middle and the spread of a quantity in stretches of the record.
type binned struct{ x, low, median, high []float64 }

// bin cuts the record into at most count stretches, and leaves a break at a gap in
// time. The spread leaves out a share of the values at each end.
func bin(clock, table []float64, width, j, count int, share float64) (b binned) {
	n := len(clock)
	count = min(count, n)
	add := func(x, low, median, high float64) {
		b.x, b.low, b.median, b.high = append(b.x, x), append(b.low, low), append(b.median, median), append(b.high, high)
	}
	gap := 4 * (clock[n-1] - clock[0]) / float64(count)
	for i := range count {
		from, to := i*n/count, (i+1)*n/count
		x := clock[(from+to)/2]
		if i > 0 && x-b.x[len(b.x)-1] > gap {
			add(math.NaN(), 0, 0, 0)
		}
		values := rank(column(table, width, j, spread(from, to, 400)))
		add(x, values.quantile(share), values.quantile(0.5), values.quantile(1-share))
	}
	return b
}

var heldOutShade = chart.Faint(chart.Series(5), 0.17)

// distanceFigure shows a coordinate over time, and below it each network's distance
// from the marched mode.
func (r *run) distanceFigure() *chart.Figure {
	if r.n == 0 || r.Result.Distance == nil {
		return nil
	}
	const height, gap = 105, 32
	clock, label := r.clock()
	modes := min(r.modes, mappedModes)
	panels := modes
	if r.state != nil {
		panels++
	}
	bottom := 30 + float64(panels)*(height+gap) + 22
	return &chart.Figure{Height: bottom + 14, Draw: func(s chart.Sheet) {
		drawn := 0
		next := func(title string, y chart.Axis) chart.Panel {
			x := chart.Axis{Min: clock[0], Max: clock[r.n-1], Bare: true}
			box := chart.Box{X: 68, Y: 30 + float64(drawn)*(height+gap), W: rightEdge - 68, H: height}
			if drawn++; drawn == panels {
				x.Label, x.Bare = label, false
			}
			p := s.Panel(box, title, x, y)
			r.shadeHeldOut(p, clock)
			return p
		}
		if r.state != nil {
			b := bin(clock, r.state, r.d, 0, 800, 0)
			p := next(r.name(0), chart.Over("", b.low, b.high))
			p.Band(chart.Faint(chart.Ink, 0.35), b.x, b.low, b.high)
			p.Line(chart.Pen{Color: chart.Grey, Width: 0.6}, b.x, b.median)
		}
		for mode := range modes {
			b := bin(clock, r.Result.Distance, r.modes, mode, 160, 0.1)
			p := next(fmt.Sprintf("Distance of network %d", mode+1), chart.LogOver("", []float64{rank(b.low).quantile(0.05)}, b.median, b.high))
			p.Band(chart.Faint(chart.Series(mode), 0.25), b.x, b.low, b.high)
			p.Line(chart.Pen{Color: chart.Series(mode), Width: 1.2}, b.x, b.median)
		}
		keys := []chart.Key{
			{Pen: chart.Pen{Color: chart.Grey, Width: 1.2}, Label: "median over a short stretch"},
			{Pen: chart.Pen{Color: chart.Faint(chart.Grey, 0.25), Width: 10}, Label: "10th to 90th percentile (for the state, its range)"},
		}
		if len(r.ops.Split.Validation)+len(r.ops.Split.Test) > 0 {
			keys = append(keys, chart.Key{Pen: chart.Pen{Color: heldOutShade, Width: 10}, Label: "held out of training"})
		}
		s.Legend(68, bottom, keys...)
	}}
}

// shadeHeldOut shades the stretches in which most snapshots were not trained on.
func (r *run) shadeHeldOut(p chart.Panel, clock []float64) {
	count := min(r.n, 800)
	held := make([]int, count+1)
	for _, set := range [][]int{r.ops.Split.Validation, r.ops.Split.Test} {
		for _, position := range set {
			held[position*count/r.n]++
		}
	}
	start := -1
	for i, inside := range held {
		switch most := 2*inside*count > r.n; {
		case most && start < 0:
			start = i
		case !most && start >= 0:
			p.Shade(heldOutShade, clock[start*r.n/count], clock[min(i*r.n/count, r.n-1)])
			start = -1
		}
	}
}

// lossFigure has a panel for each of the first curves.
func (r *run) lossFigure() *chart.Figure {
	curves := r.Summary.Curves[:min(len(r.Summary.Curves), 9)]
	if len(curves) == 0 {
		return nil
	}
	const height = 150
	rows, columns := grid(len(curves))
	bottom := 30 + float64(rows)*(height+rowGap) - 14
	return &chart.Figure{Height: bottom + 14, Draw: func(s chart.Sheet) {
		keys := []chart.Key{{Pen: chart.Pen{Color: chart.Grey, Width: 1.8}, Label: "training snapshots"}}
		for i, curve := range curves {
			steps := make([]float64, len(curve.Steps))
			for k, step := range curve.Steps {
				steps[k] = float64(step)
			}
			x := chart.Axis{Label: "step", Max: rank(steps).quantile(1), Whole: true}
			p := s.Panel(cell(i, columns, 30, height, rightEdge), "Loss of "+curve.Name, x, chart.LogOver("", curve.Train, curve.Validation))
			p.Line(chart.Pen{Color: chart.Series(i), Width: 1.8}, steps, curve.Train)
			p.Line(chart.Pen{Color: chart.Ink, Width: 1.1, Dashed: true}, steps, curve.Validation)
		}
		if len(curves[0].Validation) > 0 {
			keys = append(keys, chart.Key{Pen: chart.Pen{Color: chart.Ink, Width: 1.1, Dashed: true}, Label: "validation snapshots"})
		}
		s.Legend(68, bottom, keys...)
	}}
}
