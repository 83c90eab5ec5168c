package dynamics

import (
	"math"
)

// Solver is the user's own time stepper, on whole snapshots. Either function may be nil. One
// goroutine calls them at a time, and their errors reach the caller as they are.
type Solver struct {
	// Step writes to dst the states one snapshot later. Both are [k][values of a snapshot].
	Step func(dst, states []float64) error
	// Tangent writes to dst what the step from one state makes of k small perturbations.
	// Without it, Step is differenced.
	Tangent func(dst, state, vectors []float64) error
}

func init() { Register("left to the user's solver", &Absent{}) }

// Absent is the Law of a model that was learned with a Solver, which no file can hold. Its F and L are NaN.
type Absent struct{}

// Evaluator implements Law.
func (*Absent) Evaluator() Evaluator {
	return func(_, field, jacobian []float64) {
		for _, values := range [...][]float64{field, jacobian} {
			for i := range values {
				values[i] = math.NaN()
			}
		}
	}
}
