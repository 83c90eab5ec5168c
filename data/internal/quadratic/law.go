// Package quadratic holds the law F = c + Aa + H(a ⊗ a), whether it was fitted or given.
package quadratic

import (
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/kernels"
	"github.com/deep-otd/dotd/kernels/dense"
	"github.com/deep-otd/dotd/kernels/simd"
)

func init() { dynamics.Register("quadratic", &Law{}) }

// Terms lists the functions of a law in d coordinates: 1; each aᵢ; then, for each j in
// turn, aᵢaⱼ for i below terms[j], which is at most j + 1. No j has a partner that an
// earlier one lacks.
type Terms []int

// AllTerms has every product.
func AllTerms(d int) Terms {
	t := make(Terms, d)
	for j := range t {
		t[j] = j + 1
	}
	return t
}

// Count is the number of functions.
func (t Terms) Count() int {
	count := 1 + len(t)
	for _, partners := range t {
		count += partners
	}
	return count
}

// Values writes the terms at x to dst.
func (t Terms) Values(dst, x []float64) {
	dst[0] = 1
	dst = dst[1+copy(dst[1:], x[:len(t)]):]
	for j, partners := range t {
		floats.ScaleTo(dst[:partners], x[j], x[:partners])
		dst = dst[partners:]
	}
}

// EachProduct visits the factors of each product, with its place among the terms.
func (t Terms) EachProduct(visit func(place, i, j int)) {
	place := 1 + len(t)
	for j, partners := range t {
		for i := range partners {
			visit(place, i, j)
			place++
		}
	}
}

// Law is a quadratic vector field.
type Law struct {
	Terms   Terms
	Weights dynamics.Array // [terms][d]

	once    sync.Once
	stride  int
	columns [][]float64 // ∂F/∂aⱼ = (1, a₀, a₁, …)·columns[j], whose rows are stride long

	tangentOnce sync.Once
	tangent     *kernels.TangentLaw
}

// New returns the law with every product, from weights of [1 + d + d(d + 1)/2][d]: of 1,
// of each aᵢ, and of a₀a₀, a₀a₁, a₁a₁, a₀a₂ and so on.
func New(d int, weights []float64) *Law { return &Law{Terms: AllTerms(d), Weights: weights} }

func (l *Law) differentiate() {
	d := len(l.Terms)
	l.stride, l.columns = (d+7)&^7, make([][]float64, d)
	add := func(j, row, place int) {
		if missing := (row+1)*l.stride - len(l.columns[j]); missing > 0 {
			l.columns[j] = append(l.columns[j], make([]float64, missing)...)
		}
		floats.Add(l.columns[j][row*l.stride:][:d], dense.Row(l.Weights, place, d))
	}
	for j := range d {
		add(j, 0, 1+j)
	}
	l.Terms.EachProduct(func(place, i, j int) {
		add(j, 1+i, place)
		add(i, 1+j, place)
	})
}

// Evaluator implements dynamics.Law.
func (l *Law) Evaluator() dynamics.Evaluator { return l.Sampler(1) }

// Sampler implements dynamics.Batched.
func (l *Law) Sampler(most int) dynamics.Evaluator {
	_ = l.Weights[l.Terms.Count()*len(l.Terms)-1]
	l.once.Do(l.differentiate)
	d, size := len(l.Terms), l.Terms.Count()
	unit, _ := simd.New[float64]("") // only an instruction set asked for by name can be missing
	values, transposed := make([]float64, most*size), make([]float64, d*d)
	return func(states, field, jacobian []float64) {
		n := len(states) / d
		for i := range n {
			l.Terms.Values(dense.Row(values, i, size), states[i*d:])
		}
		if clear(field); n == 1 {
			for k, v := range values[:size] {
				floats.AddScaled(field, v, dense.Row(l.Weights, k, d))
			}
		} else if field != nil {
			unit.MulAdd(field, simd.Dense(values, n, size), simd.Dense(l.Weights, size, d))
		}
		if jacobian == nil {
			return
		}
		for j, column := range l.columns {
			affine := simd.Matrix[float64]{Data: values, Rows: n, Cols: len(column) / l.stride, RowStride: size, ColStride: 1}
			unit.Gemm(&simd.Gemm[float64]{Dst: jacobian[j*d:], DstStride: d * d, A: affine, B: column, BStride: l.stride, N: d})
		}
		for i := range n {
			copy(transposed, jacobian[i*d*d:])
			unit.Transpose(jacobian[i*d*d:], d, transposed, d, d, d)
		}
	}
}
