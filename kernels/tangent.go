package kernels

import (
	"fmt"
	"slices"

	"github.com/deep-otd/dotd/graph"
)

// TangentLaw is a law's L(x)·v as a graph.
type TangentLaw struct {
	Form    graph.Linearisation
	Weights []float64
	// The Form takes the state (x − Mean)/Deviation. Either may be nil.
	Mean, Deviation []float64
	// Single says that single precision holds the law, so that need not be tried.
	Single bool
}

// Standardise writes the state that a law's Form takes at x.
func Standardise[T float32 | float64](law *TangentLaw, dst []T, x []float64) {
	for j, v := range x {
		if law.Mean != nil {
			v -= law.Mean[j]
		}
		if law.Deviation != nil {
			v /= law.Deviation[j]
		}
		dst[j] = T(v)
	}
}

// TangentProgram is a graph.Tangent cut by how often each part is needed. A value has
// columns of its own or those of its Addend, and a Spread of weights is read in Weights.
type TangentProgram struct {
	StateDim, ModeDim int

	// PerSnapshot is affine in the state, which starts a row of Table. What it leaves in a
	// row of Kept may be interpolated between snapshots.
	PerSnapshot []Instr
	// PerInstant depends on the state alone, and writes a row of Instant.
	PerInstant []Instr
	// PerVector works in a row of Tile, which starts with v. It leaves L·v in Action.
	PerVector []Instr
	Action    Ref

	Widths [Instant + 1]int // of a row of each space
}

// Each value starts on a multiple of so many numbers, as the widest vectors like it.
const valueAlignment = 16

// dependence says how a value depends on the inputs of a tangent.
type dependence int

const (
	constant dependence = iota
	affineInState
	curvedInState
	onVector
)

// LowerTangent builds a law's graph and turns it into a TangentProgram.
func LowerTangent(law *TangentLaw) (*TangentProgram, error) {
	g, err := graph.Tangent{Form: law.Form}.Build(1, graph.F64)
	if err != nil {
		return nil, err
	}
	if err := CheckLength("weights", law.Weights, LayoutOf(g).Weights); err != nil {
		return nil, err
	}
	terms := fuse(g)
	l := tangentLowering{TangentProgram: &TangentProgram{}, dependences: map[*term]dependence{}, kept: map[*term]bool{}}
	l.StateDim, l.ModeDim = law.Form.Dims()
	state, vector := l.take(Table, l.StateDim), l.take(Tile, l.ModeDim)
	for _, weight := range g.Weights {
		t := terms[weight.Value]
		t.place = Ref{Weights, l.Widths[Weights], t.Rows * t.Cols}
		l.Widths[Weights] += t.place.Width
		l.dependences[t] = constant
	}
	for _, input := range g.Inputs {
		t := terms[input.Value]
		if input.Name == graph.InputTangent {
			t.place = vector
			l.dependences[t] = onVector
			continue
		}
		t.args = []*term{{place: state}}
		l.dependences[t.args[0]] = affineInState
	}
	action := terms[g.Outputs[0].Value]
	l.visit(action)
	for _, t := range l.order {
		if err := l.emit(t); err != nil {
			return nil, err
		}
	}
	l.Action = action.place
	return l.TangentProgram, nil
}

type tangentLowering struct {
	*TangentProgram
	order       []*term
	dependences map[*term]dependence
	kept        map[*term]bool // needed between the snapshots
}

func (l *tangentLowering) take(space Space, width int) Ref {
	ref := Ref{space, l.Widths[space], width}
	l.Widths[space] += (width + valueAlignment - 1) / valueAlignment * valueAlignment
	return ref
}

func (l *tangentLowering) visit(t *term) dependence {
	if known, ok := l.dependences[t]; ok {
		return known
	}
	most, varying := constant, 0
	for _, operand := range t.operands() {
		most = max(most, l.visit(operand))
	}
	for _, arg := range t.args {
		if l.dependences[arg] != constant {
			varying++
		}
	}
	// A Couple is affine, but forming its matrix anew moves less memory than interpolating it.
	if varying > 1 || t.Kind == graph.Map || t.Kind == graph.Slope || t.Kind == graph.Couple {
		most = max(most, curvedInState)
	}
	for _, operand := range t.operands() {
		l.kept[operand] = l.kept[operand] || most > affineInState
	}
	l.dependences[t] = most
	l.order = append(l.order, t)
	return most
}

func (l *tangentLowering) emit(t *term) error {
	switch t.Kind {
	case graph.Spread:
		t.place = t.args[0].place
		return nil
	case graph.Contract:
		vectorTimesMatrix := t.M == 1 && !t.TransB && l.dependences[t.args[0]] == onVector && l.dependences[t.args[1]] != onVector
		if !vectorTimesMatrix || t.alpha != 1 {
			return fmt.Errorf("a tangent can only contract a vector with a matrix of the state")
		}
	case graph.Outer, graph.Sum, graph.Peak, graph.MatMulT:
		return fmt.Errorf("a tangent cannot hold the op %v", t.Kind)
	}
	list, space := &l.PerSnapshot, Table
	switch {
	case l.dependences[t] == onVector:
		list, space = &l.PerVector, Tile
	case l.dependences[t] == curvedInState:
		list, space = &l.PerInstant, Instant
	case l.kept[t]:
		space = Kept
	}
	if t.addend != nil && t.addend.uses == 1 && t.addend.place.Space == space && !slices.Contains(t.args, t.addend) {
		t.place = t.addend.place // a long sum stays in one place
	} else {
		t.place = l.take(space, t.Cols)
	}
	*list = append(*list, t.instruction())
	return nil
}
