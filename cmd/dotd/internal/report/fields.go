package report

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/deep-otd/dotd/cmd/dotd/internal/report/chart"
	"github.com/deep-otd/dotd/data"
)

// basisInStates returns Analysis·Basisᵀ.
func basisInStates(f *data.Frame) []float64 {
	product := mat.NewDense(f.States, f.Width, nil)
	product.Mul(mat.NewDense(f.States, f.Dim, f.Analysis), mat.NewDense(f.Width, f.Dim, f.Basis).T())
	return product.RawMatrix().Data
}

// picture is one field, which is centred on zero.
type picture struct {
	title  string
	values []float64
}

// lift returns a combination of the fields of a basis, which may be multiplied by the weights.
func (r *run) lift(title string, coefficients, basis []float64, weighted bool) picture {
	f := r.frame
	field := make([]float64, f.Dim)
	for k, c := range coefficients {
		floats.AddScaled(field, c, basis[k*f.Dim:][:f.Dim])
	}
	for i, w := range f.Weights {
		if w == 0 {
			field[i] = math.NaN()
		} else if weighted {
			field[i] /= w
		}
	}
	return picture{title, field}
}

// hasPODModes reports whether the frame's Analysis is the weighted POD modes, as in one with a reach.
func (r *run) hasPODModes() bool { return r.frame != nil && r.frame.Reach > 0 }

// pictures returns a snapshot, and the modes there.
func (r *run) pictures() (pictures []picture) {
	at := r.n - 1
	if r.FiniteTime != nil {
		at = r.FiniteTime.Episodes[0].position
	}
	if r.hasPODModes() && r.state != nil {
		pictures = append(pictures, r.lift("Fluctuation", r.state[at*r.d:][:r.d], r.frame.Analysis, true))
	}
	for mode := range min(r.modes, mappedModes) {
		pictures = append(pictures, r.lift(fmt.Sprintf("OTD mode %d", mode+1), r.mode(at, mode), r.frame.Basis, false))
	}
	return pictures
}

func (r *run) podModeFigure() *chart.Figure {
	const shown = 2
	if !r.hasPODModes() {
		return nil
	}
	var pictures []picture
	for k := range min(shown, r.frame.States) {
		pictures = append(pictures, r.lift(fmt.Sprintf("POD mode %d", k+1), []float64{1}, r.frame.Analysis[k*r.frame.Dim:], true))
	}
	return r.drawFields(pictures)
}

func (r *run) podFigure() *chart.Figure {
	if r.frame == nil || len(r.frame.Energies) == 0 {
		return nil
	}
	var numbers, shares, rest []float64
	left := 1.0
	for i, energy := range r.frame.Energies {
		left -= energy / r.frame.Total
		numbers, shares, rest = append(numbers, float64(i+1)), append(shares, energy/r.frame.Total), append(rest, left)
	}
	return &chart.Figure{Height: 265, Draw: func(s chart.Sheet) {
		draw := func(place int, title, label string, values []float64) {
			x := chart.Axis{Label: label, Min: 0.5, Max: float64(len(values)) + 0.5, Whole: true}
			p := s.Panel(cell(place, 2, 30, 190, rightEdge), title, x, chart.LogOver("", values))
			p.Line(chart.Pen{Color: chart.Grey, Width: 1}, numbers, values)
			for i := 0; i < len(values) && len(values) <= 64; i++ {
				p.Mark(chart.Ink, numbers[i], values[i], 3, i >= r.d)
			}
		}
		draw(0, "Share of the energy in each POD mode", "POD mode", shares)
		draw(1, "Share of the energy left out", "POD modes kept", rest)
	}}
}

// slicing says which matrices of a field are drawn.
type slicing struct {
	parts, partStride int // components, such as those of a velocity
	rows, rowStride   int
	cols, colStride   int
	offset            int // of the middle of any further axes
}

func size(shape []int) int {
	product := 1
	for _, length := range shape {
		product *= length
	}
	return product
}

