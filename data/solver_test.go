package data_test

import (
	"errors"
	"math"
	"path/filepath"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/store"
)

func stepHenon(dst, states []float64) error {
	for k := 0; k < len(states); k += 2 {
		x, y := states[k], states[k+1]
		dst[k], dst[k+1] = 1-1.4*x*x+y, 0.3*x
	}
	return nil
}

func steppedHenon(rows int) []formats.Record {
	states := make([]float64, 2*rows)
	for k := 2; k < len(states); k += 2 {
		_ = stepHenon(states[k:k+2], states[k-2:k]) // it never fails
	}
	return []formats.Record{{Rows: rows, Dim: 2, States: states, Dt: 1}}
}

func TestASolverGivesItsOwnExponentsAndSurvivesAStore(t *testing.T) {
	ops, err := data.Prepare(t.Context(), steppedHenon(3000), data.Settings{Solver: &dynamics.Solver{Step: stepHenon}, Lean: true})
	if err != nil {
		t.Fatal(err)
	}
	s := ops.Spectrum
	if math.Abs(s.Exponents[0]-0.419) > 0.02 || math.Abs(floats.Sum(s.Exponents)-math.Log(0.3)) > 1e-6 || !s.Determined[1] || ops.Warnings != nil {
		t.Errorf("%+v, with the warnings %q", s, ops.Warnings)
	}
	path := filepath.Join(t.TempDir(), "henon.dotd")
	if err := store.Write(path, ops); err != nil {
		t.Fatal(err)
	}
	stored, err := store.Read(path)
	if err != nil {
		t.Fatal(err)
	}
	trace := 0.0
	for n := range stored.Len {
		trace += (stored.Jacobian[4*n] + stored.Jacobian[4*n+3]) / float64(stored.Len)
	}
	if !stored.FromSolver || math.Abs(trace-math.Log(0.3)) > 1e-6 {
		t.Errorf("the stored L has the mean trace %g", trace)
	}
}

func TestASolversErrorArrivesAsItIs(t *testing.T) {
	failure := errors.New("the mesh is tangled")
	for lastCall := 1; lastCall < 12; lastCall++ {
		calls := 0
		step := func(dst, states []float64) error {
			calls++
			if calls >= lastCall {
				return failure
			}
			return stepHenon(dst, states)
		}
		_, err := data.Prepare(t.Context(), steppedHenon(50), data.Settings{Solver: &dynamics.Solver{Step: step}})
		if !errors.Is(err, failure) {
			t.Errorf("a failure of call %d gives %v", lastCall, err)
		}
	}
}
