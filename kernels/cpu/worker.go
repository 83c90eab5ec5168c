package cpu

import (
	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
	"github.com/deep-otd/dotd/kernels/simd"
)

// worker takes tiles through a phase. Each thread has one.
//
// A tile's lanes are its samples, rounded up to whole vectors. The spare lanes
// start as copies of real rows and never reach a sum. A lone sample, as in a
// control loop, has one lane, so that its columns fill the vectors instead.
type worker[T simd.Float] struct {
	engine *engine[T]
	unit   *simd.Unit[T]

	tile, kept, sums    []T
	rowMajor            []T // a value with a row for each sample
	ones                []T
	strayRows, identity []T   // operands and results of strays or a lone sample, and what turns strays into lanes
	rows                []int // of the table, for each lane; empty when they are consecutive

	// These are filled field by field: copying a fresh one in would cost a tenth of a small network's step.
	product simd.Gemm[T]
	dots    simd.Dots[T]

	transposed   []T
	transposedAt []int // for each layer, the engine's version

	first, count, lanes int
	opening             bool // the tile is the first of its group
}

// reserve allocates the worker's memory when it is first needed.
func (w *worker[T]) reserve() {
	if p := &w.engine.plan; w.tile == nil {
		// A transposition reads up to a vector's worth of columns too many.
		w.tile = w.engine.memory.take((w.engine.program.TileWidth + p.lanes) * p.tile)
		w.transposed, w.transposedAt = w.engine.memory.take(cap(w.engine.weights)), make([]int, len(p.layers))
		w.rowMajor = w.engine.memory.take(max(w.engine.program.RowWidth, 2*w.unit.PanelWidth()) * p.tile)
		w.ones, w.rows = simd.Aligned[T](p.tile), make([]int, 0, p.tile)
		w.unit.Affine(w.ones, 0, w.ones, 1)
		w.reserveStrays()
	}
}

func (w *worker[T]) runGroup(group int, sums []T) {
	e, p := w.engine, &w.engine.pass
	instructions := e.plan.phases[p.phase]
	w.sums, w.opening = sums, true
	last := (group + 1) * p.tiles / p.groups
	for turn := group * p.tiles / p.groups; turn < last; turn++ {
		// Every other phase goes backwards, so each starts with the tiles still in cache.
		tile, next := turn, turn+1
		if p.phase%2 == 1 {
			tile, next = p.tiles-1-turn, p.tiles-2-turn
		}
		w.first = tile * e.plan.tile
		w.count = min(e.plan.tile, p.count-w.first)
		if w.lanes = e.plan.wholeVectors(w.count); w.count == 1 {
			w.lanes = 1
		}
		w.kept = e.kept[w.first*e.program.KeptWidth:]
		if !p.fetched {
			w.findRows()
		}
		if turn+1 < last || !p.shared && turn+1 < p.tiles {
			size := e.plan.tile * e.program.KeptWidth
			w.unit.Prefetch(e.kept[next*size:][:size], e.plan.products[p.phase]*e.plan.tile)
		}
		for i := range instructions {
			w.execute(&instructions[i])
		}
		w.opening = false
	}
}

func (w *worker[T]) findRows() {
	p := &w.engine.pass
	w.rows = w.rows[:0]
	switch {
	case len(p.picked) > 0:
		w.rows = append(w.rows, p.picked[w.first:][:w.count]...)
	case p.batch.Key != 0:
		for i := range w.count {
			w.rows = append(w.rows, p.batch.Row(w.first+i, w.engine.rows))
		}
	default:
		return
	}
	for len(w.rows) < w.lanes {
		w.rows = append(w.rows, w.rows[0])
	}
}

// columns returns a per-sample value, or nil if ref is not one. The slice has
// spare capacity for a vector's worth of columns.
func (w *worker[T]) columns(ref kernels.Ref) []T {
	switch ref.Space {
	case kernels.Tile:
		return w.tile[ref.Offset*w.lanes:][:ref.Width*w.lanes]
	case kernels.Kept:
		return w.kept[ref.Offset*w.lanes:][:ref.Width*w.lanes]
	}
	return nil
}

func (w *worker[T]) column(value []T, j int) []T { return value[j*w.lanes:][:w.lanes] }

