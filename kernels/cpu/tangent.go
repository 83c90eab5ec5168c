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

// interpreter runs a compiled law on one thread.
type interpreter[T simd.Float] struct {
	*compiled[T]
	unit    *simd.Unit[T]
	spaces  [kernels.Instant + 1][]T
	product simd.Gemm[T]
}

func newInterpreter[T simd.Float](c *compiled[T], unit *simd.Unit[T]) *interpreter[T] {
	t := &interpreter[T]{compiled: c, unit: unit}
	t.spaces[kernels.Weights] = c.weights
	return t
}

func (t *interpreter[T]) reserve(space kernels.Space, count int) {
	if size := count * t.Widths[space]; len(t.spaces[space]) < size+slack {
		t.spaces[space] = withSlack[T](size)
	}
}

// from returns the memory of an operand from its row for one state and vector on, or nil if there is none.
func (t *interpreter[T]) from(o *operand, state, vector int) []T {
	if o.width == 0 {
		return nil
	}
	return t.spaces[o.space][o.offset+state*o.perState+vector*o.perVector:]
}

func (t *interpreter[T]) row(o *operand, state, vector int) []T {
	return t.from(o, state, vector)[:o.width]
}

func (t *interpreter[T]) sampleWidth() int { return t.Widths[kernels.Kept] }

func (t *interpreter[T]) sample(dst []T, state func(int) []float64, first, count int) {
	t.reserve(kernels.Table, count)
	for i := range count {
		kernels.Standardise(t.law, t.spaces[kernels.Table][i*t.Widths[kernels.Table]:], state(first+i))
	}
	kept := t.spaces[kernels.Kept]
	t.spaces[kernels.Kept] = dst
	t.run(t.perSnapshot, count, 1)
	t.spaces[kernels.Kept] = kept
}

func (t *interpreter[T]) moveTo(samples []T, count int) {
	t.spaces[kernels.Kept] = samples
	t.reserve(kernels.Instant, count)
	t.run(t.perInstant, count, 1)
}

func (t *interpreter[T]) apply(dst, vectors []T, states, each int) error {
	t.reserve(kernels.Tile, states*each)
	d, tile, width := t.ModeDim, t.spaces[kernels.Tile], t.Widths[kernels.Tile]
	for i := range states * each {
		copy(tile[i*width:][:d], vectors[i*d:])
	}
	t.run(t.perVector, states, each)
	for i := range states * each {
		copy(dst[i*d:][:d], tile[i*width+t.Action.Offset:])
	}
	return nil
}

// run executes a list for some states, with each vectors for each. A product takes many rows
// at once. Between two products one row goes through all operations, while it is in cache.
func (t *interpreter[T]) run(list []operation[T], states, each int) {
	for len(list) > 0 {
		sweeps := 0
		for sweeps < len(list) && !list[sweeps].isProduct() {
			sweeps++
		}
		for vector := 0; sweeps > 0 && vector < states*each; vector++ {
			state := vector / each
			for i := range sweeps {
				t.sweep(&list[i], state, vector)
			}
		}
		if list = list[sweeps:]; len(list) == 0 {
			return
		}
		if list[0].abreast {
			t.multiply(&list[0], 0, 0, states*each)
		} else {
			for state := range states {
				t.multiply(&list[0], state, state*each, each)
			}
		}
		list = list[1:]
	}
}

// sweep executes an operation for one row.
func (t *interpreter[T]) sweep(op *operation[T], state, vector int) {
	dst, a := t.row(&op.dst, state, vector), t.row(&op.args[0], state, vector)
	addend, b := t.from(&op.addend, state, vector), t.from(&op.args[1], state, vector)
	switch op.Kind {
	case graph.Input:
		copy(dst, a)
	case graph.Mul:
		t.unit.Product(dst, addend, op.Alpha, a, b, t.from(&op.args[2], state, vector))
	case graph.Slope:
		t.unit.Slope(dst, addend, a, b)
	case graph.Affine:
		t.unit.Affine(dst, op.Scale, a, op.Shift)
	case graph.Map:
		t.call(op.Func, dst, a)
	case graph.Pick:
		op.pick(dst, a)
	case graph.Scatter:
		if copy(dst, addend) == 0 {
			clear(dst)
		}
		for j, to := range op.Index {
			dst[to] += a[j]
		}
	case graph.Couple:
		couple.Form(dst, a, b, op.cells)
	case graph.Stencil:
		op.stencil.apply(t.unit, dst, a)
	}
}

func (op *operation[T]) pick(dst, a []T) {
	if op.consecutive {
		copy(dst, a[op.Index[0]:])
		return
	}
	index := op.Index[:len(dst)]
	for j, from := range index {
		dst[j] = a[from]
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

// multiply executes a product for count rows from one of a state and vector on.
func (t *interpreter[T]) multiply(op *operation[T], state, vector, count int) {
	p, n := &t.product, op.dst.width
	dst, a, b := t.from(&op.dst, state, vector), t.from(&op.args[0], state, vector), t.from(&op.args[1], state, vector)
	p.DstStride = op.step(&op.dst)
	if addend := t.from(&op.addend, state, vector); addend != nil && op.addend != op.dst {
		for i := range count {
			copy(dst[i*p.DstStride:][:n], addend[i*op.step(&op.addend):])
		}
	}
	for i, block := range op.blocks {
		setMatrix(&p.A, a[block.row:], count, block.rows, op.step(&op.args[0]), 1)
		p.Dst, p.Addend, p.N = dst[block.column:], nil, block.columns
		if block.row > 0 || op.addend.width > 0 {
			p.Addend = p.Dst
		}
		p.B, p.BStride = b[block.offset:], block.stride
		if i+1 < len(op.blocks) && op.Args[1].Width > cachedEntries {
			next := op.blocks[i+1]
			t.unit.Prefetch(b[next.offset:][:next.rows*next.stride], count*block.rows*block.columns)
		}
		t.unit.Gemm(p)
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
	t := newInterpreter(c, unit)
	var samples []T
	abreast := 1
	if multiplies(c.PerSnapshot)+multiplies(c.PerVector) > cachedWeights {
		abreast = c.ahead()
	}
	var x []float64
	var own []T
	state := func(i int) []float64 { return x[i*t.StateDim:][:t.StateDim] }
	return func(dst, states, vectors []float64) {
		x = states
		n := len(states) / t.StateDim
		size := len(vectors) / n
		if len(samples) < min(n, abreast)*t.sampleWidth()+slack {
			samples = withSlack[T](min(n, abreast) * t.sampleWidth())
		}
		for first := 0; first < n; first += abreast {
			count := min(abreast, n-first)
			t.sample(samples, state, first, count)
			t.moveTo(samples, count)
			own = slices.Grow(own[:0], count*size)[:count*size]
			convert(own, vectors[first*size:][:count*size])
			_ = t.apply(own, own, count, size/t.ModeDim) // a graph cannot fail
			convert(dst[first*size:], own)
		}
	}, err
}
