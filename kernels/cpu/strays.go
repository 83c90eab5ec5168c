package cpu

import (
	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels/simd"
)

// Strays are a few samples past a tile's last whole vector. In a wide layer
// their vector would be mostly waste, so the weights fill the lanes instead.

// mostStrays is a quarter of a vector: more are sooner done in their lanes.
func (p *plan) mostStrays() int { return p.lanes / 4 }

// leastStrayWidth is the narrowest layer in which taking strays apart pays.
const leastStrayWidth = 64

// strays returns how many samples a layer takes apart. A prediction takes
// none, since a stray that is not finite would spoil those beside it.
func (w *worker[T]) strays(from, to int) int {
	e := w.engine
	n := w.count & (e.plan.lanes - 1)
	if min(from, to) < leastStrayWidth || w.lanes == 1 || n > e.plan.mostStrays() || !e.program.Trains || !w.unit.PrefersDots(n, to, from) {
		return 0
	}
	return n
}

// multiplyWithStrays runs a layer's product, which is set up for all lanes, and uses it up.
func (w *worker[T]) multiplyWithStrays(in *instruction, strays int) {
	p, lanes := &w.product, w.engine.plan.lanes
	first, results := w.count-strays, w.strayResults(in, strays)
	if p.N = first; first > 0 {
		w.unit.Gemm(p)
	}
	for _, value := range [...]*[]T{&p.Dst, &p.Addend, &p.Tanh, &p.Bare, &p.Gain, &p.Rate, &p.RateGradient} {
		if *value != nil {
			*value = (*value)[first:]
		}
	}
	// A product with the identity turns the strays' rows back into lanes, with the layer's ending.
	to := in.Dst.Width
	setMatrix(&p.A, results, to, strays, 1, to)
	p.B, p.BStride, p.N = w.identity, lanes, lanes
	w.unit.Gemm(p)
}

// strayResults returns xW or xWᵀ with a row for each stray.
func (w *worker[T]) strayResults(in *instruction, strays int) []T {
	e, from, to := w.engine, in.Args[0].Width, in.Dst.Width
	x, weights := w.columns(in.args[0])[w.count-strays:], w.weightsOf(in)
	results := w.strayRows[e.plan.wholeVectors(strays*from):]
	if in.Kind == graph.MatMul {
		a := simd.Matrix[T]{Data: x, Rows: strays, Cols: from, RowStride: 1, ColStride: w.lanes}
		w.unit.Gemm(&simd.Gemm[T]{Dst: results, A: a, B: weights, N: to, DstStride: to, BStride: to})
	} else {
		w.unit.Transpose(w.strayRows, from, x, w.lanes, from, strays)
		w.unit.Dots(&simd.Dots[T]{Dst: results, A: w.strayRows, B: weights, Rows: strays, Cols: to, K: from, Stride: from})
	}
	return results
}

func (w *worker[T]) reserveStrays() {
	p, longest := &w.engine.plan, 0
	for _, layer := range p.layers {
		longest = max(longest, layer.Args[0].Width+layer.Dst.Width)
	}
	w.strayRows, w.identity = simd.Aligned[T](p.mostStrays()*longest+p.lanes), simd.Aligned[T](p.mostStrays()*p.lanes)
	for i := range p.mostStrays() {
		w.identity[i*p.lanes+i] = 1
	}
}
