package data

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/systems"
	"github.com/deep-otd/dotd/kernels/dense"
)

// The columns are more than the variables, lie far from zero and differ in units.
func TestAWideTableGetsOneLawInItsOwnColumns(t *testing.T) {
	const sites, columns = 16, 20
	random, system := rand.New(rand.NewPCG(7, 8)), systems.Lorenz96(sites, 8)
	mix := make([]float64, columns*sites)
	for k := range mix {
		mix[k] = random.NormFloat64() * math.Pow(1000, float64(k/sites%3))
	}
	record, err := systems.Simulate(t.Context(), system, systems.Run{Start: mix[:sites], Dt: 0.04, Substeps: 8, Snapshots: 3000, Discard: 500})
	if err != nil {
		t.Fatal(err)
	}
	exact, err := Prepare(t.Context(), []formats.Record{record}, Settings{System: system, Transient: -1})
	if err != nil {
		t.Fatal(err)
	}
	table, row := formats.Record{Rows: record.Rows, Dim: columns, Dt: record.Dt}, make([]float64, columns)
	for x := range slices.Chunk(record.States, sites) {
		dense.Product(row, mix, x)
		floats.AddConst(300, row)
		table.States = append(table.States, row...)
	}
	got, err := Prepare(t.Context(), []formats.Record{table}, Settings{Transient: -1})
	if err != nil {
		t.Fatal(err)
	}
	if s := got.Spectrum; slices.Contains(s.Determined, false) || !floats.EqualApprox(s.Exponents, exact.Spectrum.Exponents, 0.05) {
		t.Errorf("%+v, not %v", s, exact.Spectrum.Exponents)
	}
	dense.Product(row, mix, dense.Row(exact.Field, 100, sites))
	if f := dense.Row(got.Field, 100, columns); floats.Distance(f, row, 2) > 1e-3*floats.Norm(row, 2) {
		t.Errorf("F is %v, not %v", f, row)
	}
}

func TestJacobiansTooLargeToHoldAreRefused(t *testing.T) {
	const snapshots, dim = 20000, 1000
	lean := Operators{Len: snapshots, ModeDim: dim, Dynamics: &dynamics.Dynamics{StateDim: 1, ModeDim: dim}, State: make([]float64, snapshots)}
	if err := lean.FillJacobian(t.Context()); !errors.Is(err, input.Err) {
		t.Errorf("160 GB of Jacobians gave %v", err)
	}
}
