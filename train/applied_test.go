package train

import (
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/store"
	"github.com/deep-otd/dotd/kernels/dense"
)

// coupledRing is F = xᵢxᵢ₊₁ − xᵢ, which counts how often its L is formed.
type coupledRing struct {
	dim    int
	formed *int
}

func (c coupledRing) Applier() func(dst, x, vectors []float64) {
	return func(dst, x, vectors []float64) {
		for k, v := range vectors {
			i, next := k%c.dim, (k+1)%c.dim
			dst[k] = v*x[next] + x[i]*vectors[k-i+next] - v
		}
	}
}

func (c coupledRing) Evaluator() dynamics.Evaluator {
	return func(x, field, jacobian []float64) {
		clear(jacobian)
		for i := range c.dim {
			next := (i + 1) % c.dim
			field[i] = x[i]*x[next] - x[i]
			if jacobian != nil {
				jacobian[i*c.dim+i], jacobian[i*c.dim+next] = x[next]-1, x[i]
			}
		}
		if jacobian != nil {
			*c.formed++
		}
	}
}

func TestAWideLawIsScoredWithoutFormingL(t *testing.T) {
	const n, d, modes = 20, widestFormed + 1, 2
	law, random := coupledRing{d, new(int)}, rand.New(rand.NewPCG(2, 3))
	ops := &data.Operators{
		Len: n, StateDim: d, ModeDim: d, Modes: modes, Index: count(0, n), Time: make([]float64, n), Dt: 1, Split: data.Split{Train: count(0, n)},
		State: make([]float64, n*d), Field: make([]float64, n*d), Marched: make([]float64, n*modes*d),
		Dynamics: &dynamics.Dynamics{StateDim: d, ModeDim: d, Law: dynamics.Tagged{Law: law}},
		Settings: data.Settings{Threads: 1},
	}
	for _, values := range [][]float64{ops.State, ops.Field, ops.Marched} {
		for i := range values {
			values[i] = random.NormFloat64()
		}
	}
	for i := range n {
		dense.Orthonormalise(row(ops.Marched, i, modes*d), d, nil)
	}
	rows, _ := withoutWideL(store.InMemory(ops)).Rows(count(0, n))
	m := &Model{Network: Settings{Hidden: []int{8}}.network(d, d), Modes: modes, Scaling: newScaling(rows)}
	landmarks := m.cover(m.Scaling, rows, rows, nil)
	m.initialise(1)
	if err := m.calibrate(t.Context(), landmarks, rows, 1); err != nil {
		t.Fatal(err)
	}
	applied, err := evaluate(t.Context(), m, store.InMemory(ops), Settings{})
	if err != nil || *law.formed > 0 {
		t.Fatalf("L was formed %d times (%v)", *law.formed, err)
	}
	if err := ops.FillJacobian(t.Context()); err != nil {
		t.Fatal(err)
	}
	formed, err := evaluate(t.Context(), m, store.InMemory(ops), Settings{})
	if err != nil {
		t.Fatal(err)
	}
	for _, pair := range [][2][]float64{{applied.Growth, formed.Growth}, {applied.Residual, formed.Residual}, {applied.MarchedGrowth, formed.MarchedGrowth}} {
		if !floats.EqualApprox(pair[0], pair[1], 1e-9) {
			t.Errorf("applying L gives %.5g, and forming it %.5g", pair[0][:3], pair[1][:3])
		}
	}
	if size := sizeOfL(rows) / sizeOfL(ops); size < 0.9 || size > 1.1 {
		t.Errorf("the size of L is estimated as %.2g of itself", size)
	}
}
