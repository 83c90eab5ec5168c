package plan

import (
	"fmt"
	"slices"

	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
)

const (
	// A product over fewer terms than this is not worth a register tile.
	shortSum = 8
	// A dot product of this length is shared among a warp's threads.
	longDot = 128
)

// tracer turns instructions, which reuse their columns, into values.
type tracer struct {
	*Plan
	phase   *Phase
	count   int
	latest  map[kernels.Ref]*Value
	fetched map[*Value]*Value // this phase's copies of earlier values
	packed  map[matrix]int
	tables  map[string]int
	places  []int32
}

type matrix struct {
	weights    kernels.Ref
	transposed bool
}

func (p *Plan) trace() error {
	t := tracer{Plan: p, latest: map[kernels.Ref]*Value{}, packed: map[matrix]int{}, tables: map[string]int{}}
	t.places = slices.Repeat([]int32{-1}, 2*p.Program.Weights)
	for i, phase := range p.Program.Phases {
		t.begin(&Phase{Source: i, Sums: phase.Sums})
		for _, in := range phase.PerTile {
			if err := t.instruction(in); err != nil {
				return err
			}
		}
	}
	p.StashWidth = roundUp(p.StashWidth, 2*p.Vector)
	for _, phase := range p.Phases {
		for _, v := range slices.Concat(phase.Values, phase.Products) {
			v.Kept.Pitch = p.StashWidth
		}
	}
	p.Places, p.Indices = len(p.Indices), append(p.Indices, t.places...)
	return nil
}

func (t *tracer) begin(phase *Phase) {
	phase.Index = len(t.Phases)
	t.phase, t.fetched, t.Phases = phase, map[*Value]*Value{}, append(t.Phases, phase)
}

func (t *tracer) instruction(in kernels.Instr) error {
	v := &Value{Op: in.Op, Role: Entry, Width: in.Dst.Width, Alpha: in.Alpha, Addend: t.latest[in.Addend]}
	if v.Addend == nil {
		v.Bias = in.Addend
	}
	for _, arg := range in.Args {
		if operand := t.latest[arg]; operand != nil {
			v.Args = append(v.Args, operand)
		} else {
			v.From = arg
		}
	}
	switch in.Kind {
	case graph.Outer, graph.Sum:
		return t.reduce(in.Dst, v.Args)
	case graph.Input:
		if v.Role = Load; in.Dst.Space == kernels.Result {
			v.Role, v.To = Store, in.Dst
		}
	case graph.MatMul, graph.MatMulT:
		v.K, v.N, v.Span = v.Args[0].Width, v.Width, roundUp(v.Width, t.Vector)
		v.Table = t.pack(v)
		if t.Target.wide(v.K, v.N) {
			v = t.byLibrary(v)
		} else if v.K > shortSum {
			v = t.inParts(v, Product)
		}
	case graph.Contract:
		if min(v.M, v.K, v.N) >= shortSum {
			v.Span, v.Parts = v.Width, 1
			v = t.inParts(v, Square)
		} else if v.Width == 1 && v.K >= longDot {
			v.Span, v.Parts = 1, warp
			v = t.inParts(v, Strands)
		}
	case graph.Pick:
		v.Table = t.table(v.Kind, v.Index, 0)
	case graph.Scatter:
		v.Table = t.table(v.Kind, v.Index, v.Width)
	case graph.Mul, graph.Slope, graph.Affine, graph.Map, graph.Spread, graph.Peak:
	default:
		return fmt.Errorf("the cuda back end has no kernel for %v", in.Kind)
	}
	t.latest[in.Dst] = t.add(v)
	return nil
}

// inParts adds v's bare product and returns the Fold that finishes it.
func (t *tracer) inParts(v *Value, role Role) *Value {
	fold := &Value{Role: Fold, Width: v.Width, Args: []*Value{v}, Addend: v.Addend, Bias: v.Bias, Alpha: v.Alpha}
	v.Role, v.Addend, v.Bias, v.Alpha, v.Width = role, nil, kernels.Ref{}, 1, v.Parts*v.Span
	t.add(v)
	if role == Product {
		v.vectors, v.Args[0].vectors = true, true
	}
	return fold
}

