package record

import (
	"cmp"
	"context"

	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/fields"
	"github.com/deep-otd/dotd/data/internal/job"
	"github.com/deep-otd/dotd/data/internal/pod"
	"github.com/deep-otd/dotd/data/internal/series"
)

// leastForSolver snapshots let differences show the record's time scale. Nothing is fitted to them.
const leastForSolver = 12

// ReadForSolver reads a table, or else runs of fields, whose law is the user's solver. It mends
// and resamples nothing, since the solver must step from each snapshot to the next.
func ReadForSolver(ctx context.Context, table []formats.Record, runs []*formats.Run, reduction *job.Reduction, s job.Settings) (*Record, error) {
	if err := checkSolver(reduction, s); err != nil {
		return nil, err
	}
	r := &Record{Settings: s}
	for _, record := range table {
		r.Rows += record.Rows
	}
	if reduction != nil {
		if err := r.decompose(ctx, runs, *reduction); err != nil {
			return nil, err
		}
		table = r.Fields.Records(r.POD.Coordinates, r.POD.Width)
	}
	raw, timed, err := series.Read(ctx, table, s.Dt)
	switch {
	case err != nil:
		return nil, err
	case !timed:
		return nil, input.Errorf("the records give no time step: give dt, the time by which the solver advances a state")
	case raw.Len() < leastForSolver:
		return nil, input.Errorf("too few snapshots: %d are usable; give at least %d", raw.Len(), leastForSolver)
	}
	raw.Field, raw.Jacobians = nil, nil
	r.Series = raw
	return r, nil
}

// decompose finds the POD coefficients that the networks read. The modes do not depend on them.
func (r *Record) decompose(ctx context.Context, runs []*formats.Run, reduction job.Reduction) (err error) {
	r.Fields, err = fields.AtLeast(leastForSolver, runs, r.Settings.Dt)
	if err != nil {
		return err
	}
	if reduction.Weights == nil {
		reduction.Weights = runs[0].Weights
	}
	reduction.Method = cmp.Or(reduction.Method, pod.MethodRandomized) // the other holds the snapshots
	r.Rows, r.Reduction = r.Fields.Rows, reduction
	r.POD, err = r.Fields.Decompose(ctx, reduction, r.Settings)
	return err
}

func checkSolver(reduction *job.Reduction, s job.Settings) error {
	otherLaw := s.System != nil || len(s.ROM) > 0 || s.Fit != job.Auto && s.Fit != job.FitExact
	tunesFit := s.Neighbours != 0 || s.Spread != 0 || s.Directions != 0 || s.Smoothing > 0
	steersReduction := reduction != nil && (reduction.Steered() || reduction.NamesAxes())
	switch {
	case s.NamesForcing():
		return input.Errorf("a solver is given no time and no inputs: leave out inputs, period, parameter and at, or leave out the solver")
	case s.Solver.Step == nil && s.Solver.Tangent == nil:
		return input.Errorf("the solver has neither a step nor a tangent: give one of them")
	case otherLaw || tunesFit || steersReduction:
		return input.Errorf("with a solver nothing is fitted: leave out fit, rom, neighbours, spread, directions, smoothing, reduce, tangents, points and periodic")
	case s.Embed > 1:
		return input.Errorf("a solver steps whole states, and no delayed copies: leave out embed")
	case reduction == nil:
		return nil
	}
	s.Fit = job.Auto
	return reduction.Check(s)
}
