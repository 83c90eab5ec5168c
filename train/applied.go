package train

import (
	"context"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/store"
	"github.com/deep-otd/dotd/graph"
)

// Forming L takes a product with each axis. Beyond widestFormed of them, a law that can
// do so applies L to the modes alone.
const widestFormed = 128

// Such an L is applied at appliedRows at once, and its size is measured at sizedStates.
const appliedRows, sizedStates = 256, 32

// withoutWideL returns a view of src whose rows have no Jacobian, if that is too wide to form.
func withoutWideL(src *store.Store) *store.Store {
	ops := src.Outline()
	if src.Lean() && ops.ModeDim > widestFormed && ops.Dynamics.MatrixFree() && ops.Dynamics.Step == 0 {
		return src.WithoutJacobians()
	}
	return src
}

// applyL returns L·v for as many vectors at each of the first n rows.
func applyL(rows *data.Operators, tangent dynamics.Tangent, n int, vectors []float64) ([]float64, error) {
	states, law := rows.Coordinates, rows.Dynamics
	if states == nil {
		states = rows.State
	}
	own := law.StateDim - law.InputDim
	states = states[:n*law.StateDim]
	at := dynamics.Batch{States: columns(states, law.StateDim, 0, own), Vectors: vectors}
	if law.InputDim > 0 {
		at.Inputs = columns(states, law.StateDim, own, law.InputDim)
	}
	images := make([]float64, len(vectors))
	return images, tangent(images, at)
}

// sizeOfL returns the root mean square of the entries of L: from their action on random vectors if rows have none.
func sizeOfL(rows *data.Operators) float64 {
	if rows.Jacobian != nil || rows.Dynamics == nil {
		return rootMeanSquare(rows.Jacobian)
	}
	n, random := min(rows.Len, sizedStates), rand.New(rand.NewPCG(1, 1))
	vectors := make([]float64, n*rows.ModeDim)
	for i := range vectors {
		vectors[i] = random.NormFloat64()
	}
	images, err := applyL(rows, rows.Dynamics.Tangent(), n, vectors)
	if err != nil {
		return 0 // the evaluation meets the same error, and reports it
	}
	return rootMeanSquare(images) / math.Sqrt(float64(rows.ModeDim))
}

// addApplied adds the growth and the residuals at rows that have no Jacobian, as graph.Prediction would give them.
func (r *Result) addApplied(ctx context.Context, rows *data.Operators, out outputs, tangent dynamics.Tangent) error {
	d, count, unit := rows.ModeDim, rows.Modes, r.Model.Scaling.Time
	modes, residuals := out.ofAllModes(graph.OutputMode), out.ofAllModes(graph.OutputRate)
	images, err := applyL(rows, tangent, rows.Len, modes)
	if err != nil {
		return err
	}
	floats.Scale(unit, images)
	for k := range rows.Len * count {
		u, image, residual := row(modes, k, d), row(images, k, d), row(residuals, k, d)
		growth := floats.Dot(u, image)
		floats.Sub(residual, image)
		floats.AddScaled(residual, growth, u)
		for earlier := k - k%count; earlier < k; earlier++ {
			v := row(modes, earlier, d)
			floats.AddScaled(residual, floats.Dot(u, row(images, earlier, d))+floats.Dot(v, image), v)
		}
		r.Growth = append(r.Growth, growth)
		r.Residual = append(r.Residual, floats.Dot(residual, residual))
	}
	if rows.Marched == nil {
		return ctx.Err()
	}
	if images, err = applyL(rows, tangent, rows.Len, rows.Marched); err != nil {
		return err
	}
	for k := range rows.Len * count {
		r.MarchedGrowth = append(r.MarchedGrowth, floats.Dot(row(images, k, d), row(rows.Marched, k, d)))
	}
	return ctx.Err()
}
