// Package pdetest makes small chaotic fields with their exact first exponent, for tests.
package pdetest

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/kernels/dense"
)

// The Ginzburg–Landau equation is A_t = A + (1 + i·Dispersion)·A_xx − (1 + i·Detuning)·g(|A|²)·A, in cells.
const Dispersion, Detuning = 2, -2

// Field is a record of [sites][2], with the growth of its first mode over each step.
type Field struct {
	formats.Record
	Growth []float64
}

// Exponent is the mean growth.
func (f Field) Exponent() float64 { return floats.Sum(f.Growth) / float64(len(f.Growth)) }

// Ginzburg returns the cubic equation, g(s) = s, between walls at which A = 0.
func Ginzburg(sites, snapshots int) Field {
	return WithSaturation(sites, snapshots, func(s float64) float64 { return s })
}

// WithSaturation returns the equation with another g.
func WithSaturation(sites, snapshots int, g func(float64) float64) Field {
	const dt, substeps, discarded, apart = 0.1, 4, 300, 1e-7
	step := dense.RungeKutta(2*sites, func(dst, x []float64) {
		at := func(i int) complex128 {
			if i < 0 || i >= sites {
				return 0
			}
			return complex(x[2*i], x[2*i+1])
		}
		for i := range sites {
			a := at(i)
			saturation := complex(g(real(a)*real(a)+imag(a)*imag(a)), 0)
			rate := a + complex(1, Dispersion)*(at(i-1)-2*a+at(i+1)) - complex(1, Detuning)*saturation*a
			dst[2*i], dst[2*i+1] = real(rate), imag(rate)
		}
	})
	x, random := make([]float64, 2*sites), rand.New(rand.NewPCG(1, 1))
	for i := range x {
		x[i] = random.NormFloat64() / 2
	}
	twin := slices.Clone(x)
	twin[0] += apart
	f := Field{Record: formats.Record{Rows: snapshots, Dim: 2 * sites, Shape: []int{sites, 2}, Dt: dt}}
	for n := -discarded; n < snapshots; n++ {
		for range substeps {
			step(x, dt/substeps)
			step(twin, dt/substeps)
		}
		growth := floats.Distance(x, twin, 2) / apart
		floats.Sub(twin, x)
		floats.AddScaledTo(twin, x, 1/growth, twin)
		if n >= 0 {
			f.States = append(f.States, x...)
			f.Growth = append(f.Growth, math.Log(growth)/dt)
		}
	}
	return f
}
