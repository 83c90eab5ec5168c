package reduce

import (
	"context"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/driver"
	"github.com/deep-otd/dotd/data/internal/tangents"
)

// Aligned is the local route in the paper's form, in which a mode is a
// combination μ of the few tangent directions Ψ at its own state.
type Aligned struct {
	// Operators holds L_Ψ as Jacobian and ΨᵀΨ̇ as Rotation. It has no Frame: a
	// model of it gives μ, which only Bases can lift.
	Operators *data.Operators
	Frame     *data.Frame
	Bases     []float64 // [Len][ModeDim][Frame.Width]: Ψ in the frame's basis
}

// PrepareAligned takes the local route, and turns each Ψ within its own span so
// that it is a continuous function of the state, also around a closed orbit.
func PrepareAligned(ctx context.Context, runs []*formats.Run, d data.Settings, s Settings) (*Aligned, error) {
	s.Route = RouteLocal
	if len(d.ROM) > 0 {
		return nil, input.Errorf("a reduced-order model has no tangent spaces to align: leave it out")
	}
	var within tangents.Aligned
	states := s.states(runs)
	states.Observe = func(r *driver.Result) { within = r.Space.(*tangents.Space).Align(r.Snapshots, r.Marched) }
	ops, err := data.FromStates(ctx, states, d)
	if err != nil {
		return nil, err
	}
	aligned := &Aligned{Operators: ops, Frame: ops.Frame, Bases: within.Bases}
	ops.Frame = nil
	ops.ModeDim = within.Directions
	ops.Marched, ops.Jacobian, ops.Rotation = within.Marched, within.Jacobian, within.Rotation
	return aligned, nil
}
