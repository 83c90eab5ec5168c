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
	forward, from, to := in.Kind == graph.MatMul, in.Args[0].Width, in.Dst.Width
	p.B, p.N = x, w.lanes
	switch {
	case w.lanes == 1:
		w.setLoneOperands(in, x)
	case !forward:
		setMatrix(&p.A, w.weightsOf(in), to, from, from, 1)
	case e.pass.worthTransposing:
		setMatrix(&p.A, w.transposedWeights(in), to, from, from, 1)
	default:
		setMatrix(&p.A, w.weightsOf(in), to, from, 1, to)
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

// setLoneOperands sets up the product for a lone sample x, whose columns fill the vectors.
func (w *worker[T]) setLoneOperands(in *instruction, x []T) {
	p, from, to := &w.product, in.Args[0].Width, in.Dst.Width
	if p.N = to; p.Bias != nil {
		p.Addend, p.Bias = p.Bias, nil
	}
	setMatrix(&p.A, x, 1, from, from, 1)
	switch {
	case in.Kind == graph.MatMul:
		p.B = w.weightsOf(in)
	case w.unit.PrefersDots(1, to, from): // the product is left with only the layer's ending
		w.unit.Dots(&simd.Dots[T]{Dst: w.strayRows, A: x[:cap(x)], B: w.weightsOf(in), Rows: 1, Cols: to, K: from, Stride: from})
		setMatrix(&p.A, w.ones, 1, 1, 1, 1)
		p.B = w.strayRows
	default:
		p.B = w.transposedWeights(in)
	}
}

// weightsOf returns a layer's W, with room to read its last row in whole vectors.
func (w *worker[T]) weightsOf(in *instruction) []T {
	return w.engine.weights[in.Args[1].Offset:cap(w.engine.weights)]
}

// transposedWeights returns the worker's copy of a layer's Wᵀ, which a product
// reads in order. The result is the same, sooner.
func (w *worker[T]) transposedWeights(in *instruction) []T {
	e, transposed := w.engine, w.transposed[in.Args[1].Offset:]
	if w.transposedAt[in.layer] != e.version {
		w.transposedAt[in.layer] = e.version
		layer := &e.plan.layers[in.layer]
		from, to := layer.Args[0].Width, layer.Dst.Width
		w.unit.Transpose(transposed, from, w.weightsOf(in), to, from, to)
	}
	return transposed
}

func setMatrix[T simd.Float](m *simd.Matrix[T], data []T, rows, cols, rowStride, colStride int) {
	m.Data, m.Rows, m.Cols, m.RowStride, m.ColStride = data, rows, cols, rowStride, colStride
}
