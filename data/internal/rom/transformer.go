package rom

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/kernels/dense"
)

// transformer is what opinf does to a field q before it projects it: scale ∘ (q − reference).
type transformer struct {
	reference, scale []float64
}

// stages are the arrays that opinf's transformers save, in the order in which each applies them.
var stages = []struct {
	name  string
	apply func(t transformer, i int, value float64)
}{
	{"reference_snapshot", transformer.subtract},
	{"scaler", transformer.multiply},
	{"transformation/mean_", transformer.subtract},
	{"transformation/scale_", transformer.multiply},
	{"transformation/shift_", func(t transformer, i int, value float64) { t.subtract(i, -value) }},
}

func (t transformer) subtract(i int, value float64) { t.reference[i] += value / t.scale[i] }
func (t transformer) multiply(i int, value float64) { t.scale[i] *= value }

func isStage(v formats.Variable) bool {
	for _, stage := range stages {
		if v.Name == stage.name || strings.HasSuffix(v.Name, "/"+stage.name) {
			return true
		}
	}
	return false
}

// readTransformer composes the transformers of fields of n values, in the order of their files. It returns nil if there is none.
func readTransformer(paths []string, n int) (found *transformer, err error) {
	t := transformer{make([]float64, n), slices.Repeat([]float64{1}, n)}
	for _, path := range paths {
		err := formats.VisitVariables(path, func(all []formats.Variable) error {
			if !slices.ContainsFunc(all, isStage) {
				return nil
			}
			found = &t
			return t.add(savedGroup{all: all})
		})
		if err != nil {
			return nil, err
		}
	}
	return found, nil
}

// savedGroup is the group of a file in which one transformer is saved.
type savedGroup struct {
	all    []formats.Variable
	prefix string
}

// read returns nil for an array that the group lacks.
func (g savedGroup) read(name string) ([]float64, error) {
	i := slices.IndexFunc(g.all, func(v formats.Variable) bool { return v.Name == g.prefix+name })
	if i < 0 {
		return nil, nil
	}
	return g.all[i].Read()
}

// members returns the numbered groups within g, whose names have a format.
func (g savedGroup) members(format string) (found []savedGroup) {
	for {
		member := savedGroup{g.all, g.prefix + fmt.Sprintf(format, len(found))}
		if !slices.ContainsFunc(g.all, func(v formats.Variable) bool { return strings.HasPrefix(v.Name, member.prefix) }) {
			return found
		}
		found = append(found, member)
	}
}

// A TransformerPipeline applies its members in turn, and a TransformerMulti gives each a stretch of the field.
func (g savedGroup) pipeline() []savedGroup  { return g.members("transformer_%02d/") }
func (g savedGroup) variables() []savedGroup { return g.members("variable%d/") }

// size returns how many values the transformer was fitted to, or 0 if it does not say.
func (g savedGroup) size() int {
	if stated, _ := g.read("meta.state_dimension"); len(stated) == 1 && stated[0] > 0 { // else the arrays may tell
		return int(stated[0])
	}
	size := 0
	if reference, _ := g.read("reference_snapshot"); reference != nil { // a failed read fails again when it is applied
		size = len(reference)
	}
	for _, member := range g.pipeline() {
		size = max(size, member.size())
	}
	for _, member := range g.variables() {
		size += member.size()
	}
	return size
}

// add applies a saved transformer after t.
func (t transformer) add(g savedGroup) error {
	n := len(t.scale)
	for _, stage := range stages {
		values, err := g.read(stage.name)
		switch {
		case err != nil:
			return err
		case values == nil:
			continue
		case len(values) != 1 && len(values) != n:
			return fmt.Errorf("%s has %d values where the field has %d; give the transformer and the basis that the model was fitted with", g.prefix+stage.name, len(values), n)
		}
		for i := range n {
			stage.apply(t, i, values[i%len(values)])
		}
		if !dense.Finite(t.reference) || !dense.Finite(t.scale) || slices.Contains(t.scale, 0) {
			return fmt.Errorf("%s cannot be undone, as it holds a NaN, an infinity or a scale of 0; fit the transformer without the values that never change", g.prefix+stage.name)
		}
	}
	for _, member := range g.pipeline() {
		if err := t.add(member); err != nil {
			return err
		}
	}
	return t.addVariables(g.variables())
}

func (t transformer) addVariables(variables []savedGroup) error {
	errSizes := errors.New("its variables do not add up to the field; give the fitted transformer that the model was made with")
	from := 0
	for _, member := range variables {
		size := member.size()
		if size <= 0 || size > len(t.scale)-from {
			return errSizes
		}
		if err := (transformer{t.reference[from:][:size], t.scale[from:][:size]}).add(member); err != nil {
			return err
		}
		from += size
	}
	if variables != nil && from != len(t.scale) {
		return errSizes
	}
	return nil
}

// undo turns a basis of transformed fields into one of the user's own. Its modes stay
// orthonormal, since the scale goes into the weights.
func (t transformer) undo(b *Basis) {
	for mode := range slices.Chunk(b.Modes, len(t.scale)) {
		floats.Div(mode, t.scale)
	}
	floats.Div(b.Mean, t.scale)
	floats.Add(b.Mean, t.reference)
	if !slices.ContainsFunc(t.scale, func(scale float64) bool { return scale != 1 }) {
		return
	}
	weights := floats.MulTo(make([]float64, len(t.scale)), t.scale, t.scale)
	if b.Weights != nil {
		floats.Mul(weights, b.Weights)
	}
	b.Weights = weights
}
