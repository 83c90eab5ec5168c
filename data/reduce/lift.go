package reduce

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data"
	weighing "github.com/deep-otd/dotd/data/internal/fields"
	"github.com/deep-otd/dotd/kernels/linalg"
)

// States returns the state of each of fields, [n][f.Dim], and whether the state
// leaves out so much of it that the field is unlike those of the record.
func States(f *data.Frame, fields []float64) (states []float64, foreign []bool) {
	return WideStates(f, fields, f.States)
}

// WideStates is States for a law of motion that takes more coefficients than the
// networks, up to f.Width. The further ones are those along the basis.
func WideStates(f *data.Frame, fields []float64, width int) (states []float64, foreign []bool) {
	centred := slices.Clone(fields)
	for field := range slices.Chunk(centred, f.Dim) {
		floats.Sub(field, f.Mean)
	}
	weighing.Blank(centred, f.Weights)
	states = linalg.Threads(0).New(linalg.Of(centred, f.Dim), linalg.Of(f.Analysis, f.Dim).T())
	for i := range len(fields) / f.Dim {
		foreign = append(foreign, isForeign(f, centred[i*f.Dim:][:f.Dim], states[i*f.States:][:f.States]))
	}
	if width <= f.States {
		return states, foreign
	}
	wide := linalg.Threads(0).New(linalg.Of(weighing.Weighted(centred, f.Weights), f.Dim), linalg.Of(f.Basis[:width*f.Dim], f.Dim).T())
	for i := range foreign {
		copy(wide[i*width:], states[i*f.States:][:f.States])
	}
	return wide, foreign
}

// WideState is WideStates for one field, into dst. It allocates nothing, and overwrites room, [f.Dim].
func WideState(f *data.Frame, dst, field, room []float64) (foreign bool) {
	weighing.Blank(floats.SubTo(room, field, f.Mean), f.Weights)
	for k := range dst {
		if k < f.States {
			dst[k] = floats.Dot(room, f.Analysis[k*f.Dim:][:f.Dim])
		} else {
			dst[k] = weighing.Inner(room, f.Basis[k*f.Dim:][:f.Dim], f.Weights)
		}
	}
	return isForeign(f, room, dst[:f.States])
}

func isForeign(f *data.Frame, centred, state []float64) bool {
	left := weighing.Inner(centred, centred, f.Weights) - floats.Dot(state, state)
	return math.IsNaN(left) || f.Reach > 0 && left > f.Reach*f.Reach
}

// Lift returns as fields, [n][f.Dim], the modes given in the basis, [n][f.Width].
func Lift(f *data.Frame, modes []float64) []float64 {
	return linalg.Threads(0).New(linalg.Of(modes, f.Width), linalg.Of(f.Basis, f.Dim))
}

// Project returns in the basis, [n][f.Width], the part that it holds of each of
// modes, [n][f.Dim], after scaling the mode to unit length.
func Project(f *data.Frame, modes []float64) []float64 {
	unit := slices.Clone(modes)
	weighing.Blank(unit, f.Weights)
	for mode := range slices.Chunk(unit, f.Dim) {
		floats.Scale(1/math.Sqrt(weighing.Inner(mode, mode, f.Weights)), mode)
		if f.Weights != nil {
			floats.Mul(mode, f.Weights)
		}
	}
	return linalg.Threads(0).New(linalg.Of(unit, f.Dim), linalg.Of(f.Basis, f.Dim).T())
}
