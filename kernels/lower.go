package kernels

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/deep-otd/dotd/graph"
)

// Lower builds a recipe's graph and turns it into a Program.
func Lower(recipe graph.Recipe, dtype graph.Dtype) (*Program, error) {
	g, err := recipe.Build(1, dtype)
	if err != nil {
		return nil, err
	}
	l := lowering{
		Program: &Program{Layout: LayoutOf(g), Dtype: dtype, ScalarCount: fixedSlots},
		graph:   g, terms: fuse(g), levels: map[*term]int{},
	}
	if err := l.placeLeaves(); err != nil {
		return nil, err
	}
	phases := l.schedule()
	if l.err != nil {
		return nil, l.err
	}
	l.plan(phases)
	return l.Program, nil
}

type lowering struct {
	*Program
	graph  *graph.Graph
	terms  []*term
	levels map[*term]int
	err    error
}

// placeLeaves gives their memory to the inputs, knobs, weights and gradients.
func (l *lowering) placeLeaves() error {
	for i, input := range l.graph.Inputs {
		t := l.terms[input.Value]
		t.args = []*term{{place: Ref{Table, l.Inputs[i].Offset, t.Cols}}}
	}
	slots := map[string]int{graph.KnobShare: SlotShare, graph.KnobLyapunov: SlotLyapunov}
	for _, knob := range l.graph.Knobs {
		slot, ok := slots[knob.Name]
		if !ok {
			return fmt.Errorf("no engine sets the knob %q", knob.Name)
		}
		l.terms[knob.Value].place = Ref{Scalars, slot, 1}
	}
	for _, t := range l.terms {
		if t.Kind == graph.One {
			t.place = Ref{Scalars, SlotOne, 1}
		}
	}
	offset := 0
	for i, weight := range l.graph.Weights {
		t := l.terms[weight.Value]
		t.place = Ref{Weights, offset, t.Rows * t.Cols}
		offset += t.place.Width
		if !l.Trains {
			continue
		}
		gradient := l.terms[l.graph.Gradients[i]]
		if gradient.parts == nil || gradient.uses != 1 {
			return fmt.Errorf("the gradient of %s is not a plain sum over the samples", weight.Name)
		}
		l.placeSum(gradient)
	}
	return nil
}

func (l *lowering) placeSum(t *term) {
	t.place = Ref{Sums, l.SumCount, t.Rows * t.Cols}
	l.SumCount += t.place.Width
	for _, part := range t.parts {
		part.place = t.place
	}
}

// level returns how many passes over the batch must end before t is known.
func (l *lowering) level(t *term) int {
	level, known := l.levels[t]
	if known {
		return level
	}
	for _, part := range t.parts {
		level = max(level, l.level(part)+1)
	}
	for _, operand := range t.operands() {
		level = max(level, l.level(operand))
	}
	l.levels[t] = level
	return level
}

// sumsByPhase says in which phase each sum is taken. One that samples wait for
// is taken as early as it can be. The rest wait for the last phase, so that the
// earlier ones stay short and little is carried between them.
func (l *lowering) sumsByPhase() [][]*term {
	type visit struct {
		t      *term
		waited bool
	}
	seen, waitedFor := map[visit]bool{}, map[*term]bool{}
	var sums []*term
	last := 0
	var walk func(t *term, waited bool)
	walk = func(t *term, waited bool) {
		if seen[visit{t, waited}] {
			return
		}
		seen[visit{t, waited}] = true
		if t.PerSample {
			last = max(last, l.level(t))
		}
		for _, next := range slices.Concat(t.parts, t.operands()) {
			walk(next, waited || t.PerSample)
		}
		if t.parts != nil {
			if !slices.Contains(sums, t) {
				sums = append(sums, t)
			}
			waitedFor[t] = waitedFor[t] || waited
		}
	}
	for _, output := range l.graph.Outputs {
		walk(l.terms[output.Value], false)
	}
	// The last layer's gradient is ready first.
	for _, gradient := range slices.Backward(l.graph.Gradients) {
		walk(l.terms[gradient], false)
	}

	phases := make([][]*term, last+1)
	for _, sum := range sums {
		phase := last
		if waitedFor[sum] {
			phase = l.level(sum) - 1
		}
		phases[phase] = append(phases[phase], sum)
	}
	return phases
}

