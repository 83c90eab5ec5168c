// Package dynamics holds what the data says of a system's law of motion, as one
// value: the vector field F or the step of a map, its Jacobian L, and the region
// in which they are known.
//
// Every source gives a Law: each fit, the user's equations, and operators sampled
// along a record. Marching, simulation and tracking take a Dynamics, and know
// nothing of where it came from. A Dynamics never changes, so it is safe for
// concurrent use, and it is saved and loaded as JSON.
package dynamics

import (
	"context"
	"math"

	"github.com/deep-otd/dotd/data/internal/parallel"
	"github.com/deep-otd/dotd/data/tangent"
	"github.com/deep-otd/dotd/kernels/dense"
)

// Evaluator writes F(x) to field and, unless jacobian is nil, L(x) to all of
// jacobian, row by row. It serves one goroutine and does not allocate.
type Evaluator func(x, field, jacobian []float64)

// Law is a formula for F and L. To be saved, it must have been passed to Register.
type Law interface {
	Evaluator() Evaluator
}

// MatrixFree is a Law that applies L more cheaply than it forms it.
type MatrixFree interface {
	Law
	// Applier returns, for one goroutine, a function that writes L(x)·v to the rows
	// of dst for each row v of vectors.
	Applier() func(dst, x, vectors []float64)
}

// Batched is a Law that is cheaper at several states at once.
type Batched interface {
	Law
	// Sampler returns an Evaluator of up to most states, whose arguments have a row for
	// each. With more than one, field may be nil.
	Sampler(most int) Evaluator
}

// Dynamics is a Law in the user's units of state and time.
type Dynamics struct {
	StateDim int `json:"state_dim"`
	ModeDim  int `json:"mode_dim"` // StateDim, unless L acts in a basis of its own
	// InputDim counts the last values of a state that are known inputs. They act on
	// the other values, and are not perturbed.
	InputDim int `json:"input_dim,omitempty"`
	// Step is 0 for a flow. For a map x ↦ f(x) it is the time that one step takes;
	// F then stands for (f(x) − x)/Step, and L for its Jacobian.
	Step   float64 `json:"step"`
	Law    Tagged  `json:"law"`
	Region *Region `json:"region"` // nil for a law that holds everywhere
}

// Sample writes F and L at states to the rows of field and jacobian, either of
// which may be nil. It uses at most that many threads; 0 means all.
func (d *Dynamics) Sample(ctx context.Context, threads int, states, field, jacobian []float64) error {
	return parallel.For(ctx, threads, len(states)/d.StateDim, samplesAtOnce, func() func(from, to int) {
		evaluate, batch := d.Sampler(samplesAtOnce)
		unused, square := make([]float64, d.StateDim), d.ModeDim*d.ModeDim
		return func(from, to int) {
			for ; from < to; from += batch {
				end := min(from+batch, to)
				var f, l []float64
				if field != nil {
					f = field[from*d.StateDim : end*d.StateDim]
				} else if end == from+1 {
					f = unused
				}
				if jacobian != nil {
					l = jacobian[from*square : end*square]
				}
				evaluate(states[from*d.StateDim:end*d.StateDim], f, l)
			}
		}
	})
}

// Sampler returns, for one goroutine, an Evaluator of up to batch states at once. That
// is most if the law is Batched, and otherwise 1.
func (d *Dynamics) Sampler(most int) (evaluate Evaluator, batch int) {
	if law, ok := d.Law.Law.(Batched); ok {
		return law.Sampler(most), most
	}
	return d.Law.Evaluator(), 1
}

// Batches reports whether L is cheaper to form at several states at once.
func (d *Dynamics) Batches() bool {
	_, ok := d.Law.Law.(Batched)
	return ok
}

// samplesAtOnce is a thread's share of the states between two looks at the context.
const samplesAtOnce = 32

// Probe evaluates a Dynamics at one state at a time, without allocating. It serves
// one goroutine.
type Probe struct {
	*Dynamics
	evaluate     Evaluator
	tangent      Tangent
	rungeKutta   func(x []float64, h float64)
	field, point []float64
	near         []tangent.Neighbour
}

// NewProbe returns a Probe of d.
func (d *Dynamics) NewProbe() *Probe {
	p := &Probe{
		Dynamics: d, evaluate: d.Law.Evaluator(), tangent: d.Tangent(),
		field: make([]float64, d.StateDim), point: make([]float64, d.StateDim), near: make([]tangent.Neighbour, 2),
	}
	p.rungeKutta = dense.RungeKutta(d.StateDim, p.Field)
	return p
}

// Field writes F(x) to dst.
func (p *Probe) Field(dst, x []float64) { p.evaluate(x, dst, nil) }

// Jacobian writes L(x) to dst.
func (p *Probe) Jacobian(dst, x []float64) { p.evaluate(x, p.field, dst) }

// Apply writes L(x)·v to the rows of dst for each row v of vectors, or NaN if the law's Tangent fails.
func (p *Probe) Apply(dst, x, vectors []float64) {
	if p.tangent(dst, p.At(x, vectors)) != nil {
		dense.Scale(dst[:len(vectors)], math.NaN())
	}
}

// Advance moves x on by one step: of a map, or of fourth-order Runge–Kutta over the time h.
func (p *Probe) Advance(x []float64, h float64) {
	if p.Step == 0 {
		p.rungeKutta(x, h)
		return
	}
	p.Field(p.field, x)
	dense.Axpy(x, p.Step, p.field)
}

// Knows reports whether x is finite and lies in the Region.
func (p *Probe) Knows(x []float64) bool {
	if p.Region == nil {
		return dense.Finite(x)
	}
	_, distance := p.Region.nearest(p.near, p.point, x)
	return distance <= p.Region.Reach
}
