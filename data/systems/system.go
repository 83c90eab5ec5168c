// Package systems simulates ordinary differential equations, built in or the
// user's own, into records of snapshots.
package systems

import (
	"context"
	"math"

	"github.com/deep-otd/dotd/data/dynamics"
)

// System is an autonomous equation ẋ = F(x). Its methods must be safe to call
// from several goroutines at once.
type System interface {
	// Dim is the length of a state.
	Dim() int
	// Field writes F(x) to dst.
	Field(dst, x []float64)
}

// Linearised is a System that knows its own Jacobian.
type Linearised interface {
	System
	// Jacobian writes ∂Fᵢ/∂xⱼ to dst[i*Dim+j]. dst arrives zeroed.
	Jacobian(dst, x []float64)
}

// New returns the System of dimension dim whose vector field is field.
func New(dim int, field func(dst, x []float64)) System { return function{dim, field} }

type function struct {
	dim   int
	field func(dst, x []float64)
}

func (f function) Dim() int               { return f.dim }
func (f function) Field(dst, x []float64) { f.field(dst, x) }

// Operators returns F, as [n][Dim], and L, as [n][Dim][Dim], at n states, as Dynamics gives them.
func Operators(s System, states []float64) (field, jacobian []float64) {
	field, jacobian = make([]float64, len(states)), make([]float64, len(states)*s.Dim())
	_ = Dynamics(s, states).Sample(context.Background(), 1, states, field, jacobian) // only its context can fail it
	return field, jacobian
}

// Dynamics returns the equations as a law that holds everywhere. Unless s is
// Linearised, L comes from fourth-order central differences whose step follows
// the size of each coordinate over states.
func Dynamics(s System, states []float64) *dynamics.Dynamics {
	return &dynamics.Dynamics{StateDim: s.Dim(), ModeDim: s.Dim(), Law: dynamics.Tagged{Law: equations{s, differenceSteps(states, s.Dim())}}}
}

type equations struct {
	System
	step []float64
}

func (e equations) Evaluator() dynamics.Evaluator {
	linear, ok := e.System.(Linearised)
	if !ok {
		linear = differenced{e.System, e.step, make([]float64, e.Dim()), make([]float64, e.Dim())}
	}
	return func(x, field, jacobian []float64) {
		if e.Field(field, x); jacobian != nil {
			clear(jacobian)
			linear.Jacobian(jacobian, x)
		}
	}
}

// differenced holds scratch space, so it serves one goroutine.
type differenced struct {
	System
	step, moved, value []float64
}

func differenceSteps(states []float64, d int) []float64 {
	step := make([]float64, d)
	for i, v := range states {
		if a := math.Abs(v); a > step[i%d] && !math.IsInf(a, 0) {
			step[i%d] = a
		}
	}
	for j, size := range step {
		if size == 0 {
			size = 1
		}
		step[j] = 1e-5 * size
	}
	return step
}

func (s differenced) Jacobian(dst, x []float64) {
	d := len(x)
	copy(s.moved, x)
	for j, h := range s.step {
		for _, node := range [...]struct{ offset, weight float64 }{{-2, 1}, {-1, -8}, {1, 8}, {2, -1}} {
			s.moved[j] = x[j] + node.offset*h
			s.Field(s.value, s.moved)
			for i, v := range s.value {
				dst[i*d+j] += node.weight * v / (12 * h)
			}
		}
		s.moved[j] = x[j]
	}
}
