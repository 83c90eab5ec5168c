package report

import (
	"fmt"
	"image/color"
	"slices"
	"strings"

	"github.com/deep-otd/dotd/cmd/dotd/internal/report/chart"
	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/train"
)

func isSweep(s train.Summary) bool { return len(s.Sweep) > 1 && s.Forcing != nil }

// sweepFigure shows each exponent against the parameter.
func (r *run) sweepFigure() *chart.Figure {
	if !isSweep(r.Summary) {
		return nil
	}
	const height = 200
	rows, columns := grid(r.traced)
	bottom := 30 + float64(rows)*(height+rowGap) - 14
	return &chart.Figure{Height: bottom + 14, Draw: func(s chart.Sheet) {
		for mode := range r.traced {
			r.drawSweep(s, cell(mode, columns, 30, height, rightEdge), mode)
		}
		s.Legend(68, bottom,
			chart.Key{Pen: chart.Pen{Color: sweepColour(true), Width: 4}, Label: "recorded"},
			chart.Key{Pen: chart.Pen{Color: sweepColour(false), Width: 4}, Label: "simulated"})
	}}
}

func sweepColour(recorded bool) color.NRGBA {
	if recorded {
		return chart.Series(0)
	}
	return chart.Series(1)
}

func (r *run) drawSweep(s chart.Sheet, box chart.Box, mode int) {
	var values, lows, highs []float64
	for _, v := range r.Summary.Sweep {
		exponent, margin := entry(v.Exponents, mode), entry(v.Errors, mode)
		values = append(values, v.Value)
		lows = append(lows, exponent-margin)
		highs = append(highs, exponent+margin)
	}
	title := fmt.Sprintf("λ%d, %s", mode+1, r.Summary.PerTime())
	p := s.Panel(box, title, chart.Over(r.Summary.Forcing.Parameter, values), chart.Over("", lows, highs, []float64{0}))
	p.Level(chart.Pen{Color: chart.Grey, Width: 0.6}, 0)
	for i, v := range r.Summary.Sweep {
		p.Line(chart.Pen{Color: sweepColour(v.Recorded), Width: 1.2}, []float64{v.Value, v.Value}, []float64{lows[i], highs[i]})
		p.Mark(sweepColour(v.Recorded), v.Value, entry(v.Exponents, mode), 3.5, !entry(v.Determined, mode))
	}
}

// judgeSweep says where the first exponent changes its sign.
func judgeSweep(s train.Summary) verdict {
	name := s.Forcing.Parameter
	var sentences []string
	for _, c := range s.SignChanges {
		sentences = append(sentences, fmt.Sprintf("λ1 turns from %s to %s between %s = %g and %g.", c.From, c.To, name, c.Low, c.High))
	}
	for _, value := range s.Onsets {
		sentences = append(sentences, fmt.Sprintf("The state of rest loses its stability at %s = %.4g.", name, value))
	}
	if sentences == nil {
		sentences = []string{"λ1 keeps its sign at all values where it is determined."}
	}
	doubtful := slices.ContainsFunc(s.Sweep, func(v data.SweepValue) bool { return !entry(v.Determined, 0) })
	return verdict{Headline: "The exponents at each value of " + name, Detail: strings.Join(sentences, " "), Firm: !doubtful && len(s.Warnings) == 0}
}

// sweepRow is one value in the report's table.
type sweepRow struct {
	Value     string
	Exponents []sweepCell
	Remark    string
}

type sweepCell struct {
	Text       string
	Determined bool
}

// SweepRows returns the table of a sweep, or nil.
func (r *run) SweepRows() (rows []sweepRow) {
	if !isSweep(r.Summary) {
		return nil
	}
	for _, v := range r.Summary.Sweep {
		row := sweepRow{Value: chart.Number(v.Value, 6), Remark: "recorded"}
		if !v.Recorded {
			row.Remark = "simulated"
		}
		for i, exponent := range v.Exponents[:min(r.traced, len(v.Exponents))] {
			row.Exponents = append(row.Exponents, sweepCell{measured(exponent, entry(v.Errors, i)), entry(v.Determined, i)})
		}
		if i := slices.Index(v.Determined, false); i >= 0 {
			row.Remark += fmt.Sprintf("; λ%d is not determined: %s", i+1, entry(v.Reasons, i))
		}
		rows = append(rows, row)
	}
	return rows
}

// withoutInputs leaves out of the figures the values that end each state of a forced system.
func (r *run) withoutInputs() {
	whole := r.d
	r.d -= r.ops.Forcing.Dim()
	if r.d == whole || r.state == nil {
		return
	}
	var free []float64
	for state := range slices.Chunk(r.state, whole) {
		free = append(free, state[:r.d]...)
	}
	r.state = free
}
