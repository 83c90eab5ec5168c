package dynamics

import "github.com/deep-otd/dotd/graph"

// Formula is a law as a graph, which any device can run at many states at once:
// F = Deviation∘f((x − Mean)/Deviation), and L is its Jacobian.
type Formula struct {
	Form            graph.Form // of f
	Weights         []float64
	Mean, Deviation []float64 // nil if f is F itself
}

// FormulaOf returns the result of a law's method Formula, or nil if it has none.
func FormulaOf(law Law) *Formula {
	if law, ok := law.(interface{ Formula() *Formula }); ok {
		return law.Formula()
	}
	return nil
}
