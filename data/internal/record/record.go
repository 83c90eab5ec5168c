// Package record reads what the user gave into one value, from which every kind of
// coordinates starts: a table with any law that came with it, or fields with their POD.
package record

import (
	"context"

	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/fields"
	"github.com/deep-otd/dotd/data/internal/job"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/data/internal/spectrum"
	"github.com/deep-otd/dotd/data/internal/subspace"
)

// Record is a table, or fields.
type Record struct {
	Settings  job.Settings
	Series    *series.Series // the columns of a table, or the coefficients of fields in POD
	Rows      int            // read, through all runs
	Unordered bool           // the snapshots do not follow one another in time

	// Subspace is nil unless a table has more columns than directions. Series is then along its axes, and Table in the columns.
	Subspace *subspace.Subspace
	Table    *series.Series

	Given *Given        // nil unless the user has the law of a table
	Basis *fields.Frame // nil unless a table holds coordinates in the basis of the user's model

	Fields    *fields.Fields // nil for a table; it knows the grid or the mesh
	POD       *fields.POD
	Coloured  int // counts its modes up to the last that is more than white noise
	Reduction job.Reduction
	// Unsurveyed says that the times were too uneven to tell whether the fields are curved.
	Unsurveyed bool

	found map[string]any
}

// Given is a law that needs no fit.
type Given struct {
	spectrum.Member
	Field      []float64 // F at each snapshot
	ModelError float64   // the share of the motion that a reduced-order model misses
	Notes      note.List
}

// Discrete reports whether the law is that of a map.
func (g *Given) Discrete() bool { return g.Dynamics != nil && g.Dynamics.Step > 0 }

// Once returns what find returns, and calls it only the first time that this name is asked
// of r. Several rows of the driver's table can so share what is dear to find.
func Once[T any](r *Record, name string, find func() (T, error)) (T, error) {
	if value, ok := r.found[name]; ok {
		return value.(T), nil
	}
	value, err := find()
	if err != nil {
		return value, err
	}
	if r.found == nil {
		r.found = map[string]any{}
	}
	r.found[name] = value
	return value, nil
}

// ReadFields streams runs into their POD, or into the basis of the user's model.
func ReadFields(ctx context.Context, runs []*formats.Run, reduction job.Reduction, s job.Settings) (*Record, error) {
	// Points are drawn by their weights, so balancing would take all from one variable.
	mayBalance := reduction.Weights == nil && reduction.Points == 0
	if reduction.Weights == nil && len(runs) > 0 {
		reduction.Weights = runs[0].Weights
	}
	if len(s.ROM) > 0 {
		return readOnModelBasis(ctx, runs, reduction, s)
	}
	if err := reduction.Check(s); err != nil {
		return nil, err
	}
	x, err := fields.New(runs, s.Dt)
	if err != nil {
		return nil, err
	}
	if reduction.NamesAxes() {
		if reduction.Periodic, err = x.NumberAxes(reduction.Periodic); err != nil {
			return nil, err
		}
	}
	if _, err := reduction.Axes(x.Shape); err != nil {
		return nil, err
	}
	forced, err := forcingOfFields(runs, s)
	if err != nil {
		return nil, err
	}
	var balanced note.Note
	if mayBalance {
		if reduction.Weights, balanced, err = x.Balance(reduction.Weights); err != nil {
			return nil, err
		}
	}
	r := &Record{Settings: s, Rows: x.Rows, Fields: x, Reduction: reduction}
	if reduction.NamesAxes() {
		// The POD then serves only to find the breaks in the record.
		reduction.Rank, reduction.Energy, s.Modes = 0, 0, 0
	}
	r.POD, err = x.Decompose(ctx, reduction, s)
	if err != nil {
		return nil, err
	}
	if !balanced.None() {
		r.POD.Notes = append(r.POD.Notes, balanced)
	}
	if max(s.Modes, reduction.Tangents) > r.POD.Width {
		return nil, input.Errorf("the snapshots span only %d directions: ask for at most that many modes and tangents", r.POD.Width)
	}
	r.Series, _, err = series.Read(ctx, x.Records(r.POD.Coordinates, r.POD.Width), s.Dt)
	if err != nil {
		return nil, err
	}
	if err := forced.attach(r.Series); err != nil {
		return nil, err
	}
	r.Series.Regularise()
	r.Coloured = r.Series.Coloured()
	return r, checkPeriod(r.Series)
}
