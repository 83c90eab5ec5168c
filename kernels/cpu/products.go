package cpu

import (
	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
	"github.com/deep-otd/dotd/kernels/simd"
)

// These fill the worker's one simd.Gemm field by field: copying a fresh one in
// would cost a tenth of a small network's step.

// layer computes xW or xWᵀ, which with samples along the lanes is Wᵀx or Wx.
func (w *worker[T]) layer(in *instruction) {
	e, p, x := w.engine, &w.product, w.columns(in.args[0])
	p.Dst, p.Addend, p.Bias = w.columns(in.Dst), w.columns(in.Addend), nil
	if in.Addend.Space == kernels.Weights {
		p.Bias = part(e.weights, in.Addend)
	}
	if end := &in.ending; end.present {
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
	w.unit.Gemm(p)
	if in.ending.present {
		p.Tanh, p.Bare, p.Gain, p.Rate = nil, nil, nil, nil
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

// reduce does an Outer or a Sum. They run over the samples, so the lanes must
// hold columns instead: the value is transposed, one panel at a time so that the
// panel stays in the first-level cache.
func (w *worker[T]) reduce(in *instruction) {
	value, width, panel, p := w.columns(in.last()), in.last().Width, w.unit.PanelWidth(), &w.product
	if in.Kind == graph.Sum && width == 1 { // a loss, too thin for a product
		var sum T
		for _, x := range value[:w.count] {
			sum += x
		}
		if !w.opening || !in.opens {
			sum += w.sums[in.Dst.Offset]
		}
		w.sums[in.Dst.Offset] = sum
		return
	}
	if in.Kind == graph.Outer && w.unit.PrefersDots(in.args[0].Width, width, w.count) {
		w.thinOuter(in)
		return
	}
	p.Bias, p.DstStride = nil, width
	for first := 0; first < width; first += p.N {
		if p.N = width - first; p.N > panel { // the last two are about equal, since a thin one is slow
			p.N = min(panel, w.engine.plan.wholeVectors((p.N+1)/2))
		}
		p.B, p.BStride = w.rowMajor, w.engine.plan.wholeVectors(p.N)
		w.turn(p.B, value, first)
		sum := in
		if in.Kind == graph.Outer {
			setMatrix(&p.A, w.columns(in.args[0]), in.args[0].Width, w.count, w.lanes, 1)
			last := p.B
			if in.second != nil {
				last, p.MoreA = p.B[w.count*p.BStride:], w.columns(in.second.args[0])
				w.turn(last, w.columns(in.second.args[1]), first)
			}
			p.Dst, p.Addend = w.total(in, first)
			w.unit.Gemm(p)
			sum, p.B, p.MoreA = in.sum, last, nil
		}
		if sum != nil {
			setMatrix(&p.A, w.ones, 1, w.count, 0, 0)
			p.Dst, p.Addend = w.total(sum, first)
			w.unit.Gemm(p)
		}
	}
}

// thinOuter does an Outer with few rows or columns, as in a network's first and last layer.
func (w *worker[T]) thinOuter(in *instruction) {
	d := &w.dots
	d.A, d.B, d.MoreA, d.MoreB = w.columns(in.args[0]), w.columns(in.args[1]), nil, nil
	d.Rows, d.Cols, d.K, d.Stride = in.args[0].Width, in.args[1].Width, w.count, w.lanes
	if in.second != nil {
		d.MoreA, d.MoreB = w.columns(in.second.args[0]), w.columns(in.second.args[1])
	}
	d.Dst, d.Addend = w.total(in, 0)
	w.unit.Dots(d)
	if in.sum != nil {
		d.A, d.B, d.MoreA, d.Rows = w.ones, w.columns(in.sum.args[0]), nil, 1
		d.Dst, d.Addend = w.total(in.sum, 0)
		w.unit.Dots(d)
	}
}

// turn writes the product's panel of a value, from that column on, with a row for each sample.
func (w *worker[T]) turn(dst, value []T, first int) {
	panel, stride := value[first*w.lanes:cap(value)], w.product.BStride
	if w.lanes == 1 {
		copy(dst[:stride], panel)
		return
	}
	w.unit.Transpose(dst, stride, panel, w.lanes, stride, min((w.count+3)&^3, w.lanes))
}

// total returns the sums of an instruction from that column on, and what to add to them.
func (w *worker[T]) total(in *instruction, first int) (dst, addend []T) {
	dst = part(w.sums, in.Dst)[first:]
	if w.opening && in.opens {
		return dst, nil
	}
	return dst, dst
}

func setMatrix[T simd.Float](m *simd.Matrix[T], data []T, rows, cols, rowStride, colStride int) {
	m.Data, m.Rows, m.Cols, m.RowStride, m.ColStride = data, rows, cols, rowStride, colStride
}
