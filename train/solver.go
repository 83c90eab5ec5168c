package train

import (
	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/input"
)

var (
	errNeedsSolver = input.Errorf("the model was learned with your solver, which it does not hold. It looks up modes from one state, but cannot track them, " +
		"find covariant vectors or forecast: march along the new states with prepare and the solver, or learn a model without it")
	errNeedsL = input.Errorf("a solver gives L only on the marched modes, so the networks can only be fitted to those: leave out the residual and Lyapunov terms")
)

const (
	networksMissSolver = "The networks are far from the modes that the solver marched, as is usual on a short record or an attractor of many dimensions. " +
		"The exponents and the marched modes do not depend on them. For new states, march again with prepare and the solver."
	growthNeedsSolver = "The model does not hold the solver that it was learned with, so the growth rates are NaN: march along the states with prepare and the solver to have them."
)

// NeedsSolver reports whether the model was learned with the user's solver. It then gives modes
// and their confidence from one state, and nothing that needs F or L.
func (m *Model) NeedsSolver() bool {
	if m == nil || m.Dynamics == nil {
		return false
	}
	_, absent := m.Dynamics.Law.Law.(*dynamics.Absent)
	return absent
}

// lawToKeep returns the law of the operators that a model takes, or nil.
func lawToKeep(ops *data.Operators) *dynamics.Dynamics {
	if !ops.FromSolver {
		return ops.Dynamics
	}
	return &dynamics.Dynamics{StateDim: ops.StateDim, ModeDim: ops.ModeDim, Law: dynamics.Tagged{Law: &dynamics.Absent{}}}
}

// marchedModes returns that array of a result: whole, if the basis would lose some of what was marched.
func marchedModes(ops *data.Operators) formats.Array {
	const name = "marched_modes"
	if ops.ReadMarched == nil {
		return tensor(name, ops.Marched, ops.Len, ops.Modes, ops.ModeDim)
	}
	blocks := func(write func([]float32) error) error {
		modes := make([]float64, ops.Modes*ops.Frame.Dim)
		singles := make([]float32, len(modes))
		for position := range ops.Len {
			if err := ops.ReadMarched(modes, position); err != nil {
				return err
			}
			for i, value := range modes {
				singles[i] = float32(value)
			}
			if err := write(singles); err != nil {
				return err
			}
		}
		return nil
	}
	return formats.Array{Name: name, Shape: []int{ops.Len, ops.Modes, ops.Frame.Dim}, Data: formats.Blocks[float32](blocks)}
}
