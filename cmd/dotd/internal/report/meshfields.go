package report

import (
	"fmt"
	"math"

	"github.com/deep-otd/dotd/cmd/dotd/internal/report/chart"
	"github.com/deep-otd/dotd/data/formats"
)

// meshPixels is the width of the image of a field on a mesh.
const meshPixels = 600

// meshFigure draws each picture on the mesh that came with the fields, or returns nil if none can be drawn.
func (r *run) meshFigure(pictures []picture) *chart.Figure {
	var mesh formats.Mesh
	if mesh.UnmarshalBinary(r.frame.Mesh) != nil {
		return nil
	}
	var fields [][]float64
	for _, p := range pictures {
		fields = append(fields, p.values)
	}
	var shown []formats.Picture
	var titles []string
	drawn := mesh.Draw(fields, meshPixels)
	if drawn == nil {
		return nil
	}
	// Two views of a flat field leave each room to show its structure.
	views := len(drawn[0])
	if drawn[0][0].Plane == "" {
		views = min(views, 2)
	}
	aspect := 0.0
	for i, all := range drawn {
		for _, p := range all[:views] {
			title := pictures[i].title
			for _, part := range []string{p.Quantity, p.Plane} {
				if part != "" {
					title += ", " + part
				}
			}
			shown, titles, aspect = append(shown, p), append(titles, title), max(aspect, float64(p.Rows)/float64(p.Cols))
		}
	}
	const left, below = 52, 68 // room for the axes, and for the next title
	columns := max(views, 2)
	width := rightEdge/float64(columns) - left
	pitch := math.Round(width*aspect) + below
	return &chart.Figure{Height: 6 + float64((len(shown)+columns-1)/columns)*pitch, Draw: func(s chart.Sheet) {
		for i, p := range shown {
			box := chart.Box{X: left + float64(i%columns)*(width+left), Y: 30 + float64(i/columns)*pitch, W: width, H: math.Round(width * float64(p.Rows) / float64(p.Cols))}
			scale := fieldScale(p.Values)
			s.Panel(box, fmt.Sprintf("%s  (±%s)", titles[i], chart.Number(scale.Max, 2)),
				chart.Axis{Label: p.Axes[0], Min: p.Min[0], Max: p.Max[0]}, chart.Axis{Label: p.Axes[1], Min: p.Min[1], Max: p.Max[1]})
			s.Image(box, "", scale, p.Values, p.Rows, p.Cols)
		}
	}}
}
