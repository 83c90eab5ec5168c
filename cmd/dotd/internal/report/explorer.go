package report

import (
	"encoding/binary"
	"fmt"
	"image/color"
	"math"
	"slices"

	"github.com/deep-otd/dotd/cmd/dotd/internal/report/chart"
)

// explorerValues bounds the coordinates that the page holds for its turning view.
const explorerValues = 48_000

// explorer is the data of explorer.js. Bytes become base64 in JSON.
type explorer struct {
	Axes    []explorerAxis  `json:"axes"`
	Start   [3]int          `json:"start"` // the axes across, into and up the page at first
	Layers  []explorerLayer `json:"layers"`
	Needles []needle        `json:"needles"`
}

type explorerAxis struct {
	Name   string  `json:"name"`
	Span   float64 `json:"span"`
	Shares []byte  `json:"shares"` // of the span, as little-endian uint16
}

type explorerLayer struct {
	Name    string   `json:"name"`
	Low     string   `json:"low"`
	High    string   `json:"high"`
	Palette []string `json:"palette"` // the last is for what is missing
	Levels  []byte   `json:"levels"`
}

type needle struct {
	Point     int       `json:"point"`
	Colour    string    `json:"colour"`
	Direction []float64 `json:"direction"` // along each of the axes
}

// explorer returns nil if there is no third coordinate to turn into view.
func (r *run) explorer() *explorer {
	c := r.cloud
	if c == nil || len(c.axes) < 3 {
		return nil
	}
	points := slices.Concat(c.anchors, spread(0, len(c.positions), explorerValues/len(c.axes)))
	points = slices.DeleteFunc(points, func(i int) bool {
		return slices.ContainsFunc(c.axes, func(a axis) bool { return !chart.Finite(a.share(i)) })
	})
	across, up := c.planes[0][0], c.planes[0][1]
	e := &explorer{Start: [3]int{across, 3 - across - up, up}, Needles: []needle{}}
	for _, a := range c.axes {
		shares := []byte{}
		for _, i := range points {
			shares = binary.LittleEndian.AppendUint16(shares, uint16(a.share(i)*math.MaxUint16))
		}
		e.Axes = append(e.Axes, explorerAxis{chart.Printable(a.Label), a.Max - a.Min, shares})
	}
	modes := min(r.modes, mappedModes)
	for mode := range modes {
		e.Layers = append(e.Layers, pack(r.growthLayer(mode), points))
		e.Needles = append(r.explorerNeedles(points, mode), e.Needles...)
	}
	for mode := 0; mode < modes && r.Result.Confidence != nil && !r.Result.NeedsTracking(); mode++ {
		e.Layers = append(e.Layers, pack(r.confidenceLayer(mode), points))
	}
	return e
}

func (r *run) explorerNeedles(points []int, mode int) []needle {
	needles := []needle{}
	for _, anchor := range r.cloud.anchors {
		n, u := needle{Point: slices.Index(points, anchor), Colour: css(chart.Series(mode))}, r.direction(r.cloud.positions[anchor], mode)
		if n.Point < 0 || u == nil || len(rank(u)) < len(u) {
			continue
		}
		for _, a := range r.cloud.axes {
			n.Direction = append(n.Direction, math.Round(1e4*u[a.index])/1e4)
		}
		needles = append(needles, n)
	}
	return needles
}

func pack(l layer, points []int) explorerLayer {
	packed := explorerLayer{Name: l.title, Low: chart.Number(l.Min, 2), High: chart.Number(l.Max, 2), Levels: []byte{}}
	for _, c := range l.Ramp.Palette() {
		packed.Palette = append(packed.Palette, css(c))
	}
	for _, i := range points {
		packed.Levels = append(packed.Levels, l.Level(l.values[i]))
	}
	return packed
}

func css(c color.Color) string {
	r, g, b, a := c.RGBA()
	return fmt.Sprintf("#%02x%02x%02x%02x", r>>8, g>>8, b>>8, a>>8)
}
