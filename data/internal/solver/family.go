// Package solver is the family of the user's own time stepper. Nothing is fitted: the modes
// are marched through the stepper, or through its linearisation, in all values of a snapshot.
// Only then are they put in a basis, their own POD, which the networks can learn in.
package solver

import (
	"context"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/internal/family"
	"github.com/deep-otd/dotd/data/internal/job"
	"github.com/deep-otd/dotd/data/internal/judge"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/data/internal/spectrum"
)

// Family takes the solver as a map from each snapshot to the next.
var Family = family.Family[*Space]{Name: "the user's solver", Fits: []string{job.FitExact}, Fit: take}

func take(ctx context.Context, space *Space) (*family.Fit, error) {
	s, o := space.Settings, space.orbit
	s.Fit, s.Embed, s.Modes = job.FitExact, 1, space.modes
	m := newStepMap(ctx, *s.Solver, space.dim, o.Raw.Dt, space.weights)
	fit := &family.Fit{
		Orbit:    o,
		Best:     spectrum.Member{Dynamics: m.dynamics(), Streamed: space},
		Field:    o.Raw.Derivative(series.Reach),
		Settings: s,
		Evidence: judge.Evidence{
			Traits:     spectrum.Traits{Given: true, Solvable: true, Discrete: true},
			Directions: space.dim,
			OwnLaw:     true,
			Map:        s.Dynamics == job.Map,
		},
	}
	s.Report(trialStage, 0, 1)
	defer s.Report(trialStage, 1, 1)
	if err := (trial{space, m}).examine(fit); err != nil {
		return nil, err
	}
	fit.Notes.Add(note.ModelLacksSolver)
	return fit, nil
}

func (m *stepMap) dynamics() *dynamics.Dynamics {
	return &dynamics.Dynamics{StateDim: m.dim, ModeDim: m.dim, Step: m.dt, Law: dynamics.Tagged{Law: m}}
}
