package chart

import (
	"image"
	"image/color"
	"math"

	"gonum.org/v1/plot/text"
)

func rgb(hex uint32) color.NRGBA {
	return color.NRGBA{uint8(hex >> 16), uint8(hex >> 8), uint8(hex), 255}
}

// Colours of text and of guides.
var (
	Ink      = rgb(0x1d2433)
	Grey     = rgb(0x5d6675)
	frame    = rgb(0xb4bac4)
	gridLine = rgb(0xeceef2)
)

// series is Cynthia Brewer's Dark2, which gives the first three modes the paper's colours.
var series = []uint32{0x1b9e77, 0xd95f02, 0x7570b3, 0xe7298a, 0x66a61e, 0xe6ab02, 0xa6761d, 0x666666}

// Series returns the colour of the i-th mode or curve.
func Series(i int) color.NRGBA { return rgb(series[i%len(series)]) }

// Faint returns c at an opacity from 0 to 1.
func Faint(c color.NRGBA, opacity float64) color.NRGBA {
	c.A = uint8(255 * opacity)
	return c
}

// Ramp is a run of colours at equal distances.
type Ramp []uint32

// The ramps. Signed is grey at zero, so that dots show on white paper.
var (
	Signed  = Ramp{0x14357a, 0x3f86cf, 0xcfcdcb, 0xe8683f, 0x8e0b25}
	Field   = Ramp{0x14357a, 0x5b9bd5, 0xffffff, 0xec8560, 0x8e0b25}
	Quality = Ramp{0x2b0b45, 0xa82a6c, 0xf0803c, 0xf3cf7a, 0xc9d6de}
	Marked  = Ramp{0xcfcdcb, series[3]}
)

// levels is odd so that one level is the middle. Few levels make small images.
const levels = 41

// Palette returns the ramp's levels, then a clear colour for what is missing.
func (r Ramp) Palette() color.Palette {
	var palette color.Palette
	for level := range levels {
		position := float64(level*(len(r)-1)) / (levels - 1)
		i := min(int(position), len(r)-2)
		from, to, t := rgb(r[i]), rgb(r[i+1]), position-float64(i)
		mix := func(a, b uint8) uint8 { return uint8(math.Round(float64(a)*(1-t) + float64(b)*t)) }
		palette = append(palette, color.NRGBA{mix(from.R, to.R), mix(from.G, to.G), mix(from.B, to.B), 255})
	}
	return append(palette, color.NRGBA{})
}

// Scale colours the values along an axis. Those beyond it take its end colours.
type Scale struct {
	Axis
	Ramp Ramp
}

// Level returns the place of v's colour in the ramp's palette.
func (s Scale) Level(v float64) uint8 {
	share := s.sound().share(v)
	if !Finite(share) {
		return levels
	}
	return uint8(min(max(share*levels, 0), levels-1))
}

func (s Scale) blank(width, height int) *image.Paletted {
	picture := image.NewPaletted(image.Rect(0, 0, width, height), s.Ramp.Palette())
	for i := range picture.Pix {
		picture.Pix[i] = levels
	}
	return picture
}

// ColourBar draws the key to a scale, upright in a box, with its numbers to the right.
func (s Sheet) ColourBar(b Box, scale Scale) {
	bar := scale.blank(int(b.W*pixelsPerPoint), int(b.H*pixelsPerPoint))
	for i := range bar.Pix {
		bar.Pix[i] = uint8(levels - 1 - i/bar.Stride*levels/bar.Rect.Dy())
	}
	s.canvas.DrawImage(s.rectangle(b), bar)
	axis, style, widest := scale.sound(), s.style(Grey, text.XLeft), 0.0
	for _, t := range axis.ticks(b.H / 50) {
		y := b.Y + b.H*(1-axis.share(t.at))
		s.stroke(Pen{Color: frame, Width: 0.8}, b.X+b.W, y, b.X+b.W+3, y)
		s.write(style, b.X+b.W+6, y, Width, t.label)
		widest = max(widest, slack*float64(style.Width(t.label)))
	}
	s.writeUpward(min(b.X+b.W+widest+18, Width-8), b, scale.Label)
}

// Dots draws points, later ones on top, as one image: its size hardly grows with their number.
func (p Panel) Dots(scale Scale, radius float64, xs, ys, values []float64) {
	width, height := p.box.W*pixelsPerPoint, p.box.H*pixelsPerPoint
	picture := scale.blank(int(width), int(height))
	radius *= pixelsPerPoint
	for i, value := range values {
		x, y, level := width*p.x.share(xs[i]), height*(1-p.y.share(ys[i])), scale.Level(value)
		if !(x >= 0 && x <= width && y >= 0 && y <= height) || level == levels {
			continue
		}
		for row := int(y - radius); row <= int(y+radius); row++ {
			for col := int(x - radius); col <= int(x+radius); col++ {
				if dx, dy := float64(col)+0.5-x, float64(row)+0.5-y; dx*dx+dy*dy <= radius*radius {
					picture.SetColorIndex(col, row, level)
				}
			}
		}
	}
	p.sheet.canvas.DrawImage(p.sheet.rectangle(p.box), picture)
}

// Image draws a matrix, first row on top, in a framed box. Missing values are grey.
func (s Sheet) Image(b Box, title string, scale Scale, values []float64, rows, cols int) {
	width, height := max(int(b.W*pixelsPerPoint), 1), max(int(b.H*pixelsPerPoint), 1)
	picture := scale.blank(width, height)
	for i := range picture.Pix {
		picture.Pix[i] = scale.Level(values[i/width*rows/height*cols+i%width*cols/width])
	}
	s.fill(b, frame)
	s.canvas.DrawImage(s.rectangle(b), picture)
	s.canvas.SetLineStyle(Pen{Color: frame, Width: 0.8}.style())
	s.canvas.Stroke(s.rectangle(b).Path())
	s.write(s.style(Ink, text.XLeft), b.X, b.Y-12, max(b.W, 200), title)
}
