package cpu

import (
	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
	"github.com/deep-otd/dotd/kernels/simd"
)

// layer computes xW or xWᵀ, which with samples along the lanes is Wᵀx or Wx.
func (w *worker[T]) layer(in *instruction) {
	e, p, x := w.engine, &w.product, w.columns(in.args[0])
	p.Dst, p.Addend, p.Bias = w.columns(in.Dst), w.columns(in.Addend), nil
	if in.Addend.Space == kernels.Weights {
		p.Bias = part(e.weights, in.Addend)
	}
	if end := &in.ending; end.present() {
		p.Tanh, p.Bare, p.Gain = w.columns(end.tanh), w.columns(end.bare), w.columns(end.gain)
		p.Rate, p.RateGradient = w.columns(end.rate), w.columns(end.rateGradient)
	}
	forward, at, from, to := in.Kind == graph.MatMul, in.Args[1].Offset, in.Args[0].Width, in.Dst.Width
	p.B, p.N = x, w.lanes
	switch {
	case w.lanes == 1: // the rows of the weights are the vectors instead
		setMatrix(&p.A, x, 1, from, from, 1)
		if p.B, p.N = e.weights[at:cap(e.weights)], to; !forward {
			p.B = w.transposedWeights()[at:]
		}
		if p.Bias != nil {
			p.Addend, p.Bias = p.Bias, nil
		}
	case !forward:
		setMatrix(&p.A, e.weights[at:], to, from, from, 1)
	case e.pass.worthTransposing:
		setMatrix(&p.A, w.transposedWeights()[at:], to, from, from, 1)
	default:
		setMatrix(&p.A, e.weights[at:], to, from, 1, to)
	}
	p.DstStride, p.BStride = p.N, p.N
	if strays := w.strays(from, to); strays > 0 {
		w.multiplyWithStrays(in, strays)
	} else {
		w.unit.Gemm(p)
	}
	if in.ending.present() {
		p.Tanh, p.Bare, p.Gain, p.Rate, p.RateGradient = nil, nil, nil, nil, nil
	}
}

// transposedWeights returns the worker's copy of the weights with each W
// transposed, which a product reads in order. The result is the same, sooner.
func (w *worker[T]) transposedWeights() []T {
	if e := w.engine; w.transposedAt != e.version {
		w.transposedAt = e.version
		for _, layer := range e.plan.layers {
			from, to := layer.Args[0].Width, layer.Dst.Width
			w.unit.Transpose(part(w.transposed, layer.Args[1]), from, part(e.weights, layer.Args[1]), to, from, to)
		}
	}
	return w.transposed
}

func setMatrix[T simd.Float](m *simd.Matrix[T], data []T, rows, cols, rowStride, colStride int) {
	m.Data, m.Rows, m.Cols, m.RowStride, m.ColStride = data, rows, cols, rowStride, colStride
}
