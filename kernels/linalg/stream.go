package linalg

// Snapshots are far larger than any cache. So a thin product reads them in
// place, a few long rows at a time, which the processor fetches ahead while it
// multiplies; packing them first makes it wait.
const (
	streams     = 12   // rows read side by side
	streamDepth = 1024 // of the packed factor, which stays in the second-level cache
	streamWidth = 32   // of its panels
	packedWidth = 4 * streamWidth
)

func (w *workspace) stream(p product) {
	whole := 0
	if p.b.ColStep == 1 && p.b.Cols > packedWidth {
		whole = p.b.Cols - p.b.Cols%streamWidth
		w.streamRight(p.columns(0, whole))
	}
	for j := whole; j < p.b.Cols; j += packedWidth {
		w.streamLeft(p.columns(j, min(j+packedWidth, p.b.Cols)))
	}
}

// streamRight needs the rows of b to be whole vectors.
func (w *workspace) streamRight(p product) {
	n := pieces(p.b.Rows, streams)
	for piece := range n {
		part := p.terms(piece*p.b.Rows/n, (piece+1)*p.b.Rows/n)
		w.add(p.c, part.a, part.b.Data, part.b.RowStep)
	}
}

func (w *workspace) streamLeft(p product) {
	for k := 0; k < p.b.Rows; k += streamDepth {
		part := p.terms(k, min(k+streamDepth, p.b.Rows))
		panels := w.panels(part.b, streamWidth)
		for i := 0; i < p.c.Rows; i += streams {
			rows := part.band(i, min(i+streams, p.c.Rows))
			for j := 0; j < p.c.Cols; j += streamWidth {
				w.add(rows.c.Columns(j, min(j+streamWidth, p.c.Cols)), rows.a, panels[j*part.b.Rows:], streamWidth)
			}
		}
	}
}
