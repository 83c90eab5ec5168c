package train

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/reduce"
	"github.com/deep-otd/dotd/kernels/linalg"
)

// A direction of the modes' basis that the state sees less than leastSeen of, beside the best, is left out of a forecast.
const leastSeen = 0.1

// inModesBasis rewrites states of the law, without their inputs, in the coordinates of the modes.
// Only fields may have others: their basis can be that of the tangent spaces, which holds the fields too.
func (m *Model) inModesBasis(states []float64, width int) ([]float64, error) {
	f := m.Frame
	if f == nil || width > f.States { // such a law is in the basis itself
		return states, nil
	}
	seen := linalg.Threads(0).New(linalg.Of(f.Analysis, f.Dim), linalg.Of(f.Basis, f.Dim).T())
	var svd mat.SVD
	if !svd.Factorize(mat.NewDense(f.States, f.Width, seen), mat.SVDThin) || svd.Rank(leastSeen) == 0 {
		return nil, input.Errorf("the model's basis does not lead from its states back to fields, so it cannot forecast: learn it again")
	}
	var inverse mat.Dense
	svd.SolveTo(&inverse, mat.NewDiagDense(f.States, slices.Repeat([]float64{1}, f.States)), svd.Rank(leastSeen))
	return linalg.Threads(0).New(linalg.Of(states, width), linalg.Of(inverse.RawMatrix().Data, f.States).T()), nil
}

// ForecastFields returns rows of RunPrediction.Forecast as whole fields, for a model with a Frame. Masked points are NaN.
func (m *Model) ForecastFields(forecast []float64) []float64 {
	f := m.Frame
	fields := reduce.Lift(f, forecast)
	for field := range slices.Chunk(fields, f.Dim) {
		floats.Add(field, f.Mean)
		for j, weight := range f.Weights {
			if weight == 0 {
				field[j] = math.NaN()
			}
		}
	}
	return fields
}
