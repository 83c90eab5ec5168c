package subspace

import (
	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/kernels/dense"
)

func init() { dynamics.Register("in a subspace", &law{}) }

// law is one of the axes, in the columns. Perturbations across the subspace decay at the rate Damping.
type law struct {
	Subspace
	Inner   dynamics.Tagged
	Damping float64
}

// Law extends a law of the axes to the columns. Inputs after the columns are passed on.
func (s *Subspace) Law(inner dynamics.Tagged, damping float64) dynamics.Tagged {
	return dynamics.Tagged{Law: &law{*s, inner, damping}}
}

func (l *law) Evaluator() dynamics.Evaluator {
	d, width := len(l.Mean), l.Width()
	inner, extend := l.Inner.Evaluator(), l.extender(l.Damping)
	offset, small := make([]float64, d), make([]float64, width*width)
	var state, rate []float64
	return func(x, field, jacobian []float64) {
		state, rate = state[:0], rate[:0]
		floats.SubTo(offset, x[:d], l.Mean)
		for k := range width {
			state = append(state, dense.Dot(dense.Row(l.ToAxes, k, d), offset))
		}
		state = append(state, x[d:]...)
		rate = append(rate, state...)
		if jacobian == nil {
			inner(state, rate, nil)
		} else {
			inner(state, rate, small)
			extend(jacobian, small)
		}
		l.vector(field, rate)
		copy(field[d:], rate[width:])
	}
}

// extender returns, for one goroutine, a function that writes Back·(L + κ)·ToAxes − κ.
func (s *Subspace) extender(damping float64) func(dst, jacobian []float64) {
	d, width := len(s.Mean), s.Width()
	half := make([]float64, width*d)
	return func(dst, jacobian []float64) {
		floats.ScaleTo(half, damping, s.ToAxes)
		for k, v := range jacobian {
			dense.Axpy(half[k/width*d:], v, dense.Row(s.ToAxes, k%width, d))
		}
		clear(dst)
		for k, v := range s.Back {
			dense.Axpy(dst[k/width*d:], v, dense.Row(half, k%width, d))
		}
		for j := range d {
			dst[j*d+j] -= damping
		}
	}
}

func (s *Subspace) vector(dst, along []float64) {
	width := s.Width()
	for j := range s.Mean {
		dst[j] = dense.Dot(dense.Row(s.Back, j, width), along)
	}
}

// Vectors returns rows of vectors along the axes in the columns. Each row ends with that many inputs.
func (s *Subspace) Vectors(rows []float64, inputs int) []float64 {
	from, to := s.Width()+inputs, len(s.Mean)+inputs
	out := make([]float64, len(rows)/from*to)
	for n := range len(rows) / from {
		row, wide := dense.Row(rows, n, from), dense.Row(out, n, to)
		s.vector(wide, row)
		copy(wide[to-inputs:], row[from-inputs:])
	}
	return out
}

// States is Vectors for states.
func (s *Subspace) States(rows []float64, inputs int) []float64 {
	out := s.Vectors(rows, inputs)
	for first := 0; first < len(out); first += len(s.Mean) + inputs {
		dense.Axpy(out[first:], 1, s.Mean)
	}
	return out
}

// Jacobians returns those along the axes in the columns, with decay at the rate damping across the subspace.
func (s *Subspace) Jacobians(jacobians []float64, damping float64) []float64 {
	from, to := s.Width()*s.Width(), len(s.Mean)*len(s.Mean)
	out, extend := make([]float64, len(jacobians)/from*to), s.extender(damping)
	for n := range len(jacobians) / from {
		extend(dense.Row(out, n, to), dense.Row(jacobians, n, from))
	}
	return out
}
