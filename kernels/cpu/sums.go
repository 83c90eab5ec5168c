package cpu

import "github.com/deep-otd/dotd/graph"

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
		dst, addend := w.total(in, 0)
		if addend != nil {
			sum += addend[0]
		}
		dst[0] = sum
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
