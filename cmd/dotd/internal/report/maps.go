package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/deep-otd/dotd/cmd/dotd/internal/report/chart"
)

// cartographyFigure colours the attractor by the first mode's growth rate and
// draws the modes on it, with two side views where there is a third coordinate.
func (r *run) cartographyFigure() *chart.Figure {
	if r.cloud == nil {
		return nil
	}
	const top, height, side = 30, 470, 205
	return &chart.Figure{Height: top + height + 68, Draw: func(s chart.Sheet) {
		growth, main := r.growthLayer(0), chart.Box{X: 68, Y: top, W: 470, H: height}
		if len(r.cloud.planes) == 1 {
			main.W = 737
		}
		view := r.cloud.view(main, r.cloud.planes[0])
		s.Legend(main.X, top+height+54, r.needles(view, view.draw(s, growth.title, growth))...)
		for i, plane := range r.cloud.planes[1:] {
			r.cloud.view(chart.Box{X: 610, Y: top + float64(i)*(height-side), W: 195, H: side}, plane).draw(s, "", growth)
		}
		s.ColourBar(chart.Box{X: 822, Y: top, W: 12, H: height}, growth.Scale)
	}}
}

// growthFigure shows the growth rates of the modes after the first.
func (r *run) growthFigure() *chart.Figure {
	count := min(r.modes, mappedModes) - 1
	if r.cloud == nil || count < 1 {
		return nil
	}
	return &chart.Figure{Height: 375, Draw: func(s chart.Sheet) {
		for i := range count {
			box := chart.Box{X: 68 + 440*float64(i) + 220*float64(2-count), Y: 30, W: 300, H: 300}
			growth := r.growthLayer(i + 1)
			r.cloud.view(box, r.cloud.planes[0]).draw(s, growth.title, growth)
			s.ColourBar(chart.Box{X: box.X + box.W + 10, Y: box.Y, W: 10, H: box.H}, growth.Scale)
		}
	}}
}

func (r *run) confidenceFigure() *chart.Figure {
	if r.cloud == nil || r.Result.Confidence == nil || r.Result.NeedsTracking() {
		return nil
	}
	count := min(r.modes, mappedModes)
	side := cell(0, max(count, 2), 0, 0, 805).W
	return &chart.Figure{Height: side + 75, Draw: func(s chart.Sheet) {
		var box chart.Box
		for mode := range count {
			if box = cell(mode, max(count, 2), 30, side, 805); count == 1 {
				box.X += 200
			}
			confidence := r.confidenceLayer(mode)
			r.cloud.view(box, r.cloud.planes[0]).draw(s, confidence.title, confidence)
		}
		s.ColourBar(chart.Box{X: box.X + box.W + 17, Y: box.Y, W: 12, H: side}, r.confidenceLayer(0).Scale)
	}}
}

// view is the cloud in the plane of two coordinates.
type view struct {
	box   chart.Box
	x, y  axis
	order []int // of the points, from the back to the front
}

func (c *cloud) view(box chart.Box, plane [2]int) view {
	v := view{box, c.axes[plane[0]], c.axes[plane[1]], spread(0, len(c.positions), len(c.positions))}
	if len(c.planes) > 1 {
		depth := c.axes[3-plane[0]-plane[1]].values
		slices.SortFunc(v.order, func(a, b int) int { return cmp.Compare(depth[a], depth[b]) })
	}
	// Equal units keep angles true, where they do not cost too much of the box.
	ux, uy := v.units()
	if unit := max(ux, uy); unit < 2.1*min(ux, uy) && v.x.index >= 0 {
		v.x.widen(unit * box.W)
		v.y.widen(unit * box.H)
	}
	return v
}

// units returns how much of each coordinate a point of the figure spans.
func (v view) units() (x, y float64) {
	return (v.x.Max - v.x.Min) / v.box.W, (v.y.Max - v.y.Min) / v.box.H
}

func (a *axis) widen(span float64) {
	middle := (a.Min + a.Max) / 2
	a.Min, a.Max = middle-span/2, middle+span/2
}

func (v view) draw(s chart.Sheet, title string, colours layer) chart.Panel {
	panel := s.Panel(v.box, title, v.x.Axis, v.y.Axis)
	radius := min(max(v.box.H/math.Sqrt(float64(len(v.order)))/2, 0.8), 2.5)
	inOrder := func(values []float64) []float64 { return column(values, 1, 0, v.order) }
	panel.Dots(colours.Scale, radius, inOrder(v.x.values), inOrder(v.y.values), inOrder(colours.values))
	return panel
}

// needles draws the modes at the anchors, as long as their share in the plane.
func (r *run) needles(v view, panel chart.Panel) (keys []chart.Key) {
	const halfLength = 22
	if r.direction(0, 0) == nil {
		return nil
	}
	var modes []int
	for mode := range min(r.modes, mappedModes) {
		modes = append(modes, mode)
		keys = append(keys, chart.Key{Pen: chart.Pen{Color: chart.Series(mode), Width: 2.2}, Label: fmt.Sprintf("mode %d", mode+1)})
	}
	ux, uy := v.units()
	for _, i := range r.cloud.anchors {
		inPlane := func(mode int) (dx, dy, length float64) {
			u := r.direction(r.cloud.positions[i], mode)
			return u[v.x.index], u[v.y.index], math.Hypot(u[v.x.index], u[v.y.index])
		}
		// Two modes may be in line in the plane; the shorter goes on top.
		slices.SortFunc(modes, func(a, b int) int {
			_, _, first := inPlane(a)
			_, _, second := inPlane(b)
			return cmp.Compare(second, first)
		})
		for _, mode := range modes {
			dx, dy, length := inPlane(mode)
			stretch := halfLength * length / math.Hypot(dx/ux, dy/uy)
			panel.Needle(chart.Series(mode), v.x.values[i], v.y.values[i], stretch*dx, stretch*dy)
		}
		panel.Mark(chart.Ink, v.x.values[i], v.y.values[i], 2.2, false)
	}
	return keys
}
