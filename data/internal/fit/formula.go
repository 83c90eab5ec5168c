package fit

import (
	"slices"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels/dense"
	"github.com/deep-otd/dotd/kernels/linalg"
)

// Formula serves dynamics.FormulaOf. It multiplies out the squared distances.
func (e *expansion) Formula() *dynamics.Formula {
	f := e.Functions
	if f.Inputs > 0 {
		return nil
	}
	d, ridges := f.Dim, len(f.Ridges)/2
	form := graph.Expansion{Dim: d, Degree: f.Degree, Radial: ridges + len(f.Sharpness)}
	n := form.Radial
	linear, constant, square := make([]float64, d*n), make([]float64, n), make([]float64, d*n)
	add := func(k, axis int, centre, sharpness float64) {
		linear[axis*n+k], square[axis*n+k] = -2*sharpness*centre, sharpness
		constant[k] += sharpness * centre * centre
	}
	for k := range ridges {
		add(k, k*d/ridges, f.Ridges[2*k], f.Ridges[2*k+1])
	}
	for k, sharpness := range f.Sharpness {
		for axis, centre := range dense.Row(f.Centres, k, d) {
			add(ridges+k, axis, centre, sharpness)
		}
	}
	return &dynamics.Formula{Form: form, Weights: slices.Concat(linear, constant, square, linalg.Of(e.Weights, len(e.Weights)/d).T().Copy())}
}
