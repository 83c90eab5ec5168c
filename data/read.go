package data

import (
	"context"
	"math"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/identify"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/rom"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/data/systems"
	"github.com/deep-otd/dotd/kernels/dense"
)

const (
	// maxJacobianValues bounds the Jacobians at 16 GiB.
	maxJacobianValues = 1 << 31
	// The step that F implies is a rough one, so it may differ from dt by this factor.
	impliedStepSlack = 1.25
)

// read turns records into one series, with the F and L that are given and wanted.
func read(ctx context.Context, records []formats.Record, s Settings) (identify.States, error) {
	raw, timed, err := series.Read(ctx, records, s.Dt)
	states := identify.States{Series: raw}
	if err != nil {
		return states, err
	}
	if err := checkSize(raw.Len(), float64(raw.Dim)*float64(max(s.Embed, 1))); err != nil && (!s.Lean || s.Embed > 1 || s.System != nil) {
		return states, err
	}
	if err := markAngles(ctx, raw, records[0].Columns, s); err != nil {
		return states, err
	}
	known := &identify.Result{}
	switch {
	case s.Fit != FitAuto && s.Fit != FitExact:
		if raw.Jacobians = nil; s.Fit == FitPaper || s.Dynamics == DynamicsMap {
			raw.Field = nil
		}
	case len(s.ROM) > 0:
		if known, err = readModel(ctx, raw, s); err != nil {
			return states, err
		}
	case s.System != nil && s.System.Dim() != raw.Dim:
		return states, input.Errorf("the system has %d dimensions but the records have %d columns: give records of that system", s.System.Dim(), raw.Dim)
	case s.System != nil:
		known.Best.Dynamics = systems.Dynamics(s.System, raw.States)
		raw.Notes.Add(note.FromEquations)
	case raw.Jacobians != nil:
		known.Best.Recorded = raw.Jacobians
		raw.Notes.Add(note.FromRecords)
	case s.Fit == FitExact:
		return states, input.Errorf("the fit %q needs the equations, or L in every record: give one of them, or use the fit %q", FitExact, FitAuto)
	}
	if law := known.Best.Dynamics; law != nil {
		raw.Field, raw.Jacobians = make([]float64, len(raw.States)), nil
		if err := sampleEquations(ctx, law, raw.States, raw.Field, nil); err != nil {
			return states, err
		}
	}
	known.Solvable = known.Best.Dynamics != nil
	known.Given = known.Solvable || known.Best.Recorded != nil
	if raw.Field != nil && !known.Discrete {
		step, follows := raw.Follows(raw.Field)
		// A model's faint coordinates may be far off while it follows the others.
		if states.Unordered = !follows && (len(s.ROM) == 0 || !timed); follows {
			reconcile(raw, step, timed)
		}
	}
	switch {
	case (raw.Field == nil || known.Discrete) && !timed:
		return states, input.Errorf("the records give no time step: give dt, the time between snapshots (1 for exponents per snapshot)")
	case !known.Given && raw.Len() < series.LeastSnapshots:
		return states, input.Errorf("too few snapshots: %d are usable; give at least %d, and thousands for a chaotic system", raw.Len(), series.LeastSnapshots)
	case !states.Unordered:
		raw.Regularise()
	}
	if !known.Given {
		return states, nil
	}
	if known.Field, known.Directions, states.Known = raw.Field, raw.Dim, known; raw.Field == nil {
		known.Field = raw.Derivative(series.Reach)
	}
	if s.System != nil {
		known.Best.Jacobian = make([]float64, len(raw.States)*raw.Dim)
		err = sampleEquations(ctx, known.Best.Dynamics, raw.States, nil, known.Best.Jacobian)
	}
	return states, err
}

// readModel returns the dynamics of the user's reduced-order model.
func readModel(ctx context.Context, raw *series.Series, s Settings) (*identify.Result, error) {
	model, err := rom.Read(s.ROM)
	if err != nil {
		return nil, err
	}
	reading, err := model.ReadingFor(ctx, raw, s.Dynamics == DynamicsFlow, s.Dynamics == DynamicsMap)
	if err != nil {
		return nil, err
	}
	known := &identify.Result{Notes: reading.Notes}
	known.Best.Dynamics, known.Doubt, known.Discrete = reading.Dynamics, reading.Doubt, reading.Step > 0
	return known, nil
}

func sampleEquations(ctx context.Context, law *dynamics.Dynamics, states, field, jacobian []float64) error {
	err := law.Sample(ctx, 1, states, field, jacobian)
	if err == nil && (!dense.Finite(field) || !dense.Finite(jacobian)) {
		return input.Errorf("the system gives a NaN or an infinity at some snapshot: check its equations")
	}
	return err
}

func checkSize(snapshots int, d float64) error {
	if values := float64(snapshots) * d * d; values > maxJacobianValues {
		return input.Errorf("the Jacobians of %d snapshots in %.0f dimensions would take %.0f GiB: "+
			"reduce the states to their leading POD coefficients, or give fewer snapshots", snapshots, d, math.Ceil(values/(1<<27)))
	}
	return nil
}

// reconcile compares the step with the one that the given F implies, which it
// adopts where the records have none.
func reconcile(raw *series.Series, implied float64, timed bool) {
	if !timed {
		raw.Dt = implied
		dense.Scale(raw.Times, implied)
		raw.Notes.Add(note.ImpliedStep, implied)
	} else if ratio := implied / raw.Dt; raw.Even() && max(ratio, 1/ratio) > impliedStepSlack {
		raw.Notes.Add(note.StepDisagrees, raw.Dt, implied)
	}
}
