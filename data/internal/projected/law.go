// Package projected holds a differential equation of fields, projected on orthonormal modes Φ:
//
//	F(a) = c + Aa + ΦᵀW N(mean + Φa)
//
// N acts at each site on the variables and their derivatives. So F and L·v are a lift to the
// grid, stencils, products and a projection, and cost values × rank where a quadratic law of
// the coordinates would cost rank³.
package projected

import (
	"slices"
	"sync"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/internal/stencil"
)

func init() { dynamics.Register("pde", &Law{}) }

// A basis of more entries than mostInDouble outgrows the cache, and is applied in single precision.
const mostInDouble = 1 << 18

// None stands for no operator.
const None = -1

// Jet is a variable, an operator such as a derivative applied to it, or a hidden unit of a network of the variables.
type Jet struct {
	Variable int
	Operator int     // in Grid.Operators, or None; it acts on the departure from the mean field
	Mean     Singles // [sites]: the jet of the mean field; nil for zeros
	// Unit, if not nil, has a weight for each variable. The jet is then the tanh of Mean plus their weighted departures.
	Unit []float64 `json:",omitempty"`
}

// Grid is what terms are made of.
type Grid struct {
	Sites, Variables int
	Operators        []*stencil.Matrix
	Jets             []Jet
}

// Product is a product of up to three jets. With an outer operator, it is a flux.
type Product struct {
	Factors []int // in Grid.Jets
	Outer   int   // in Grid.Operators, or None
}

// Term is a part of one variable's equation.
type Term struct {
	Product
	Equation    int
	Coefficient float64
}

// Modes are orthonormal fields. Their values are in the order [variable][site].
type Modes struct {
	Rank    int
	Basis   Singles // Φ, [values][Rank]
	Weights Singles // W, [values]
}

// Leading returns the first modes.
func (m Modes) Leading(rank int) Modes {
	if rank == m.Rank {
		return m
	}
	basis := make(Singles, 0, rank*len(m.Weights))
	for row := range slices.Chunk(m.Basis, m.Rank) {
		basis = append(basis, row[:rank]...)
	}
	return Modes{Rank: rank, Basis: basis, Weights: m.Weights}
}

// Law is a dynamics.Linearised and a dynamics.Batched. It must not change once it has been used.
type Law struct {
	Grid
	Modes
	Terms    []Term         // N
	Linear   Singles        // A, [Rank][Rank], or nil
	Constant dynamics.Array // c, or nil

	once   sync.Once
	single *tables[float32] // one of the two is nil
	double *tables[float64]
}

// Work returns about how many multiply-adds one L·v takes.
func (l *Law) Work() float64 { return float64(2*len(l.Basis) + len(l.Linear)) }

// runner writes L·v to dst for as many rows of vectors at each of states, or F if vectors is nil.
type runner func(dst, states, vectors []float64)

func (l *Law) newRunner() runner {
	l.once.Do(func() {
		if len(l.Basis) > mostInDouble {
			l.single = newTables[float32](l)
		} else {
			l.double = newTables[float64](l)
		}
	})
	if l.single != nil {
		return newKernel(l, l.single).run
	}
	return newKernel(l, l.double).run
}

// Tangent implements dynamics.Linearised.
func (l *Law) Tangent() dynamics.Tangent {
	run := l.newRunner()
	return func(dst []float64, at dynamics.Batch) error {
		if len(at.Vectors) > 0 {
			run(dst, at.States, at.Vectors)
		}
		return nil
	}
}

// Evaluator implements dynamics.Law.
func (l *Law) Evaluator() dynamics.Evaluator { return l.Sampler(1) }

// Sampler implements dynamics.Batched. The columns of L are its action on the axes, which is dear.
func (l *Law) Sampler(int) dynamics.Evaluator {
	run, d := l.newRunner(), l.Rank
	var axes []float64
	return func(states, field, jacobian []float64) {
		if field != nil {
			run(field, states, nil)
		}
		if jacobian != nil && axes == nil {
			axes = identity(d)
		}
		for n := 0; jacobian != nil && n < len(states)/d; n++ {
			matrix := jacobian[n*d*d:][:d*d]
			run(matrix, states[n*d:][:d], axes)
			transpose(matrix, d)
		}
	}
}

func identity(d int) []float64 {
	axes := make([]float64, d*d)
	for j := range d {
		axes[j*d+j] = 1
	}
	return axes
}

func transpose(matrix []float64, d int) {
	for i := range d {
		for j := range i {
			matrix[i*d+j], matrix[j*d+i] = matrix[j*d+i], matrix[i*d+j]
		}
	}
}
