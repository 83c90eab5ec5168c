package linalg

import (
	"context"

	"gonum.org/v1/gonum/floats"
)

const (
	// A panel of b stays in the first-level cache, and a block of a in the second.
	panelValues = 4096
	blockRows   = 96
	// A packed row of a is longer by a cache line, so that rows do not share cache sets.
	rowPadding = 8
)

// blocked computes a tile from packed copies of both operands, as in Goto and
// van de Geijn's method.
func (w *workspace) blocked(ctx context.Context, p product) {
	width := w.unit.PanelWidth()
	for k, depth := 0, panelValues/width; k < p.a.Cols && ctx.Err() == nil; k += depth {
		part := p.terms(k, min(k+depth, p.a.Cols))
		inner := part.a.Cols
		panels := w.panels(part.b, width)
		if p.subtract {
			w.unit.Affine(panels, -1, panels, 0)
		}
		for i := 0; i < p.c.Rows; i += blockRows {
			block := part.band(i, min(i+blockRows, p.c.Rows))
			a := Of(room(&w.left, block.a.Rows*(inner+rowPadding)), inner+rowPadding).Columns(0, inner)
			w.copy(a, block.a)
			for j := 0; j < p.c.Cols; j += width {
				c := block.c.Columns(j, min(j+width, p.c.Cols))
				if p.lower {
					w.addLower(c, a, panels[j*inner:], width, j-i)
				} else {
					w.add(c, a, panels[j*inner:], width)
				}
			}
		}
	}
}

// addLower is add for the part of c on and below a diagonal that starts in the given row.
func (w *workspace) addLower(c, a Matrix, b []float64, stride, diagonal int) {
	from, to := min(max(diagonal, 0), c.Rows), min(max(diagonal+c.Cols, 0), c.Rows)
	if from < to {
		crossed := Of(room(&w.partial, (to-from)*c.Cols), c.Cols)
		crossed.clear()
		w.add(crossed, a.Band(from, to), b, stride)
		for i := from; i < to; i++ {
			floats.Add(c.Row(i)[:i-diagonal+1], crossed.Row(i - from)[:i-diagonal+1])
		}
	}
	if to < c.Rows {
		w.add(c.Band(to, c.Rows), a.Band(to, c.Rows), b, stride)
	}
}