// schedule orders the per-sample terms of each phase and emits the scalar ones.
func (l *lowering) schedule() [][]*term {
	sums := l.sumsByPhase()
	l.Phases = make([]Phase, len(sums))
	// The last phase's sums follow the gradient, so each phase has one range.
	for p := len(sums) - 1; p >= 0; p-- {
		first := l.SumCount
		if p == len(sums)-1 {
			first = 0
		}
		for _, sum := range sums[p] {
			if sum.place.Space == None {
				l.placeSum(sum)
			}
		}
		l.Phases[p].Sums = Ref{Sums, first, l.SumCount - first}
	}

	order := make([][]*term, len(sums))
	done := map[*term]bool{}
	for p := range sums {
		var emit func(t *term)
		emitOperands := func(t *term) {
			for _, operand := range t.operands() {
				if operand.PerSample {
					emit(operand)
				} else {
					l.emitScalar(operand, &l.Phases[p].Before)
				}
			}
		}
		emit = func(t *term) {
			if done[t] {
				return
			}
			emitOperands(t)
			for _, next := range l.withTwin(t) {
				done[next], order[p] = true, append(order[p], next)
			}
		}
		parts := reductionOrder(sums[p])
		for _, part := range parts {
			// With all their operands ready, the parts of a sum follow one another.
			for _, sibling := range parts {
				if sibling.place == part.place {
					emitOperands(sibling)
				}
			}
			emit(part)
		}
		if p == len(sums)-1 {
			l.emitOutputs(emit)
		}
	}
	return order
}

// withTwin returns t, or for a swish or its derivative those of the two that the graph
// has. Taken together they share a tanh, and their operand need not be kept.
func (l *lowering) withTwin(t *term) []*term {
	isSwish := func(x *term) bool {
		return x.Kind == graph.Map && (x.Func == graph.Swish || x.Func == graph.SwishSlope)
	}
	if !isSwish(t) {
		return []*term{t}
	}
	twins := slices.DeleteFunc(slices.Clone(l.terms), func(x *term) bool { return !isSwish(x) || x.args[0] != t.args[0] })
	slices.SortFunc(twins, func(x, y *term) int { return cmp.Compare(x.Func, y.Func) })
	return twins
}

// reductionOrder lists the parts of the sums, with each bias's gradient right
// after the weight's gradient that reads the same columns.
func reductionOrder(sums []*term) []*term {
	var parts []*term
	for _, sum := range sums {
		parts = append(parts, sum.parts...)
	}
	for _, part := range slices.Clone(parts) {
		partner := func(t *term) bool { return t.Kind == graph.Outer && t.args[1] == part.args[0] }
		if part.Kind == graph.Sum && slices.ContainsFunc(parts, partner) {
			parts = slices.DeleteFunc(parts, func(t *term) bool { return t == part })
			parts = slices.Insert(parts, slices.IndexFunc(parts, partner)+1, part)
		}
	}
	return parts
}

func (l *lowering) emitOutputs(emit func(*term)) {
	for i, output := range l.graph.Outputs {
		t := l.terms[output.Value]
		if t.PerSample {
			emit(&term{Op: graph.Op{Kind: graph.Input}, args: []*term{t}, alpha: 1, place: Ref{Result, l.Outputs[i].Offset, t.Cols}})
			continue
		}
		l.emitScalar(t, &l.After)
		l.Losses = append(l.Losses, t.place)
	}
}

// emitScalar appends to list what is still needed to compute the shared term t.
func (l *lowering) emitScalar(t *term, list *[]Instr) {
	if t.place.Space != None {
		return
	}
	if t.Rows*t.Cols != 1 || t.Kind != graph.Mul && t.Kind != graph.Affine && t.Kind != graph.Map {
		l.err = fmt.Errorf("%v of a shared %d×%d value cannot be lowered", t.Kind, t.Rows, t.Cols)
	}
	for _, operand := range t.operands() {
		l.emitScalar(operand, list)
	}
	t.place = Ref{Scalars, l.ScalarCount, 1}
	l.ScalarCount++
	*list = append(*list, t.instruction())
}

// instruction returns t with its own and its operands' present places.
func (t *term) instruction() Instr {
	in := Instr{Op: t.Op, Dst: t.place, Alpha: t.alpha}
	for _, arg := range t.args {
		in.Args = append(in.Args, arg.place)
	}
	if t.addend != nil {
		in.Addend = t.addend.place
	}
	return in
}
