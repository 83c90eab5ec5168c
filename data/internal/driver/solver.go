package driver

import (
	"context"

	"github.com/deep-otd/dotd/data/internal/record"
	"github.com/deep-otd/dotd/data/internal/solver"
)

func solverIsGiven(_ context.Context, s *Search) error { return onlyIf(s.Settings.Solver != nil) }

// takeStreamedModes gives r the modes that a space has kept while they were marched, with their L.
func (r *Result) takeStreamedModes(ctx context.Context, space *solver.Space, m *measurement) error {
	modes, err := space.Modes(ctx, m.kept)
	if err != nil {
		return err
	}
	r.ModeDim, r.Marched, r.ReadMarched = modes.Dim, modes.Marched, modes.Whole
	r.Dynamics, r.LawStates = modes.Law, modes.Places
	r.Notes = append(r.Notes, modes.Notes...)
	if r.Settings.Lean {
		return nil
	}
	if err := record.CheckSize(len(r.Index), float64(r.ModeDim)); err != nil {
		return err
	}
	r.Jacobian = make([]float64, len(r.Index)*r.ModeDim*r.ModeDim)
	return r.Dynamics.Sample(ctx, r.Settings.Threads, r.LawStates, nil, r.Jacobian)
}
