// Package network trains a neural network to be a vector field or the step of a map.
//
// Each state is shown with noise δ added, and its target with −κδ. To second order
// in δ that is the penalty ε²|L + κI|² of the other fits: where the data is thinner
// than the noise, perturbations decay at the rate κ. Training takes place along the
// data's principal axes, which are then folded into the weights.
package network

import (
	"errors"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
	"github.com/deep-otd/dotd/kernels/cpu"
	"github.com/deep-otd/dotd/kernels/dense"
)

func init() { dynamics.Register("network", &Law{}) }

// Law is a trained network. It is a dynamics.MatrixFree.
type Law struct {
	Shape   graph.Law
	Weights dynamics.Array
}

// Evaluator implements dynamics.Law. The columns of L are its action on the axes.
func (l *Law) Evaluator() dynamics.Evaluator {
	d, p := l.Shape.Dim, l.newPredictor()
	axes := make([]float64, d*d)
	for j := range d {
		axes[j*d+j] = 1
	}
	return func(x, field, jacobian []float64) {
		if jacobian == nil {
			copy(field, p.run(x, axes[:d])[:d])
			return
		}
		results := p.run(x, axes)
		copy(field, results[:d])
		for j := range d {
			for i, v := range dense.Row(results, 2*j+1, d) {
				jacobian[i*d+j] = v
			}
		}
	}
}

// Applier implements dynamics.MatrixFree.
func (l *Law) Applier() func(dst, x, vectors []float64) {
	d, p := l.Shape.Dim, l.newPredictor()
	return func(dst, x, vectors []float64) {
		for first := 0; first < len(vectors); first += d * d {
			some := vectors[first:min(first+d*d, len(vectors))]
			results := p.run(x, some)
			for k := range len(some) / d {
				copy(dst[first+k*d:], dense.Row(results, 2*k+1, d))
			}
		}
	}
}

// Formula serves dynamics.FormulaOf.
func (l *Law) Formula() *dynamics.Formula {
	return &dynamics.Formula{Form: l.Shape, Weights: l.Weights}
}

// TangentLaw serves dynamics.TangentLawOf.
func (l *Law) TangentLaw() *kernels.TangentLaw {
	return &kernels.TangentLaw{Form: l.Shape, Weights: l.Weights}
}

// predictor runs a network on one thread of the CPU, in double precision.
type predictor struct {
	engine        kernels.Engine
	rows, results []float64
}

// newPredictor panics, as a short slice does, if the law's parts do not fit together.
// Loading a Dynamics turns that into an error.
func (l *Law) newPredictor() *predictor {
	must(kernels.CheckLength("weights", l.Weights, l.Shape.WeightCount()))
	engine, err := cpu.New(graph.LawPrediction{Law: l.Shape, Action: true}, graph.F64, cpu.Options{Threads: 1})
	must(err)
	d := l.Shape.Dim
	p := &predictor{engine, make([]float64, 2*d*d), make([]float64, 2*d*d)}
	// Once it has met its largest table, the engine allocates no more.
	must(errors.Join(engine.SetState(kernels.State{Weights: l.Weights}), engine.Load(p.rows), engine.Predict(p.results)))
	return p
}

// run returns F(x) and L(x)·v, side by side, for each of up to Dim rows v of vectors.
func (p *predictor) run(x, vectors []float64) []float64 {
	d, size := len(x), 2*len(vectors)
	for k := range len(vectors) / d {
		copy(p.rows[2*k*d:], x)
		copy(p.rows[(2*k+1)*d:], dense.Row(vectors, k, d))
	}
	must(p.engine.Load(p.rows[:size]))
	must(p.engine.Predict(p.results[:size]))
	return p.results[:size]
}

func must(err error) {
	if err != nil {
		panic(err)
	}
}
