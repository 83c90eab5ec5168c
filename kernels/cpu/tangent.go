package cpu

import (
	"slices"

	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
	"github.com/deep-otd/dotd/kernels/internal/couple"
	"github.com/deep-otd/dotd/kernels/simd"
)

// A tangent has few samples and long rows. So here, unlike in an engine, the columns of a
// value lie along the vector lanes.

// slack is the spare room after an array, so that its last row can be read in whole vectors.
const slack = 16

func withSlack[T simd.Float](n int) []T { return simd.Aligned[T](n + slack) }

// rows is a value: row i starts at data[i·stride].
type rows[T simd.Float] struct {
	data          []T
	stride, width int
}

func (r rows[T]) row(i int) []T {
	if r.data == nil {
		return nil
	}
	return r.data[i*r.stride:][:r.width]
}

func (r rows[T]) from(i int) rows[T] {
	if r.data != nil {
		r.data = r.data[i*r.stride:]
	}
	return r
}

// compiled is a law's program with its weights, which the threads share.
type compiled[T simd.Float] struct {
	*kernels.TangentProgram
	law     *kernels.TangentLaw
	weights map[kernels.Ref]rows[T]
	cells   map[kernels.Ref]couple.Cells // by their weights
}

func compile[T simd.Float](law *kernels.TangentLaw) (*compiled[T], error) {
	program, err := kernels.LowerTangent(law)
	if err != nil {
		return nil, err
	}
	c := &compiled[T]{program, law, map[kernels.Ref]rows[T]{}, map[kernels.Ref]couple.Cells{}}
	for _, in := range slices.Concat(c.PerSnapshot, c.PerInstant, c.PerVector) {
		switch in.Kind {
		case graph.MatMul:
			c.placeWeights(in.Args[1], in.Dst.Width)
		case graph.Couple:
			c.cells[in.Args[1]] = couple.NewCells(in.Index)
		}
		for _, ref := range append(slices.Clone(in.Args), in.Addend) {
			c.placeWeights(ref, ref.Width)
		}
	}
	return c, nil
}

// placeWeights copies a matrix into rows of whole vectors. A single row stands for any number.
func (c *compiled[T]) placeWeights(ref kernels.Ref, width int) {
	if _, placed := c.weights[ref]; placed || ref.Space != kernels.Weights {
		return
	}
	count, stride := ref.Width/width, (width+slack-1)/slack*slack
	w := rows[T]{withSlack[T](count * stride), stride, width}
	for i := range count {
		convert(w.row(i), c.law.Weights[ref.Offset+i*width:][:width])
	}
	if count == 1 {
		w.stride = 0
	}
	c.weights[ref] = w
}

// multiplies counts the weights of the products in a list.
func multiplies(list []kernels.Instr) (count int) {
	for _, in := range list {
		if in.Kind == graph.MatMul {
			count += in.Args[1].Width
		}
	}
	return count
}

// interpreter runs a compiled law on one thread.
type interpreter[T simd.Float] struct {
	*compiled[T]
	unit    *simd.Unit[T]
	spaces  [kernels.Instant + 1][]T
	product simd.Gemm[T]
}

func (t *interpreter[T]) reserve(space kernels.Space, count int) {
	if size := count * t.Widths[space]; len(t.spaces[space]) < size+slack {
		t.spaces[space] = withSlack[T](size)
	}
}

func (t *interpreter[T]) view(ref kernels.Ref) rows[T] {
	switch ref.Space {
	case kernels.None:
		return rows[T]{}
	case kernels.Weights:
		return t.weights[ref]
	}
	return rows[T]{t.spaces[ref.Space][ref.Offset:], t.Widths[ref.Space], ref.Width}
}

func (t *interpreter[T]) sampleWidth() int { return t.Widths[kernels.Kept] }

func (t *interpreter[T]) sample(dst []T, state func(int) []float64, first, count int) {
	t.reserve(kernels.Table, count)
	states := t.view(kernels.Ref{Space: kernels.Table, Width: t.StateDim})
	for i := range count {
		kernels.Standardise(t.law, states.row(i), state(first+i))
	}
	kept := t.spaces[kernels.Kept]
	t.spaces[kernels.Kept] = dst
	t.run(t.PerSnapshot, count, 1)
	t.spaces[kernels.Kept] = kept
}

func (t *interpreter[T]) moveTo(samples []T, count int) {
	t.spaces[kernels.Kept] = samples
	t.reserve(kernels.Instant, count)
	t.run(t.PerInstant, count, 1)
}

func (t *interpreter[T]) apply(dst, vectors []T, states, each int) error {
	d := t.ModeDim
	t.reserve(kernels.Tile, states*each)
	given, action := t.view(kernels.Ref{Space: kernels.Tile, Width: d}), t.view(t.Action)
	for i := range states * each {
		copy(given.row(i), vectors[i*d:])
	}
	t.run(t.PerVector, states, each)
	for i := range states * each {
		copy(dst[i*d:], action.row(i))
	}
	return nil
}

// run executes a list for some states, with each rows for each.
func (t *interpreter[T]) run(list []kernels.Instr, states, each int) {
	for i := range list {
		in := &list[i]
		if in.Kind == graph.MatMul && rowsMatch(in.Args[0], in.Dst) && rowsMatch(in.Addend, in.Dst) {
			t.multiply(t.view(in.Dst), t.view(in.Addend), t.view(in.Args[0]), t.view(in.Args[1]), states*each)
			continue
		}
		for state := range states {
			t.execute(in, state, each)
		}
	}
}

