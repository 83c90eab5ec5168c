package chart

import (
	"image/color"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Panel is a box with two axes. Its methods take values in their units.
type Panel struct {
	sheet Sheet
	box   Box
	x, y  Axis
}

// Panel draws axes around a box, and a title above it.
func (s Sheet) Panel(box Box, title string, x, y Axis) Panel {
	p := Panel{s, box, x.sound(), y.sound()}
	p.drawX()
	p.drawY()
	s.canvas.SetLineStyle(Pen{Color: frame, Width: 0.8}.style())
	s.canvas.Stroke(s.rectangle(box).Path())
	s.write(s.style(Ink, text.XLeft), box.X, box.Y-12, box.W, title)
	return p
}

func (p Panel) drawX() {
	s, b := p.sheet, p.box
	ticks, style := p.x.ticks(min(b.W/70, 7)), s.style(Grey, text.XCenter)
	free := math.Inf(-1)
	for _, t := range ticks {
		x := b.X + b.W*p.x.share(t.at)
		s.stroke(Pen{Color: gridLine, Width: 0.6}, x, b.Y, x, b.Y+b.H)
		if half := float64(style.Width(t.label)) / 2; !p.x.Bare && x-half > free {
			s.write(style, x, b.Y+b.H+11, Width, t.label)
			free = x + half + 6
		}
	}
	s.write(s.style(Ink, text.XCenter), b.X+b.W/2, b.Y+b.H+28, b.W, p.x.Label)
}

func (p Panel) drawY() {
	s, b := p.sheet, p.box
	style, widest := s.style(Grey, text.XLeft), 0.0
	for _, t := range p.y.ticks(b.H / 42) {
		y := b.Y + b.H*(1-p.y.share(t.at))
		s.stroke(Pen{Color: gridLine, Width: 0.6}, b.X, y, b.X+b.W, y)
		if !p.y.Bare {
			width := slack * float64(style.Width(t.label))
			s.write(style, b.X-4-width, y, Width, t.label)
			widest = max(widest, width)
		}
	}
	s.writeUpward(max(b.X-widest-14, 7), b, p.y.Label)
}

func (s Sheet) writeUpward(x float64, beside Box, label string) {
	style := s.style(Ink, text.XCenter)
	style.Rotation = math.Pi / 2
	s.write(style, x, beside.Y+beside.H/2, beside.H+20, label)
}

func (p Panel) at(x, y float64) vg.Point {
	return p.sheet.point(p.box.X+p.box.W*p.x.share(x), p.box.Y+p.box.H*(1-p.y.share(y)))
}

func (p Panel) clipped() *draw.Canvas {
	return &draw.Canvas{Canvas: p.sheet.canvas, Rectangle: p.sheet.rectangle(p.box)}
}

// pieces returns the unbroken runs of finite points.
func (p Panel) pieces(xs, ys []float64) [][]vg.Point {
	pieces := [][]vg.Point{nil}
	for i := range min(len(xs), len(ys)) {
		last := &pieces[len(pieces)-1]
		if point := p.at(xs[i], ys[i]); Finite(float64(point.X + point.Y)) {
			*last = append(*last, point)
		} else if *last != nil {
			pieces = append(pieces, nil)
		}
	}
	return pieces
}

// Line joins points, with a break at each one that is not finite.
func (p Panel) Line(pen Pen, xs, ys []float64) {
	c := p.clipped()
	for _, piece := range p.pieces(xs, ys) {
		if len(piece) == 1 && c.Contains(piece[0]) {
			p.disc(piece[0], pen.Width+0.5, pen.Color)
		}
		c.StrokeLines(pen.style(), c.ClipLinesXY(piece)...)
	}
}

// Level draws a line across the panel.
func (p Panel) Level(pen Pen, y float64) { p.Line(pen, []float64{p.x.Min, p.x.Max}, []float64{y, y}) }

// Band fills between two curves, which must have their breaks in common.
func (p Panel) Band(c color.Color, xs, low, high []float64) {
	lows, highs := p.pieces(xs, low), p.pieces(xs, high)
	for i := range min(len(lows), len(highs)) {
		slices.Reverse(highs[i])
		if outline := append(lows[i], highs[i]...); len(outline) > 2 {
			p.sheet.canvas.FillPolygon(c, p.clipped().ClipPolygonXY(outline))
		}
	}
}

// Shade fills the panel's height from one x to another.
func (p Panel) Shade(c color.Color, from, to float64) {
	if left, right := max(p.x.share(from), 0), min(p.x.share(to), 1); left < right {
		p.sheet.fill(Box{p.box.X + left*p.box.W, p.box.Y, (right - left) * p.box.W, p.box.H}, c)
	}
}

// Mark draws a disc, or a ring if it is hollow.
func (p Panel) Mark(c color.Color, x, y, radius float64, hollow bool) {
	if point := p.at(x, y); p.clipped().Contains(point) {
		p.disc(point, radius, c)
		if hollow {
			p.disc(point, radius-1.3, color.White)
		}
	}
}

// Numbered draws a disc with a number in it.
func (p Panel) Numbered(number int, x, y float64) {
	if point := p.at(x, y); p.clipped().Contains(point) {
		p.disc(point, 8, Ink)
		p.sheet.canvas.FillText(p.sheet.style(color.White, text.XCenter), point, strconv.Itoa(number))
	}
}

func (p Panel) disc(centre vg.Point, radius float64, c color.Color) {
	p.sheet.canvas.DrawGlyph(draw.GlyphStyle{Color: c, Radius: vg.Length(radius), Shape: draw.CircleGlyph{}}, centre)
}

// Needle draws a line from (x − dx, y − dy) to (x + dx, y + dy) that stands out from dots.
func (p Panel) Needle(c color.Color, x, y, dx, dy float64) {
	xs, ys := []float64{x - dx, x + dx}, []float64{y - dy, y + dy}
	p.Line(Pen{Color: color.White, Width: 4.4}, xs, ys)
	p.Line(Pen{Color: c, Width: 2.2}, xs, ys)
}
