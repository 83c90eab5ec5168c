package kernels

import (
	"fmt"
	"strings"

	"github.com/deep-otd/dotd/graph"
)

// Space is a region of memory. A per-sample space is counted in columns: an
// engine gives each column room for all samples of a tile.
type Space uint8

// The spaces. A training program's inputs go to Kept and are never overwritten,
// so a step on the same batch need not fetch them again.
const (
	None    Space = iota
	Table         // per sample: the sample's row of the table
	Tile          // per sample: scratch that lasts while a tile is in a phase
	Kept          // per sample: lasts from one phase to a later one
	Result        // per sample: the sample's row of outputs
	Weights       // the weight vector
	Sums          // zero when a step starts; the gradient comes first
	Scalars       // the slots below, then numbers computed from the sums
	Instant       // per state, in a TangentProgram
)

var spaceNames = [...]string{"none", "table", "tile", "kept", "result", "weights", "sums", "scalars", "instant"}

// Slots in Scalars that the engine fills before a step.
const (
	SlotOne      = iota // 1
	SlotShare           // 1 / Batch.Count
	SlotLyapunov        // Step.Lyapunov
	fixedSlots
)

// Ref is Width consecutive columns, or numbers, in a Space.
type Ref struct {
	Space         Space
	Offset, Width int
}

func (r Ref) String() string {
	return fmt.Sprintf("%s[%d:%d]", spaceNames[r.Space], r.Offset, r.Offset+r.Width)
}

// Instr computes Dst = Addend + Alpha·Op(Args). Its Kind is one of:
//
//	Input            copies Args[0] from Table or to Result; nothing else touches those
//	Mul              the product of one to three Args; with an Addend it is also the sum
//	Contract         as in package graph
//	MatMul, MatMulT  Args[1] is in Weights; an Addend in Weights is a bias
//	Slope, Scatter   as in package graph
//	Outer, Sum       add to Dst, in Sums, over the samples that are in the batch
//	Spread           Args[0] is in Weights, Sums or Scalars
//	Affine, Map, Pick, Peak
//
// Only Mul and Contract have an Alpha other than 1, and only the kinds down to
// Scatter have an Addend. Dst may be the very same columns as Addend, and for
// Mul, Slope, Affine and Map as one of Args; otherwise it overlaps nothing.
type Instr struct {
	graph.Op
	Dst    Ref
	Args   []Ref
	Addend Ref
	Alpha  float64
}

func (in Instr) String() string {
	name := in.Kind.String()
	if in.Kind == graph.Map {
		name = in.Func.String()
	}
	text := fmt.Sprintf("%s%v", name, in.Args)
	if in.Alpha != 1 {
		text = fmt.Sprintf("%g·%s", in.Alpha, text)
	}
	if in.Addend.Space != None {
		text = fmt.Sprintf("%v + %s", in.Addend, text)
	}
	return fmt.Sprintf("%v = %s", in.Dst, text)
}

// Phase is one pass over the batch.
type Phase struct {
	// Before runs once: Mul, Affine and Map on single numbers, into Scalars.
	Before []Instr
	// PerTile runs for each tile of samples.
	PerTile []Instr
	// Sums is the part of Sums that PerTile adds to; no other phase adds to it.
	Sums Ref
}

// Program is a graph, fused, ordered and given memory.
type Program struct {
	Layout
	Dtype  graph.Dtype
	Phases []Phase
	// After runs once, like Phase.Before, when all phases are done.
	After []Instr
	// Losses tells where each output of a training program is found after that.
	Losses []Ref

	TileWidth, KeptWidth  int // columns
	SumCount, ScalarCount int // numbers
}

// String lists the instructions.
func (p *Program) String() string {
	var text strings.Builder
	list := func(title string, instrs []Instr) {
		fmt.Fprintln(&text, title)
		for _, in := range instrs {
			fmt.Fprintln(&text, " ", in)
		}
	}
	for i, phase := range p.Phases {
		list(fmt.Sprintf("phase %d, once:", i), phase.Before)
		list(fmt.Sprintf("phase %d, each tile:", i), phase.PerTile)
	}
	list("after:", p.After)
	return text.String()
}

// LayoutOf returns the layout of an engine for g.
func LayoutOf(g *graph.Graph) Layout {
	columns := func(list []graph.Named) (all []Column, width int) {
		for _, named := range list {
			all = append(all, Column{named.Name, width, g.Values[named.Value].Cols})
			width += g.Values[named.Value].Cols
		}
		return all, width
	}
	layout := Layout{Trains: g.Gradients != nil}
	layout.Inputs, layout.RowWidth = columns(g.Inputs)
	layout.Outputs, layout.OutputWidth = columns(g.Outputs)
	for _, w := range g.Weights {
		layout.Weights += g.Values[w.Value].Rows * g.Values[w.Value].Cols
	}
	return layout
}
