package judge

import "github.com/deep-otd/dotd/data/internal/note"

// A solver that made the record misses only its rounding. Beyond strayingSolver of the motion,
// it has other parameters or the record has noise; beyond foreignSolver, it is of another system.
const strayingSolver, foreignSolver = 0.01, usualModel

// SolverMiss is the share of the record's motion that a function of the user's solver misses.
type SolverMiss struct {
	Function string // "step" or "tangent"
	Share    float64
}

func (m SolverMiss) foreign() bool { return m.Share > foreignSolver }

func (m SolverMiss) warn(warnings *note.List) {
	if m.Share > strayingSolver {
		warnings.Add(note.SolverMisses, m.Function, percent(m.Share))
	}
}
