package train

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
)

// Scaling maps the user's units to the networks'. A network reads
// (x − Mean)/Scale. Modes are not scaled.
type Scaling struct {
	Mean, Scale []float64
	Time        float64 // the networks' unit of time, in the user's
}

func noScaling(dim int) Scaling {
	return Scaling{Mean: make([]float64, dim), Scale: slices.Repeat([]float64{1}, dim), Time: 1}
}

// newScaling gives the states unit spread and L unit size.
func newScaling(rows *data.Operators) Scaling {
	d := rows.StateDim
	s := noScaling(d)
	for j := range d {
		column := columns(rows.State, d, j, 1)
		s.Mean[j] = stat.Mean(column, nil)
		floats.AddConst(-s.Mean[j], column)
		s.Scale[j] = rootMeanSquare(column)
	}
	// A column that hardly varies may be in small units, or be nearly constant on
	// the attractor. Only in the first case do the other columns respond to it.
	// In the second, unit spread would magnify noise, and put states just off the
	// attractor far outside the range that the network has seen.
	free := d - rows.Forcing.Dim()
	widest := cmp.Or(slices.Max(s.Scale[:free]), 1)
	for j := range free {
		s.Scale[j] = cmp.Or(max(s.Scale[j], 0.3*min(widest, feltChange(rows, j))), widest)
	}
	// An input has units of its own. If it was constant, any other value is far.
	for j := free; j < d; j++ {
		const rounding = 1e-5
		s.Scale[j] = cmp.Or(max(s.Scale[j], rounding*math.Abs(s.Mean[j])), rounding)
	}
	if size := sizeOfL(rows); size > 0 {
		s.Time = 1 / (size * math.Sqrt(float64(rows.ModeDim)))
	}
	return s
}

// feltChange returns the least change of column j that alters another column's
// rate by that rate's usual size.
func feltChange(rows *data.Operators, j int) float64 {
	d, least := rows.StateDim-rows.Forcing.Dim(), math.Inf(1)
	if rows.ModeDim != d || rows.Rotation != nil || rows.Frame != nil || rows.Jacobian == nil {
		return least // L is in another basis; such reduced states share one unit
	}
	for i := range d {
		rate, response := rootMeanSquare(columns(rows.Field, rows.StateDim, i, 1)), rootMeanSquare(columns(rows.Jacobian, d*d, i*d+j, 1))
		if i != j && rate > 0 && response > 0 {
			least = min(least, rate/response)
		}
	}
	return least
}

func rootMeanSquare(values []float64) float64 {
	return floats.Norm(values, 2) / math.Sqrt(float64(len(values)))
}

// scaleTo writes scaled states to dst.
func (s Scaling) scaleTo(dst, states []float64) []float64 {
	for i, x := range states {
		j := i % len(s.Mean)
		dst[i] = (x - s.Mean[j]) / s.Scale[j]
	}
	return dst
}

func (s Scaling) states(states []float64) []float64 {
	return s.scaleTo(make([]float64, len(states)), states)
}

// table packs what an engine reads of rows, in scaled units. The inputs that do
// not come from rows are in earlier.
func (s Scaling) table(layout kernels.Layout, rows *data.Operators, earlier map[string][]float64) ([]float64, error) {
	perTime := func(values []float64) []float64 { return floats.ScaleTo(make([]float64, len(values)), s.Time, values) }
	inputs := map[string][]float64{}
	for _, c := range layout.Inputs {
		values := earlier[c.Name]
		switch c.Name {
		case graph.InputState:
			values = s.states(rows.State)
		case graph.InputField:
			values = perTime(rows.Field)
			for field := range slices.Chunk(values, rows.StateDim) {
				floats.Div(field, s.Scale)
			}
		case graph.InputJacobian:
			values = perTime(rows.Jacobian)
		case graph.InputRotation:
			values = perTime(rows.Rotation)
		}
		for i := range rows.Modes {
			if c.Name == graph.Numbered(graph.InputLabel, i) {
				values = columns(rows.Marched, rows.Modes*rows.ModeDim, i*rows.ModeDim, rows.ModeDim)
			}
		}
		inputs[c.Name] = values
	}
	return layout.Pack(rows.Len, inputs)
}
