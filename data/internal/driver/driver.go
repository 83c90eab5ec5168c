// Package driver walks the one way from records to a spectrum, for three columns and for
// a million values:
//
//	record ─▶ coordinates ─▶ family of laws ─▶ ensemble ─▶ marching ─▶ judge
//
// The Table pairs coordinates with families. Nothing that the driver calls calls it back.
package driver

import (
	"context"
	"slices"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/internal/coordinates"
	"github.com/deep-otd/dotd/data/internal/job"
	"github.com/deep-otd/dotd/data/internal/judge"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/record"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/data/internal/solver"
)

// States are what the user gave: tables, or fields to reduce.
type States struct {
	Records   []formats.Record
	Runs      []*formats.Run
	Reduction *job.Reduction // nil for tables
	// Observe, if not nil, is shown the result, for a door that returns more than operators.
	Observe func(*Result)
}

// Result is all that was found, at the snapshots that are kept.
type Result struct {
	coordinates.Snapshots
	Space    coordinates.Space
	Rows     int // read
	Settings job.Settings

	Copies, Delay int // of a delay embedding, or 0
	Angles        series.Angles
	Forcing       series.Forcing

	ModeDim      int
	Dynamics     *dynamics.Dynamics
	Equation     string
	Jacobian     []float64 // nil if Dynamics or ReadJacobian gives it
	ReadJacobian func(dst []float64, first int) error
	Marched      []float64
	ReadMarched  func(dst []float64, position int) error // nil unless Marched has lost some of it

	Exponents   []judge.Exponent // nil for snapshots in no order
	KaplanYorke float64

	Sweep   []Value // nil without a parameter
	Changes []Change
	Onsets  []float64
}

// Run finds the dynamics of states, marches their modes and judges their exponents.
func Run(ctx context.Context, states States, s job.Settings) (*Result, error) {
	r, err := states.read(ctx, s)
	if err != nil {
		return nil, err
	}
	search, err := states.find(ctx, r)
	if err != nil {
		return nil, err
	}
	result, err := search.result(ctx)
	if err != nil {
		return nil, err
	}
	if result.Frame != nil && result.Frame.Dim == states.Runs[0].Dim {
		result.Frame.Mesh, err = states.Runs[0].Mesh.MarshalBinary()
	}
	if err == nil && states.Observe != nil {
		states.Observe(result)
	}
	return result, err
}

func (s States) read(ctx context.Context, settings job.Settings) (*record.Record, error) {
	if settings.Solver != nil {
		return record.ReadForSolver(ctx, s.Records, s.Runs, s.Reduction, settings)
	}
	if s.Reduction == nil {
		return record.ReadTable(ctx, s.Records, settings)
	}
	return record.ReadFields(ctx, s.Runs, *s.Reduction, settings)
}

// result puts together what the chosen fit gives.
func (s *Search) result(ctx context.Context) (*Result, error) {
	best := s.Best
	m, err := best.measure(ctx)
	if err != nil {
		return nil, err
	}
	if s.Subspace != nil {
		if err := best.lift(m); err != nil {
			return nil, err
		}
	}
	o, d := best.Orbit, best.Orbit.Raw.Dim
	r := &Result{
		Snapshots: best.Space.Describe(m.snapshots(o)),
		Space:     best.Space,
		Rows:      s.Rows,
		Settings:  best.Settings,
		Angles:    anglesOf(o),
		ModeDim:   d,
		Dynamics:  m.dynamics,
		Jacobian:  series.Compact(m.jacobian, d*d, m.kept),
		Equation:  best.Equation,
		Marched:   m.modes,
		Sweep:     m.sweep,
		Changes:   m.changes,
		Onsets:    m.onsets,
	}
	r.addInputs(o, m.kept)
	if o.Embedded() {
		r.Copies, r.Delay = r.Settings.Embed, r.Settings.Delay
	}
	r.Notes = slices.Concat(r.Notes, o.Raw.Notes, o.Notes, s.Notes, best.Notes)
	verdict := m.verdict
	if s.witness != nil {
		verdict = s.witness.measured.verdict
		r.Notes.Add(note.ExponentsOfPast)
	} else {
		r.Notes = append(r.Notes, m.notes...)
	}
	if verdict != nil {
		r.Exponents, r.KaplanYorke = verdict.Exponents[:r.Settings.Modes], verdict.KaplanYorke
	}
	if space, streamed := best.Space.(*solver.Space); streamed {
		return r, r.takeStreamedModes(ctx, space, m)
	}
	if best.Best.Recorded != nil {
		return r, r.takeJacobians(ctx, best.Best.Recorded)
	}
	return r, nil
}

// takeJacobians reads the given L at the snapshots that are kept, now or on demand.
func (r *Result) takeJacobians(ctx context.Context, recorded *series.Jacobians) error {
	size, rows := r.ModeDim*r.ModeDim, r.Index
	read := func(dst []float64, first int) error { return recorded.Read(ctx, dst, rows[first:][:len(dst)/size]) }
	if r.Settings.Stream {
		r.ReadJacobian = read
		return nil
	}
	if err := record.CheckSize(len(rows), float64(r.ModeDim)); err != nil {
		return err
	}
	r.Jacobian = make([]float64, len(rows)*size)
	return read(r.Jacobian, 0)
}