// sliceOf takes a short first or last axis for components, and the last two of the others for a picture.
func sliceOf(shape []int) slicing {
	const mostParts = 4
	type dimension struct{ size, stride int }
	var axes []dimension
	stride := 1
	for _, size := range slices.Backward(shape) {
		if size > 1 {
			axes = append(axes, dimension{size, stride}) // the last axis comes first
		}
		stride *= size
	}
	parts := dimension{1, 0}
	if last := len(axes) - 1; last > 0 && axes[last].size <= mostParts {
		parts, axes = axes[last], axes[:last]
	} else if last > 0 && axes[0].size <= mostParts {
		parts, axes = axes[0], axes[1:]
	}
	for len(axes) < 2 {
		axes = append(axes, dimension{1, 0})
	}
	s := slicing{parts.size, parts.stride, axes[1].size, axes[1].stride, axes[0].size, axes[0].stride, 0}
	for _, further := range axes[2:] {
		s.offset += further.size / 2 * further.stride
	}
	return s
}

func (s slicing) matrix(values []float64, part int) []float64 {
	matrix := make([]float64, s.rows*s.cols)
	for i := range matrix {
		matrix[i] = values[s.offset+part*s.partStride+i/s.cols*s.rowStride+i%s.cols*s.colStride]
	}
	return matrix
}

func (r *run) fieldFigure() *chart.Figure {
	if r.frame == nil || r.n == 0 || r.rotates {
		return nil
	}
	return r.drawFields(r.pictures())
}

// drawFields draws each component of each picture, as an image or, on a line, as a curve.
func (r *run) drawFields(pictures []picture) *chart.Figure {
	cut := sliceOf(r.frame.Shape)
	if figure := r.meshFigure(pictures); figure != nil {
		return figure
	}
	if size(r.frame.Shape) != r.frame.Dim {
		cut = sliceOf([]int{r.frame.Dim})
	}
	for i := 0; r.Picture != nil && i < len(pictures); i++ {
		image, rows, cols := r.Picture(pictures[i].values)
		pictures[i].values, cut = image, slicing{parts: 1, rows: rows, rowStride: cols, cols: cols, colStride: 1}
	}
	aspect := min(max(float64(cut.rows)/float64(cut.cols), 0.25), 1.5)
	columns := cut.parts
	if columns == 1 {
		columns = 2 + int(min(aspect/0.7, 1))
	}
	if cut.parts == 2 && aspect >= 0.7 {
		columns = 4 // or square pictures would fill several screens
	}
	const gap = 20
	width := (rightEdge - 24 - gap*float64(columns-1)) / float64(columns)
	height, pitch := math.Round(width*aspect), math.Round(width*aspect)+36
	if cut.rows == 1 {
		height, pitch = 100, 100+rowGap
	}
	rows := (len(pictures)*cut.parts + columns - 1) / columns
	return &chart.Figure{Height: 6 + float64(rows)*pitch, Draw: func(s chart.Sheet) {
		for i := range len(pictures) * cut.parts {
			shown := pictures[i/cut.parts]
			title, values := shown.title, cut.matrix(shown.values, i%cut.parts)
			if cut.parts > 1 {
				title += fmt.Sprintf(", part %d", i%cut.parts+1)
			}
			if cut.rows == 1 {
				drawProfile(s, cell(i, columns, 30, height, rightEdge), title, values)
				continue
			}
			scale := fieldScale(values)
			box := chart.Box{X: 24 + float64(i%columns)*(width+gap), Y: 30 + float64(i/columns)*pitch, W: width, H: height}
			s.Image(box, fmt.Sprintf("%s  (±%s)", title, chart.Number(scale.Max, 2)), scale, values, cut.rows, cut.cols)
		}
	}}
}

// fieldScale is centred on zero, and lets a few extreme values saturate.
func fieldScale(values []float64) chart.Scale {
	reach := rank(column(values, 1, 0, spread(0, len(values), 20_000))).reach(0.002)
	return chart.Scale{Axis: chart.Axis{Min: -reach, Max: reach}, Ramp: chart.Field}
}

func drawProfile(s chart.Sheet, box chart.Box, title string, values []float64) {
	places := make([]float64, len(values))
	for i := range places {
		places[i] = float64(i)
	}
	b := bin(places, values, 1, 0, 400, 0)
	p := s.Panel(box, title, chart.Axis{Label: "place in the snapshot", Max: float64(len(values) - 1), Whole: true}, chart.Over("", b.low, b.high))
	p.Band(chart.Faint(chart.Ink, 0.25), b.x, b.low, b.high)
	p.Line(chart.Pen{Color: chart.Ink, Width: 1.2}, b.x, b.median)
}
