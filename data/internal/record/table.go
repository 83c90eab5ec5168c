package record

import (
	"context"
	"fmt"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/job"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/data/systems"
	"github.com/deep-otd/dotd/kernels/dense"
)

const (
	// The step that F implies is a rough one, so it may differ from dt by this factor.
	impliedStepSlack = 1.25
)

// ReadTable turns records into one series, with the F and L that are given and wanted.
func ReadTable(ctx context.Context, records []formats.Record, s job.Settings) (*Record, error) {
	records, forced, err := splitForcing(records, &s)
	if err != nil {
		return nil, err
	}
	return readTable(ctx, records, forced, s)
}

func readTable(ctx context.Context, records []formats.Record, forced forced, s job.Settings) (*Record, error) {
	raw, timed, err := series.Read(ctx, records, s.Dt)
	if err != nil {
		return nil, err
	}
	if err := forced.attach(raw); err != nil {
		return nil, err
	}
	r := &Record{Settings: s, Series: raw}
	for _, record := range records {
		r.Rows += record.Rows
	}
	holdsJacobians := !s.Lean || s.Embed > 1 || s.System != nil
	if err := CheckSize(raw.Len(), float64(raw.Dim)*float64(max(s.Embed, 1))); err != nil && holdsJacobians {
		return nil, err
	}
	if err := markAngles(ctx, raw, records[0].Columns, s); err != nil {
		return nil, err
	}
	r.Given, err = givenLaw(ctx, raw, s)
	if err != nil {
		return nil, err
	}
	if err := r.checkOrder(timed); err != nil {
		return nil, err
	}
	if r.Given == nil {
		return r, r.narrow(ctx)
	}
	r.Given.Field = raw.Field
	if raw.Field == nil {
		r.Given.Field = raw.Derivative(series.Reach)
	}
	if s.System != nil {
		r.Given.Jacobian = make([]float64, len(raw.States)*raw.Dim)
		err = sampleEquations(ctx, r.Given.Dynamics, raw.States, nil, r.Given.Jacobian)
	}
	return r, err
}

// givenLaw returns the law that came with raw, or nil. It leaves in raw the F and L that are to be used.
func givenLaw(ctx context.Context, raw *series.Series, s job.Settings) (*Given, error) {
	given := &Given{}
	switch {
	case s.Fit != job.Auto && s.Fit != job.FitExact:
		raw.Jacobians = nil
		if s.Fit == job.FitPaper || s.Dynamics == job.Map {
			raw.Field = nil
		}
		return nil, nil
	case len(s.ROM) > 0:
		reading, err := readModel(ctx, raw, s)
		if err != nil {
			return nil, err
		}
		given.Dynamics, given.ModelError, given.Notes = reading.Dynamics, reading.Missed, reading.Notes
	case s.System != nil && s.System.Dim() != raw.Dim:
		return nil, input.Errorf("the system has %d dimensions but the records have %d columns: give records of that system", s.System.Dim(), raw.Dim)
	case s.System != nil:
		given.Dynamics = systems.Dynamics(s.System, raw.States)
		raw.Notes.Add(note.FromEquations)
	case raw.Jacobians != nil:
		given.Recorded = raw.Jacobians
		raw.Notes.Add(note.FromRecords)
		return given, nil
	case s.Fit == job.FitExact:
		return nil, input.Errorf("the fit %q needs the equations, or L in every record: give one of them, or use the fit %q", job.FitExact, job.Auto)
	default:
		return nil, nil
	}
	states := raw.WithInputs(raw.States, series.Segment{To: raw.Len()})
	field := make([]float64, len(states))
	err := sampleEquations(ctx, given.Dynamics, states, field, nil)
	raw.Field, raw.Jacobians = series.Columns(field, given.Dynamics.StateDim, series.Rows(series.Segment{To: raw.Dim})), nil
	return given, err
}

// checkOrder finds whether the snapshots follow one another, and at what step.
func (r *Record) checkOrder(timed bool) error {
	raw := r.Series
	knowsFlow := raw.Field != nil && (r.Given == nil || !r.Given.Discrete())
	if knowsFlow {
		step, follows := raw.Follows(raw.Field)
		// A model's faint coordinates may be far off while it follows the others.
		trustsTimes := len(r.Settings.ROM) > 0 && timed
		r.Unordered = !follows && !trustsTimes
		if follows {
			reconcile(raw, step, timed)
		}
	}
	switch {
	case !knowsFlow && !timed:
		return input.Errorf("the records give no time step: give dt, the time between snapshots (1 for exponents per snapshot)")
	case r.Given == nil && raw.Len() < series.LeastSnapshots:
		return input.Errorf("too few snapshots: %d are usable; give at least %d, and thousands for a chaotic system", raw.Len(), series.LeastSnapshots)
	case !r.Unordered:
		raw.Regularise()
	}
	return checkPeriod(raw)
}

func sampleEquations(ctx context.Context, law *dynamics.Dynamics, states, field, jacobian []float64) error {
	err := law.Sample(ctx, 1, states, field, jacobian)
	if err == nil && (!dense.Finite(field) || !dense.Finite(jacobian)) {
		return input.Errorf("the system gives a NaN or an infinity at some snapshot: check its equations")
	}
	return err
}

// CheckSize refuses Jacobians in d dimensions that are too many to hold.
func CheckSize(snapshots int, d float64) error {
	what := fmt.Sprintf("the Jacobians of %d snapshots in %.0f dimensions", snapshots, d)
	return input.CheckMemory(8*float64(snapshots)*d*d, what, "reduce the states to their leading POD coefficients, or give fewer snapshots")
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
