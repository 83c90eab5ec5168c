package quadratic

import (
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/systems"
	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels/cpu"
)

func TestTheJacobianIsThatOfTheField(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	normal := func(n int) (values []float64) {
		for range n {
			values = append(values, random.NormFloat64())
		}
		return values
	}
	for _, terms := range []Terms{AllTerms(1), AllTerms(13), {1, 2, 3, 2, 1, 0}} {
		d := len(terms)
		law, states := &Law{Terms: terms, Weights: normal(terms.Count() * d)}, normal(33*d)
		plain := systems.New(d, func(f, x []float64) {
			copy(f, law.Weights)
			for i, v := range x {
				floats.AddScaled(f, v, law.Weights[(1+i)*d:][:d])
			}
			terms.EachProduct(func(place, i, j int) { floats.AddScaled(f, x[i]*x[j], law.Weights[place*d:][:d]) })
		})
		wantField, wantJacobian := systems.Operators(plain, states)
		field, jacobian := normal(33*d), normal(33*d*d)
		err := (&dynamics.Dynamics{StateDim: d, ModeDim: d, Law: dynamics.Tagged{Law: law}}).Sample(t.Context(), 0, states, field, jacobian)
		if err != nil || !floats.EqualApprox(field, wantField, 1e-12) || !floats.EqualApprox(jacobian, wantJacobian, 1e-8) {
			t.Errorf("the terms %v give another F or L (%v)", terms, err)
		}
	}
}

func TestTheGraphAppliesTheJacobian(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for _, terms := range []Terms{AllTerms(1), AllTerms(19), {1, 2, 3, 4, 2, 2, 1, 1, 0, 0}} {
		d := len(terms)
		values := make([]float64, terms.Count()*d+2*d)
		for k := range values {
			values[k] = random.NormFloat64()
		}
		law, x, v := &Law{Terms: terms, Weights: values[2*d:]}, values[:d], values[d:2*d]
		got, want := make([]float64, d), make([]float64, d)
		(&dynamics.Dynamics{StateDim: d, ModeDim: d, Law: dynamics.Tagged{Law: law}}).NewProbe().Apply(want, x, v)
		for dtype, tolerance := range map[graph.Dtype]float64{graph.F32: 1e-4, graph.F64: 1e-12} {
			apply, err := cpu.NewTangent(law.TangentLaw(), dtype)
			if err != nil {
				t.Fatal(err)
			}
			if apply(got, x, v); !floats.EqualApprox(got, want, tolerance) {
				t.Errorf("the terms %v in %s give %v, want %v", terms, dtype, got, want)
			}
		}
	}
}
