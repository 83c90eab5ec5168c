package data_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/systems"
)

func TestANetworkFindsTheJacobianOfAFieldThatIsNoPolynomial(t *testing.T) {
	system, _ := thomas(t)
	rec := simulate(t, system, systems.Run{Start: []float64{0.1, 0, 0}, Dt: 0.5, Substeps: 5, Snapshots: 640, Discard: 400})
	want := prepareOne(t, rec, data.Settings{System: system, Transient: -1})
	got := prepareOne(t, rec, data.Settings{Fit: data.FitNeural, Dynamics: data.DynamicsFlow, Transient: -1})
	if miss := floats.Distance(got.Jacobian, want.Jacobian, 2) / floats.Norm(want.Jacobian, 2); !(miss < 0.1) {
		t.Errorf("the Jacobians are off by %.2g", miss)
	}
	x, v, applied := rec.States[:3], []float64{1, -2, 3}, make([]float64, 3)
	if got.Dynamics.NewProbe().Apply(applied, x, v); got.Index[0] != 0 || math.Abs(applied[1]-floats.Dot(got.Jacobian[3:6], v)) > 1e-10 {
		t.Errorf("L·v is %v, but L is %v", applied, got.Jacobian[:9])
	}
	first, exact := got.Spectrum.Exponents[0], want.Spectrum.Exponents[0]
	if math.Abs(first-exact) > 0.01 || got.Settings.Fit != data.FitNeural || got.Dynamics.Law.Kind() == "" {
		t.Errorf("λ1 is %v from the fit %q, of the kind %q; want %v", first, got.Settings.Fit, got.Dynamics.Law.Kind(), exact)
	}
}