func (w *worker[T]) execute(in *instruction) {
	// The common kinds come first, with no operand found that they do not use.
	switch in.Kind {
	case graph.Contract:
		w.unit.Contract(w.columns(in.Dst), w.columns(in.Addend), in.Alpha, w.columns(in.args[0]), w.columns(in.args[1]), &in.shape, w.lanes)
	case graph.Mul:
		w.unit.Product(w.columns(in.Dst), w.columns(in.Addend), in.Alpha, w.columns(in.args[0]), w.columns(in.args[1]), w.columns(in.args[2]))
	case graph.MatMul, graph.MatMulT:
		w.layer(in)
	case graph.Outer, graph.Sum:
		w.reduce(in)
	default:
		w.executeOther(in)
	}
}

func (w *worker[T]) executeOther(in *instruction) {
	dst, addend, a := w.columns(in.Dst), w.columns(in.Addend), w.columns(in.args[0])
	switch in.Kind {
	case graph.Slope:
		w.unit.Slope(dst, addend, a, w.columns(in.args[1]))
	case graph.Affine:
		w.unit.Affine(dst, in.Scale, a, in.Shift)
	case graph.Map:
		w.apply(in, dst, a)
	case graph.Spread:
		w.spread(dst, in.Args[0])
	case graph.Pick:
		for j, from := range in.Index {
			copy(w.column(dst, j), w.column(a, from))
		}
	case graph.Scatter:
		w.scatter(dst, addend, a, in.Index)
	case graph.Peak:
		w.peak(dst, a)
	case graph.Input:
		if dst == nil {
			w.store(in.Dst, a)
		} else if !w.engine.pass.fetched {
			w.gather(dst, in.Args[0])
		}
	}
}

func (w *worker[T]) gather(dst []T, input kernels.Ref) {
	table, rowWidth := w.engine.table[input.Offset:], w.engine.program.RowWidth
	if len(w.rows) == 0 {
		first := w.engine.pass.batch.Offset + w.first
		w.unit.Transpose(dst, w.lanes, table[first*rowWidth:], rowWidth, w.lanes, input.Width)
		return
	}
	for lane, row := range w.rows {
		copy(w.rowMajor[lane*input.Width:], table[row*rowWidth:][:input.Width])
	}
	w.unit.Transpose(dst, w.lanes, w.rowMajor, input.Width, w.lanes, input.Width)
}

func (w *worker[T]) store(output kernels.Ref, value []T) {
	rowWidth := w.engine.program.OutputWidth
	result := w.engine.pass.result[w.first*rowWidth+output.Offset:]
	for j := range output.Width {
		for lane, x := range w.column(value, j)[:w.count] {
			result[lane*rowWidth+j] = float64(x)
		}
	}
}

func (w *worker[T]) apply(in *instruction, dst, a []T) {
	switch in.Func {
	case graph.Swish:
		w.unit.Swish(dst, w.columns(in.slope), a)
	case graph.Tanh:
		w.unit.Tanh(dst, a)
	case graph.Rsqrt:
		w.unit.Rsqrt(dst, a)
	default:
		for i, x := range a {
			dst[i] = T(in.Func.At(float64(x)))
		}
	}
}

func (w *worker[T]) spread(dst []T, row kernels.Ref) {
	for j := range row.Width {
		var x T
		if row.Space == kernels.Weights {
			x = w.engine.weights[row.Offset+j]
		} else {
			x = T(w.engine.scalar(kernels.Ref{Space: row.Space, Offset: row.Offset + j}))
		}
		column := w.column(dst, j)
		for lane := range column {
			column[lane] = x
		}
	}
}

func (w *worker[T]) scatter(dst, addend, a []T, index []int) {
	if copy(dst, addend) == 0 {
		clear(dst)
	}
	for j, to := range index {
		column := w.column(dst, to)
		w.unit.Product(column, column, 1, w.column(a, j), nil, nil)
	}
}

func (w *worker[T]) peak(dst, a []T) {
	clear(dst)
	for lane := range w.lanes {
		largest := lane
		for at := lane; at < len(a); at += w.lanes {
			if a[at] > a[largest] {
				largest = at
			}
		}
		dst[largest] = 1
	}
}
