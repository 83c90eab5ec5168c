package pde_test

import (
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/store"
)

// The file is from when the law was added: 8 sites of pdetest.Ginzburg, in 14 modes.
func TestAStoredLawStillGivesItsField(t *testing.T) {
	ops, err := store.ReadLean("testdata/ginzburg.dotd")
	if err != nil {
		t.Fatal(err)
	}
	states, field := ops.Coordinates, make([]float64, ops.Dynamics.StateDim)
	if states == nil {
		states = ops.State
	}
	ops.Dynamics.NewProbe().Field(field, states[:len(field)])
	if !floats.EqualApprox(field[:ops.StateDim], ops.Field[:ops.StateDim], 1e-9) || !strings.HasPrefix(ops.Equation, "q1_t = ") {
		t.Errorf("the law gives %.4g for %.4g, and the equation %q", field, ops.Field[:ops.StateDim], ops.Equation)
	}
}
