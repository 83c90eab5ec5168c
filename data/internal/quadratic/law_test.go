package quadratic

import (
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/systems"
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