// rowsMatch reports whether an operand has a row for each of dst, or one for all.
func rowsMatch(operand, dst kernels.Ref) bool {
	shared := operand.Space == kernels.None || operand.Space == kernels.Weights
	return shared || (operand.Space == kernels.Tile) == (dst.Space == kernels.Tile)
}

// ofState returns the rows of one state. What is the same for all its vectors has the stride 0.
func (t *interpreter[T]) ofState(ref kernels.Ref, state, each int) rows[T] {
	if ref.Space == kernels.Tile {
		return t.view(ref).from(state * each)
	}
	r := t.view(ref).from(state)
	r.stride = 0
	return r
}

func (t *interpreter[T]) execute(in *kernels.Instr, state, each int) {
	var args [3]rows[T]
	for k, ref := range in.Args {
		args[k] = t.ofState(ref, state, each)
	}
	dst, addend := t.ofState(in.Dst, state, each), t.ofState(in.Addend, state, each)
	switch in.Kind {
	case graph.MatMul:
		t.multiply(dst, addend, args[0], t.view(in.Args[1]), each)
	case graph.Contract:
		t.multiply(dst, addend, args[0], rows[T]{args[1].data, in.N, in.N}, each)
	case graph.Couple:
		couple.Form(dst.row(0), args[0].row(0), t.view(in.Args[1]).row(0), t.cells[in.Args[1]])
	default:
		for i := range each {
			t.sweep(in, dst.row(i), addend.row(i), args[0].row(i), args[1].row(i), args[2].row(i))
		}
	}
}

// sweep executes an instruction for one row.
func (t *interpreter[T]) sweep(in *kernels.Instr, dst, addend, a, b, c []T) {
	switch in.Kind {
	case graph.Input:
		copy(dst, a)
	case graph.Mul:
		t.unit.Product(dst, addend, in.Alpha, a, b, c)
	case graph.Slope:
		t.unit.Slope(dst, addend, a, b)
	case graph.Affine:
		t.unit.Affine(dst, in.Scale, a, in.Shift)
	case graph.Map:
		t.call(in.Func, dst, a)
	case graph.Pick:
		for j, from := range in.Index {
			dst[j] = a[from]
		}
	case graph.Scatter:
		if copy(dst, addend) == 0 {
			clear(dst)
		}
		for j, to := range in.Index {
			dst[to] += a[j]
		}
	}
}

func (t *interpreter[T]) call(f graph.Func, dst, a []T) {
	switch f {
	case graph.Tanh:
		t.unit.Tanh(dst, a)
	case graph.Swish:
		t.unit.Swish(dst, nil, a)
	case graph.SwishSlope:
		t.unit.Swish(dst, dst, a) // the slope is written last
	default:
		for i, x := range a {
			dst[i] = T(f.At(float64(x)))
		}
	}
}

// multiply sets count rows of dst to addend + a·b.
func (t *interpreter[T]) multiply(dst, addend, a, b rows[T], count int) {
	// A b beyond the cache is read a few rows at a time, which the processor then fetches ahead.
	const cachedValues, streamedRows = 1 << 16, 32
	depth := a.width
	if a.width*b.width > cachedValues {
		depth = streamedRows
	}
	p := &t.product
	p.Dst, p.DstStride, p.N, p.BStride, p.Addend = dst.data, dst.stride, dst.width, b.stride, nil
	if addend.data != nil {
		for i := range count {
			copy(dst.row(i), addend.row(i))
		}
		p.Addend = dst.data
	}
	for k := 0; k < a.width; k += depth {
		setMatrix(&p.A, a.data[k:], count, min(depth, a.width-k), a.stride, 1)
		p.B = b.data[k*b.stride:]
		t.unit.Gemm(p)
		p.Addend = dst.data
	}
}

// NewTangent returns a law's L·v for one goroutine. It takes n states, each with equally many vectors.
func NewTangent(law *kernels.TangentLaw, dtype graph.Dtype) (func(dst, states, vectors []float64), error) {
	if dtype == graph.F32 {
		return newTangent[float32](law)
	}
	return newTangent[float64](law)
}

func newTangent[T simd.Float](law *kernels.TangentLaw) (func(dst, states, vectors []float64), error) {
	c, err := compile[T](law)
	if err != nil {
		return nil, err
	}
	unit, err := simd.New[T]("")
	t := &interpreter[T]{compiled: c, unit: unit}
	sample := withSlack[T](t.sampleWidth())
	var x []float64
	var own []T
	state := func(int) []float64 { return x }
	return func(dst, states, vectors []float64) {
		n := len(states) / t.StateDim
		size := len(vectors) / n
		own = slices.Grow(own[:0], size)[:size]
		for i := range n {
			x = states[i*t.StateDim:][:t.StateDim]
			t.sample(sample, state, 0, 1)
			t.moveTo(sample, 1)
			convert(own, vectors[i*size:][:size])
			_ = t.apply(own, own, 1, size/t.ModeDim) // a graph cannot fail
			convert(dst[i*size:], own)
		}
	}, err
}
