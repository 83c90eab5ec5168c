package rom

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/forcing"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/kernels/dense"
)

// inputs counts those that B and N take. The arrays are as in opinf: r × m, and r × mr for N(u ⊗ a).
func (m *Model) inputs() int {
	return max(len(m.b.values)/m.Dim, len(m.n.values)/(m.Dim*m.Dim))
}

func (m *Model) checkHigherTerms(files string) error {
	r, count := m.Dim, m.inputs()
	has := func(a array, columns ...int) bool {
		return a.values == nil || slices.Equal(a.shape, squeezed(append([]int{r}, columns...)))
	}
	switch triples := r * (r + 1) * (r + 2) / 6; {
	case !has(m.b, count):
		return input.Errorf("%s: %s does not suit a model of %d coordinates and %d inputs: give B as %[3]d × %[4]d", files, m.b, r, count)
	case !has(m.n, count*r):
		return input.Errorf("%s: %s does not suit a model of %d coordinates and %d inputs: give N as %[3]d × %[5]d, for u ⊗ a", files, m.n, r, count, count*r)
	case !has(m.g, triples) && !has(m.g, r*r*r) && !has(m.g, r, r, r):
		return input.Errorf("%s: %s does not suit a model of %d coordinates: give G as %[3]d × %d or %[3]d × %[5]d", files, m.g, r, triples, r*r*r)
	}
	return nil
}

// checkInputs refuses a record that has other inputs than the model.
func (m *Model) checkInputs(f series.Forcing) error {
	given := series.Forcing{Inputs: f.Inputs, Parameter: f.Parameter}.Dim()
	if given != m.inputs() {
		return input.Errorf("the model takes %d inputs, but the record has %d: name as many with --inputs, in the order of the columns of B", m.inputs(), given)
	}
	return nil
}

// dynamicsOf returns the model for the inputs of s, with H in one order, as a flow or as a map with that step.
func (m *Model) dynamicsOf(o order, step float64, s *series.Series) *dynamics.Dynamics {
	r, perStep := m.Dim, 1.0
	if step > 0 {
		perStep = 1 / step
	}
	var law dynamics.Law = m.law(o, step)
	if m.g.values != nil {
		law = &cubic{Quadratic: dynamics.Tagged{Law: law}, Dim: r, Weights: floats.ScaleTo(make([]float64, len(m.g.values)), perStep, m.g.values)}
	}
	drive, count := forcing.NewAffine(nil, s), m.inputs()
	drive.Step = step
	for k := range count {
		drive.Terms = append(drive.Terms, forcing.Term{Input: k, Power: 1, Scale: 1})
	}
	for at, weight := range m.b.values {
		drive.Add(at%count, at/count, forcing.Constant, perStep*weight)
	}
	for at, weight := range m.n.values {
		drive.Add(at/r%count, at/(r*count), at%r, perStep*weight)
	}
	return &dynamics.Dynamics{StateDim: r + drive.Inputs, ModeDim: r, InputDim: drive.Inputs, Step: step, Law: dynamics.Tagged{Law: drive.On(law, r)}}
}

func init() { dynamics.Register("cubic", &cubic{}) }

// cubic adds G(a ⊗ a ⊗ a) to a law.
type cubic struct {
	Quadratic dynamics.Tagged
	Dim       int
	// Weights is G: full, or with aᵢaⱼaₖ only for i ≥ j ≥ k, as opinf has it.
	Weights dynamics.Array
}

func (l *cubic) Evaluator() dynamics.Evaluator {
	r, inner := l.Dim, l.Quadratic.Evaluator()
	var triples [][3]int
	for at := range r * r * r {
		i, j, k := at/(r*r), at/r%r, at%r
		if len(l.Weights) == r*r*r*r || i >= j && j >= k {
			triples = append(triples, [3]int{i, j, k})
		}
	}
	return func(x, field, jacobian []float64) {
		inner(x, field, jacobian)
		for row := range r {
			for at, weight := range dense.Row(l.Weights, row, len(triples)) {
				i, j, k := triples[at][0], triples[at][1], triples[at][2]
				field[row] += weight * x[i] * x[j] * x[k]
				if jacobian != nil {
					jacobian[row*r+i] += weight * x[j] * x[k]
					jacobian[row*r+j] += weight * x[i] * x[k]
					jacobian[row*r+k] += weight * x[i] * x[j]
				}
			}
		}
	}
}
