package projected

import "slices"

// New returns the law of some terms, with no constant. The linear ones are folded into one
// matrix, so that marching pays nothing for their stencils.
func New(grid Grid, modes Modes, terms []Term) *Law {
	var linear, others []Term
	for _, t := range terms {
		if len(t.Factors) == 1 && grid.Jets[t.Factors[0]].Unit == nil {
			linear = append(linear, t)
		} else {
			others = append(others, t)
		}
	}
	d := modes.Rank
	matrix := make([]float64, d*d)
	pruned(grid, modes, linear).Evaluator()(make([]float64, d), nil, matrix)
	law := pruned(grid, modes, others)
	law.Linear = converted[float32](matrix)
	return law
}

// pruned returns a law with only the jets and operators that its terms use.
func pruned(grid Grid, modes Modes, terms []Term) *Law {
	l := &Law{Grid: Grid{Sites: grid.Sites, Variables: grid.Variables}, Modes: modes}
	var operators, jets []int // their places in grid
	operator := func(old int) int {
		if old != None && !slices.Contains(operators, old) {
			operators = append(operators, old)
			l.Operators = append(l.Operators, grid.Operators[old])
		}
		return slices.Index(operators, old)
	}
	for _, t := range terms {
		t.Outer = operator(t.Outer)
		t.Factors = slices.Clone(t.Factors)
		for k, old := range t.Factors {
			if !slices.Contains(jets, old) {
				jet := grid.Jets[old]
				jet.Operator = operator(jet.Operator)
				jets = append(jets, old)
				l.Jets = append(l.Jets, jet)
			}
			t.Factors[k] = slices.Index(jets, old)
		}
		l.Terms = append(l.Terms, t)
	}
	return l
}