// byLibrary leaves v's bare product to the library, which ends the phase unless
// the operand is of an earlier one. It returns the value that finishes the product.
func (t *tracer) byLibrary(v *Value) *Value {
	finish := &Value{Op: graph.Op{Kind: graph.Mul}, Role: Entry, Width: v.Width, Args: []*Value{v}, Addend: v.Addend, Bias: v.Bias, Alpha: v.Alpha}
	if ended := t.phase; t.keep(v.Args[0]).Phase == ended.Index {
		t.begin(&Phase{Source: ended.Source, Sums: ended.Sums, Reductions: ended.Reductions})
		ended.Sums, ended.Reductions = kernels.Ref{}, nil
	}
	before := t.Phases[t.phase.Index-1]
	v.Role, v.Phase, before.Products = Product, before.Index, append(before.Products, t.keep(v))
	return finish
}

func (t *tracer) add(v *Value) *Value {
	for i, arg := range v.Args {
		v.Args[i] = t.reach(arg, v.Follows(i))
	}
	if v.Addend != nil {
		v.Addend = t.reach(v.Addend, true)
	}
	v.ID, v.Phase = t.count, t.phase.Index
	t.count++
	t.phase.Values = append(t.phase.Values, v)
	return v
}

// reach makes a value readable in this phase. One of an earlier phase is read
// straight from the stash if each entry is read once, and else fetched.
func (t *tracer) reach(v *Value, follows bool) *Value {
	switch {
	case v.Phase == t.phase.Index:
		return v
	case t.fetched[v] != nil:
	case v.Role == Load:
		t.fetched[v] = t.add(&Value{Role: Load, Width: v.Width, From: v.From, Alpha: 1})
	case follows:
		return t.keep(v)
	default:
		t.fetched[v] = t.add(&Value{Role: Recall, Width: v.Width, Args: []*Value{v}, Alpha: 1})
	}
	return t.fetched[v]
}

// keep gives v columns in the stash, padded for the loads of a reduction.
func (t *tracer) keep(v *Value) *Value {
	if v.Kept.Memory == Registers {
		width := roundUp(v.Width, t.outerRows(v.Width))
		v.Kept = Home{Memory: Stash, Offset: t.StashWidth}
		t.StashWidth += width
	}
	return v
}

// pack returns where the K×N matrix of a product starts in the packed weights.
// MatMulT has a transposed copy, so that it too loads whole vectors in a row.
func (t *tracer) pack(v *Value) int {
	m := matrix{v.From, v.Kind == graph.MatMulT}
	start, known := t.packed[m]
	if known {
		return start
	}
	start, t.packed[m] = t.PackedSize, t.PackedSize
	t.PackedSize += roundUp(v.K*v.Span, warp)
	for k := range v.K {
		for j := range v.N {
			at := v.From.Offset + k*v.N + j
			if m.transposed {
				at = t.Program.Weights + v.From.Offset + j*v.K + k
			}
			t.places[at] = int32(start + k*v.Span + j)
		}
	}
	return start
}

// table returns where an index table starts in Indices. A Scatter is stored
// inverted, so that each column gathers its own terms: width+1 bounds, and
// between each two the columns to add.
func (t *tracer) table(kind graph.Kind, index []int, width int) int {
	key := fmt.Sprint(kind, index, width)
	start, known := t.tables[key]
	if known {
		return start
	}
	start, t.tables[key] = len(t.Indices), len(t.Indices)
	if kind == graph.Pick {
		for _, from := range index {
			t.Indices = append(t.Indices, int32(from))
		}
		return start
	}
	sources := make([][]int32, width+1)
	for from, to := range index {
		sources[to] = append(sources[to], int32(from))
	}
	bound := start + len(sources)
	for _, list := range sources {
		t.Indices = append(t.Indices, int32(bound))
		bound += len(list)
	}
	t.Indices = append(t.Indices, slices.Concat(sources...)...)
	return start
}
