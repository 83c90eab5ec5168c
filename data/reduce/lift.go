package reduce

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/kernels/linalg"
)

// States returns the state of each of fields, [n][f.Dim], and whether the state
// leaves out so much of it that the field is unlike those of the record.
func States(f *data.Frame, fields []float64) (states []float64, foreign []bool) {
	centred := slices.Clone(fields)
	for field := range slices.Chunk(centred, f.Dim) {
		floats.Sub(field, f.Mean)
	}
	blank(centred, f.Weights)
	states = linalg.Threads(0).New(linalg.Of(centred, f.Dim), linalg.Of(f.Analysis, f.Dim).T())
	for i := range len(fields) / f.Dim {
		field, state := centred[i*f.Dim:][:f.Dim], states[i*f.States:][:f.States]
		left := inner(field, field, f.Weights) - floats.Dot(state, state)
		foreign = append(foreign, math.IsNaN(left) || f.Reach > 0 && left > f.Reach*f.Reach)
	}
	return states, foreign
}

// Lift returns as fields, [n][f.Dim], the modes given in the basis, [n][f.Width].
func Lift(f *data.Frame, modes []float64) []float64 {
	return linalg.Threads(0).New(linalg.Of(modes, f.Width), linalg.Of(f.Basis, f.Dim))
}

// Project returns in the basis, [n][f.Width], the part that it holds of each of
// modes, [n][f.Dim], after scaling the mode to unit length.
func Project(f *data.Frame, modes []float64) []float64 {
	unit := slices.Clone(modes)
	blank(unit, f.Weights)
	for mode := range slices.Chunk(unit, f.Dim) {
		floats.Scale(1/math.Sqrt(inner(mode, mode, f.Weights)), mode)
		if f.Weights != nil {
			floats.Mul(mode, f.Weights)
		}
	}
	return linalg.Threads(0).New(linalg.Of(unit, f.Dim), linalg.Of(f.Basis, f.Dim).T())
}
