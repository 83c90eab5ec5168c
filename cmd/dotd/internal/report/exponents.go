package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/deep-otd/dotd/cmd/dotd/internal/report/chart"
)

// exponentFigure shows how the mean growth rates settle as the record goes on, and
// the whole spectrum if it has more exponents than that shows.
func (r *run) exponentFigure() *chart.Figure {
	if r.n == 0 || len(r.Summary.Exponents) < r.modes || isSweep(r.Summary) {
		return nil
	}
	const height = 170
	rows, columns := grid(r.traced)
	if r.modes > r.traced {
		rows++
	}
	bottom := 30 + float64(rows)*(height+rowGap) - 14
	return &chart.Figure{Height: bottom + 14, Draw: func(s chart.Sheet) {
		for mode := range r.traced {
			r.drawConvergence(s, cell(mode, columns, 30, height, rightEdge), mode)
		}
		if r.modes > r.traced {
			r.drawSpectrum(s, cell(rows-1, 1, 30, height, rightEdge))
		}
		s.Legend(68, bottom, r.convergenceKeys()...)
	}}
}

var (
	estimatePen = chart.Pen{Color: chart.Ink, Width: 0.8}
	errorShade  = chart.Faint(chart.Grey, 0.18)
)

func (r *run) convergenceKeys() []chart.Key {
	mean := "running mean, network"
	if r.Marched {
		mean = "running mean, marched mode"
	}
	return []chart.Key{
		{Pen: chart.Pen{Color: chart.Grey, Width: 1.5}, Label: mean},
		{Pen: estimatePen, Label: "estimate"},
		{Pen: chart.Pen{Color: errorShade, Width: 10}, Label: "± one uncertainty"},
	}
}

func (r *run) drawConvergence(s chart.Sheet, box chart.Box, mode int) {
	place := mode
	if !r.Marched { // then the exponents are the networks' own, sorted
		if sorted := slices.Index(r.Summary.Exponents, entry(r.Summary.LearnedExponents, mode)); sorted >= 0 {
			place = sorted
		}
	}
	value, margin := r.Summary.Exponents[place], entry(r.Summary.ExponentErrors, place)
	x := chart.Axis{Label: "time averaged over", Max: float64(r.n) * r.ops.Dt}
	if r.ops.Dt == 0 {
		x = chart.Axis{Label: "snapshots averaged over", Max: float64(r.n), Whole: true}
	}
	step := cmp.Or(r.ops.Dt, 1)
	spans, means := runningMean(r.growth, r.modes, mode, step)

	// The first swings are wide, and would flatten what matters.
	y := chart.Over("", means[len(means)/6:], []float64{value - 1.5*margin, value + 1.5*margin})
	title := fmt.Sprintf("λ%d = %s", place+1, measured(value, margin))
	if !entry(r.Summary.Determined, place) {
		title += " (not determined)"
	}
	p := s.Panel(box, title, x, y)
	p.Band(errorShade, []float64{0, x.Max}, []float64{value - margin, value - margin}, []float64{value + margin, value + margin})
	p.Level(estimatePen, value)
	p.Line(chart.Pen{Color: chart.Series(mode), Width: 1.5}, spans, means)
}

// runningMean returns the mean of the finite values of column j over ever longer
// spans from the start.
func runningMean(table []float64, width, j int, step float64) (spans, means []float64) {
	const points = 240
	n, sum, count := len(table)/width, 0.0, 0.0
	for i := range n {
		if v := table[i*width+j]; chart.Finite(v) {
			sum, count = sum+v, count+1
		}
		if (i+1)*points/n > i*points/n {
			spans, means = append(spans, float64(i+1)*step), append(means, sum/count)
		}
	}
	return spans, means
}

func (r *run) drawSpectrum(s chart.Sheet, box chart.Box) {
	values := r.Summary.Exponents
	lows, highs := make([]float64, len(values)), make([]float64, len(values))
	for i, value := range values {
		margin := math.Abs(entry(r.Summary.ExponentErrors, i))
		lows[i], highs[i] = value-margin, value+margin
	}
	x := chart.Axis{Label: "number of the exponent", Min: 0.5, Max: float64(len(values)) + 0.5, Whole: true}
	p := s.Panel(box, "All exponents; a ring is one that is not determined", x, chart.Over(r.Summary.PerTime(), lows, highs, values, []float64{0}))
	p.Level(chart.Pen{Color: chart.Grey, Width: 0.6}, 0)
	for i, value := range values {
		at := float64(i + 1)
		p.Line(chart.Pen{Color: chart.Ink, Width: 1.2}, []float64{at, at}, []float64{lows[i], highs[i]})
		p.Mark(chart.Ink, at, value, 3.5, !entry(r.Summary.Determined, i))
	}
}
