package render

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
	"github.com/deep-otd/dotd/kernels/cuda/internal/plan"
)

// Marching is the kernel that marches legs, one in each block, and the layout of its buffers.
type Marching struct {
	*kernels.TangentProgram
	Modes, Bytes int
	Threads      int     // of a block; 0 lets the law's size choose
	Indices      []int32 // of the instructions; Source fills them
}

// A launch's orders start with these numbers. Each leg then has its steps, the row of its
// first snapshot, and an Interval for each step.
const (
	OrderDiscrete = iota
	OrderMostSubsteps
	OrderKept       // modes after each step
	OrderSpan       // rows and columns of each step's R
	OrderMostSteps  // that each leg has room for
	OrderMostStates // and of rows of states
	OrderHead

	LegHead      = 2
	IntervalSize = 3 + kernels.Nodes // Length, From, To and Offsets
)

// WorkSize is the numbers of a block's own memory: the spaces of the program, the ring and
// two samples, the frame, the sum and R.
func (m *Marching) WorkSize() int {
	w := m.Widths
	vectors := (m.Modes + 1) * (w[kernels.Tile] + 2*m.ModeDim)
	return w[kernels.Table] + w[kernels.Instant] + (kernels.Nodes+2)*w[kernels.Kept] + vectors + m.Modes*m.Modes
}

// A law whose vectors and matrices are no larger than these keeps only one warp busy.
const warp, narrowModes, narrowMatrices = 32, 48, 4096

func (m *Marching) threads() int {
	narrow := m.ModeDim <= narrowModes && max(m.Widths[kernels.Kept], m.Widths[kernels.Instant]) <= narrowMatrices
	if narrow {
		return cmp.Or(m.Threads, warp)
	}
	return cmp.Or(m.Threads, plan.Threads)
}

// Kernel returns the launch for so many legs.
func (m *Marching) Kernel(legs int) plan.Kernel {
	return plan.Kernel{Name: "march", Blocks: legs, Threads: m.threads(), SharedBytes: (m.threads() + 2*m.Modes + 4) / 4 * 4 * m.Bytes}
}

// Source returns the CUDA C.
func (m *Marching) Source() (string, error) {
	m.Indices = []int32{0} // no buffer may be empty
	var text strings.Builder
	err := templates.ExecuteTemplate(&text, "march.cu.tmpl", marchView{m})
	return indent(text.String()), err
}

type marchView struct{ *Marching }

// BlockThreads serves the template.
func (v marchView) BlockThreads() int { return v.threads() }

// Constants returns those that the kernel shares with the host.
func (v marchView) Constants() map[string]any {
	return map[string]any{
		"STATE": v.StateDim, "DIM": v.ModeDim, "MODES": v.Modes, "WORK": v.WorkSize(), "ACTION": v.Action.Offset,
		"TABLE": v.Widths[kernels.Table], "KEPT": v.Widths[kernels.Kept], "INSTANT": v.Widths[kernels.Instant], "TILE": v.Widths[kernels.Tile],
		"NODES": kernels.Nodes, "FIRST_ITERATIONS": kernels.FirstIterations, "SUBSTEPS_AT_ONCE": kernels.SubstepsAtOnce,
		"STABLE_REACH": number(kernels.StableReach), "ACCURATE_REACH": number(kernels.AccurateReach),
		"RADIUS_MEMORY": number(kernels.RadiusMemory), "CANCELLED": number(kernels.Cancelled),
		"DISCRETE": OrderDiscrete, "MOST_SUBSTEPS": OrderMostSubsteps, "KEPT_MODES": OrderKept, "SPAN": OrderSpan,
		"MOST_STEPS": OrderMostSteps, "MOST_STATES": OrderMostStates, "ORDER_HEAD": OrderHead, "LEG_HEAD": LegHead, "INTERVAL": IntervalSize,
		"COUPLED": graph.CoupledModes, "CELL": graph.CellEntries, "CELL_REAL": graph.CellReal, "CELL_IMAGINARY": graph.CellImaginary,
		"CELL_A": graph.CellA, "CELL_B": graph.CellB, "CELL_ADDS": graph.CellAdds,
	}
}

// columnOf names column j of a value, for the vector k.
func columnOf(ref kernels.Ref, k, j string) string {
	switch ref.Space {
	case kernels.None:
		return "0"
	case kernels.Tile:
		return fmt.Sprintf("tile[%s * TILE + %d + %s]", k, ref.Offset, j)
	}
	names := map[kernels.Space]string{kernels.Table: "table", kernels.Kept: "kept", kernels.Instant: "instant", kernels.Weights: "weights"}
	return fmt.Sprintf("%s[%d + %s]", names[ref.Space], ref.Offset, j)
}

// marchStep is an instruction as its template sees it.
type marchStep struct {
	kernels.Instr
	First int // of its indices
}

// Entry names column j of the destination, the addend or an operand by its number.
func (s marchStep) Entry(which any, k, j string) string {
	switch which {
	case "dst":
		return columnOf(s.Dst, k, j)
	case "addend":
		return columnOf(s.Addend, k, j)
	}
	return columnOf(s.Args[which.(int)], k, j)
}

// Inner is the width of the first operand.
func (s marchStep) Inner() int { return s.Args[0].Width }

// Value is the expression of an entrywise instruction, without its addend.
func (s marchStep) Value() string {
	a := s.Entry(0, "k", "j")
	switch s.Kind {
	case graph.Mul:
		text := number(s.Alpha)
		for i := range s.Args {
			text += " * " + s.Entry(i, "k", "j")
		}
		return text
	case graph.Slope:
		return fmt.Sprintf("(1 - %s * %[1]s) * %s", a, s.Entry(1, "k", "j"))
	case graph.Affine:
		return fmt.Sprintf("%s * %s + %s", number(s.Scale), a, number(s.Shift))
	case graph.Map:
		return fmt.Sprintf("%v(%s)", s.Func, a)
	case graph.Pick:
		return s.Entry(0, "k", fmt.Sprintf("indices[%d + j]", s.First))
	}
	return a
}

// Step returns the code of an instruction, and takes note of its indices.
func (v marchView) Step(in kernels.Instr) (string, error) {
	s, index, name := marchStep{in, len(v.Indices)}, in.Index, "march entries"
	switch in.Kind {
	case graph.MatMul, graph.Contract:
		name = "march product"
	case graph.Couple:
		name = "march couple"
	case graph.Stencil:
		name = "march sparse"
	case graph.Scatter:
		name, index = "march sparse", sources(in.Index, in.N)
	}
	for _, i := range index {
		v.Indices = append(v.Indices, int32(i))
	}
	var text strings.Builder
	err := templates.ExecuteTemplate(&text, name, s)
	return text.String(), err
}

// sources returns the pattern of a Scatter, so that each thread gathers one sum.
func sources(targets []int, n int) graph.Pattern {
	rows := make([][]int, n)
	for j, to := range targets {
		rows[to] = append(rows[to], j)
	}
	pattern := make(graph.Pattern, n+1)
	for i, row := range rows {
		pattern[i+1] = pattern[i] + len(row)
		pattern = append(pattern, row...)
	}
	return pattern
}
