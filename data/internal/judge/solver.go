package judge

import (
	"math"

	"github.com/deep-otd/dotd/data/internal/note"
)

// A solver that made the record misses only its rounding. Beyond strayingSolver of the motion,
// it has other parameters or the record has noise; beyond foreignSolver, it is of another system.
const strayingSolver, foreignSolver = 0.01, usualModel

// aboveBlur is how many times the error of a step's linearisation a perturbation must keep, for its decay to be told.
const aboveBlur = 30

// doubtFastDecay marks the exponents whose modes shrink in one step to the error of the solver's linearisation.
func (j *judge) doubtFastDecay() {
	for i := range j.all {
		kept := math.Exp((j.all[i].Rate - max(j.all[0].Rate, 0)) * j.o.Raw.Dt)
		if kept < aboveBlur*j.StepBlur {
			j.all[i].Reason = note.DecaysTooFast.With()
		}
	}
}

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
