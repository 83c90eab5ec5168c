package fit

import (
	"errors"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
	"github.com/deep-otd/dotd/kernels/cpu"
	"github.com/deep-otd/dotd/kernels/dense"
)

func TestAnExpansionsGraphGivesItsFieldAndJacobian(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	draw := func(n int) (values []float64) {
		for range n {
			values = append(values, random.NormFloat64())
		}
		return values
	}
	for i, s := range []shape{{degree: 1}, {degree: 4}, {degree: 2, ridges: 3}, {degree: 3, ridges: 2, bumps: 7, width: 2}} {
		d := 1 + i
		law := &expansion{s.place(draw(50*d), d), draw(d * s.size(d))}
		x, v, next, jacobian, image := draw(d), draw(d), make([]float64, d), make([]float64, d*d), make([]float64, d)
		law.Evaluator()(x, next, jacobian)
		dense.Product(image, jacobian, v)
		floats.Add(next, x)
		floats.Add(image, v)
		squared := floats.Dot(image, image)
		floats.Scale(1/floats.Norm(image, 2), image)

		f, ones, got := law.Formula(), slices.Repeat([]float64{1}, d), make([]float64, 2*d+1)
		engine, err := cpu.New(graph.Trip{Form: f.Form, Modes: 1, Discrete: true}, graph.F64, cpu.Options{})
		if err == nil {
			state := kernels.State{Weights: slices.Concat(ones, make([]float64, d), ones, f.Weights)}
			err = errors.Join(engine.SetState(state), engine.Load(slices.Concat(x, v)), engine.Predict(got), engine.Close())
		}
		if want := slices.Concat(next, image, []float64{squared}); err != nil || !floats.EqualApprox(got, want, 1e-10) || f.Form.WeightCount() != len(f.Weights) {
			t.Errorf("%v: got %v, want %v: %v", s, got, want, err)
		}
	}
}
