package solver

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/fields"
	"github.com/deep-otd/dotd/kernels/dense"
)

// stepMap is the solver as the law of a map. Its vectors are scaled by the roots of the
// weights, so that the marcher's plain inner product is the weighted one.
type stepMap struct {
	ctx    context.Context // a Tangent takes none
	solver dynamics.Solver
	dim    int
	dt     float64
	roots  []float64 // of the weights, or nil

	differences differences // unless the solver has a tangent
	// Room for one call, kept since it may be large.
	unscaled, perturbed, stepped []float64
}

func newStepMap(ctx context.Context, solver dynamics.Solver, dim int, dt float64, weights []float64) *stepMap {
	return &stepMap{ctx: ctx, solver: solver, dim: dim, dt: dt, roots: rootsOf(weights)}
}

func rootsOf(weights []float64) []float64 {
	roots := slices.Clone(weights)
	for j, weight := range roots {
		roots[j] = math.Sqrt(weight)
	}
	return roots
}

// scale multiplies each row by roots, unless they are nil. What is masked becomes zero.
func scale(rows, roots []float64) {
	if roots == nil {
		return
	}
	fields.Blank(rows, roots)
	for row := range slices.Chunk(rows, len(roots)) {
		floats.Mul(row, roots)
	}
}

// unscale undoes scale.
func unscale(rows, roots []float64) {
	if roots == nil {
		return
	}
	for row := range slices.Chunk(rows, len(roots)) {
		floats.Div(row, roots)
	}
	fields.Blank(rows, roots)
}

func resized(room *[]float64, length int) []float64 {
	*room = slices.Grow((*room)[:0], length)[:length]
	return *room
}

// Tangent implements dynamics.Linearised, with one call of the solver for each state.
func (m *stepMap) Tangent() dynamics.Tangent {
	return func(dst []float64, at dynamics.Batch) error {
		states := len(at.States) / m.dim
		for i := range states {
			size := len(at.Vectors) / states
			vectors, images := dense.Row(at.Vectors, i, size), dense.Row(dst, i, size)
			if err := m.carryScaled(images, dense.Row(at.States, i, m.dim), vectors); err != nil {
				return err
			}
			for k, v := range vectors {
				images[k] = (images[k] - v) / m.dt
			}
		}
		return nil
	}
}

func (m *stepMap) carryScaled(dst, state, vectors []float64) error {
	if m.roots != nil {
		copy(resized(&m.unscaled, len(vectors)), vectors)
		vectors = m.unscaled
		unscale(vectors, m.roots)
	}
	if err := m.carry(dst, state, vectors); err != nil {
		return err
	}
	scale(dst, m.roots)
	if !dense.Finite(dst) {
		return errNotFinite
	}
	return nil
}

var errNotFinite = input.Errorf("the solver gives a NaN or an infinity at a snapshot of the record: check that it is stable over one snapshot, and takes the record's variables and units")

// carry writes what one step from a state makes of vectors in the user's units.
func (m *stepMap) carry(dst, state, vectors []float64) error {
	if m.solver.Tangent != nil {
		return cmp.Or(m.solver.Tangent(dst, state, vectors), m.ctx.Err())
	}
	return m.difference(dst, state, vectors, m.differences)
}

func (m *stepMap) step(dst, states []float64) error {
	return cmp.Or(m.solver.Step(dst, states), m.ctx.Err())
}

// Evaluator implements dynamics.Law. What the solver cannot give is NaN.
func (m *stepMap) Evaluator() dynamics.Evaluator {
	law, tangent := m.dynamics(), m.Tangent()
	return func(x, field, jacobian []float64) {
		if m.solver.Step == nil || m.step(field, x) != nil {
			floats.Scale(math.NaN(), field)
		}
		floats.Sub(field, x)
		floats.Scale(1/m.dt, field)
		if jacobian != nil && law.FormL(jacobian, x, tangent) != nil {
			floats.Scale(math.NaN(), jacobian)
		}
	}
}
