package main

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/deep-otd/dotd/data/formats"
)

const (
	// The wake has reached its cycle by this time, and its first mode is then ∂U/∂t.
	wakeSaturated = 115
	// wakeDecay is from a fit to the approach of the mean flow; near the body it is −0.126.
	wakeDecay = -0.112
)

// readWake lifts OpenFOAM's flow past a cylinder from its POD modes.
func readWake(o options) (*record, error) {
	arrays, err := formats.ReadArrays(o.wake)
	if err != nil {
		return nil, err
	}
	t, mean := arrays["t"].Float64s(), arrays["mean"].Float64s()
	d, rank := len(mean), arrays["basis"].Shape[0]
	var x mat.Dense
	x.Mul(mat.NewDense(len(t), rank, arrays["coefficients"].Float64s()), mat.NewDense(rank, d, arrays["basis"].Float64s()))
	r := &record{shape: []int{d / 2, 2}, x: x.RawMatrix().Data, t: t, weights: arrays["weights"].Float64s()}
	r.exponents = []float64{0, wakeDecay}
	for n := range t {
		floats.Add(x.RawRowView(n), mean)
	}
	stencil := []float64{-1, 9, -45, 0, 45, -9, 1}
	for n := 3; n < len(t)-3; n++ {
		if t[n] >= wakeSaturated {
			speed := make([]float64, d)
			for k, weight := range stencil {
				floats.AddScaled(speed, weight, x.RawRowView(n+k-3))
			}
			r.index, r.modes = append(r.index, int64(n)), append(r.modes, speed...)
		}
	}
	return r, nil
}
