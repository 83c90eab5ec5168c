package fit

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/kernels/dense"
)

func init() {
	dynamics.Register("expansion", &expansion{})
	dynamics.Register("neighbourhoods", &neighbourhoods{})
	dynamics.Register("lifted", &lifted{})
	dynamics.Register("projected", &projected{})
	dynamics.Register("along flow", &alongFlow{})
}

// expansion is a weighted sum of functions for each output.
type expansion struct {
	Functions functions
	Weights   dynamics.Array // [outputs][functions]
}

func (e *expansion) Evaluator() dynamics.Evaluator {
	d := e.Functions.Dim
	_ = e.Weights[shape{degree: e.Functions.Degree, inputTerms: e.Functions.inputTerms}.size(d)-1] // before an impossible degree is built
	b := newBasis(e.Functions)
	// byAxis[j] holds, for each output, the weights of the functions that vary along j.
	byAxis := make([][]float64, d)
	for j, varying := range b.varying {
		for w := range slices.Chunk(e.Weights, b.size) {
			byAxis[j] = append(byAxis[j], series.Gather(w, 1, varying)...)
		}
	}
	values, room := make([]float64, b.size), make([]float64, b.size)
	return func(x, field, jacobian []float64) {
		b.values(values, x)
		for i := range field {
			field[i] = floats.Dot(values, dense.Row(e.Weights, i, b.size))
		}
		for j := 0; j < d && jacobian != nil; j++ {
			slopes := room[:len(b.varying[j])]
			b.slopes(slopes, x, values, j)
			for i := range field {
				jacobian[i*d+j] = floats.Dot(slopes, dense.Row(byAxis[j], i, len(slopes)))
			}
		}
	}
}

// lifted is a law of the free columns ξ, extended to the slaved ones y. Its Jacobian
// is that of ẏ = f(ξ) + κ(h(ξ) − y), so it adds only the exponent −κ to the inner ones.
type lifted struct {
	Inner        dynamics.Tagged
	Outer        *expansion // h, then f
	Free, Slaved []int
	Damping      float64
}

func (l *lifted) Evaluator() dynamics.Evaluator {
	q, m := len(l.Free), len(l.Slaved)
	d, inner, outer := q+m, l.Inner.Evaluator(), l.Outer.Evaluator()
	xi, rate, small := make([]float64, q), make([]float64, q), make([]float64, q*q)
	values, slopes := make([]float64, 2*m), make([]float64, 2*m*q)
	return func(x, field, jacobian []float64) {
		for a, j := range l.Free {
			xi[a] = x[j]
		}
		inner(xi, rate, small)
		outer(xi, values, slopes)
		for a, j := range l.Free {
			field[j] = rate[a]
		}
		for k, i := range l.Slaved {
			field[i] = values[m+k]
		}
		clear(jacobian)
		for b := 0; b < q && jacobian != nil; b++ {
			for a, i := range l.Free {
				jacobian[i*d+l.Free[b]] = small[a*q+b]
			}
			for k, i := range l.Slaved {
				jacobian[i*d+l.Free[b]], jacobian[i*d+i] = slopes[(m+k)*q+b]+l.Damping*slopes[k*q+b], -l.Damping
			}
		}
	}
}

// projected leaves a law as it is along the data: L becomes L − (L + κ)N.
//
// The penalty alone gives a function, Across, that is zero on the data and whose
// Jacobian W is near the identity across it. N = (S + δ²)⁻¹S, with S = WᵀW, sharpens
// W into the projector on the unsampled directions.
type projected struct {
	Inner   dynamics.Tagged
	Across  *expansion
	Damping float64
}

func (l *projected) Evaluator() dynamics.Evaluator {
	const delta = 0.25 // well between W's singular values of about 0 and about 1
	d, inner, across := l.Across.Functions.Dim, l.Inner.Evaluator(), l.Across.Evaluator()
	unused, slope, s := make([]float64, d), make([]float64, d*d), make([]float64, d*d)
	return func(x, field, jacobian []float64) {
		if inner(x, field, jacobian); jacobian == nil {
			return
		}
		across(x, unused, slope)
		for row := range slices.Chunk(slope, d) {
			clear(row[d-l.Across.Functions.Inputs:])
		}
		clear(s)
		for k, value := range slope {
			dense.Axpy(s[k%d*d:], value, slope[k-k%d:k+1])
		}
		for i := range d {
			s[i*d+i] += delta * delta
		}
		if !dense.Cholesky(s, d) {
			return
		}
		// L − (L + κ)N = (L + κ)δ²(S + δ²)⁻¹ − κ
		for i := range d {
			row := dense.Row(jacobian, i, d)
			row[i] += l.Damping
			dense.CholeskySolve(s, row)
			dense.Scale(row, delta*delta)
			row[i] -= l.Damping
		}
	}
}

// alongFlow keeps L along F, and puts −κ across it.
type alongFlow struct {
	Inner   dynamics.Tagged
	Damping float64
}

func (l *alongFlow) Evaluator() dynamics.Evaluator {
	inner := l.Inner.Evaluator()
	return func(x, field, jacobian []float64) {
		inner(x, field, jacobian)
		speed2 := max(dense.Dot(field, field), 1e-300)
		for i := range len(jacobian) / len(x) {
			row := dense.Row(jacobian, i, len(x))
			along := (dense.Dot(row, field) + l.Damping*field[i]) / speed2
			clear(row)
			dense.Axpy(row, along, field)
			row[i] -= l.Damping
		}
	}
}
