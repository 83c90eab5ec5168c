package driver

import (
	"context"
	"errors"

	"github.com/deep-otd/dotd/data/internal/coordinates"
	"github.com/deep-otd/dotd/data/internal/given"
	"github.com/deep-otd/dotd/data/internal/identify"
	"github.com/deep-otd/dotd/data/internal/job"
	"github.com/deep-otd/dotd/data/internal/judge"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/operators"
	"github.com/deep-otd/dotd/data/internal/orbit"
	"github.com/deep-otd/dotd/data/internal/pde"
	"github.com/deep-otd/dotd/data/internal/periodic"
	"github.com/deep-otd/dotd/data/internal/record"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/data/internal/solver"
	"github.com/deep-otd/dotd/data/internal/tangents"
)

// Table lists, in order, the ways to a law. Each row has its coordinates, its family, when
// it is tried, and what becomes of its fit. The most specific come first.
var Table = []Row{
	Pair(solver.Values, solver.Family, solverIsGiven, Taken),
	Pair(coordinates.InColumns, given.Family, lawIsGiven, Taken),
	Pair(tangents.Bundle, tangents.Operator, operatorIsGiven, Taken),
	Pair(tangents.Local, tangents.Passes, fieldsAreCurved, Taken),
	Pair(periodic.Coordinates, periodic.Family, axesMayBePeriodic, takenUnlessALocalLawMayDo),
	Pair(pde.Coordinates, pde.Family, lawIsLocal, takenUnlessProductsMayDo),
	Pair(coordinates.InPOD, operators.InPOD, fieldsHaveManyModes, takenUnlessFewModesDoBetter),
	Pair(coordinates.InColumns, identify.Paper, paperIsAsked, Taken),
	Pair(coordinates.InColumns, operators.InColumns, columnsAreMany, takenIfClosed),
	Pair(coordinates.InColumns, identify.Family, Always, rival),
	Pair(coordinates.InDelays, identify.Family, stateIsIncomplete, takenIfTrusted),
}

// Shares of the motion that a fit misses.
const (
	poorOperators = 0.1  // beyond it, one quadratic law gives way to the fits for small systems
	incomplete    = 0.05 // beyond it, a state may lack a variable
)

// A record can pay for the products of affordableModes, which is enough if they leave out closedBasis of the energy.
const affordableModes, closedBasis = 50, 1e-3

// mostDelayedColumns is the most for which a fit to several copies is close enough.
const mostDelayedColumns = 6

// Always is the precondition that every record meets.
func Always(context.Context, *Search) error { return nil }

// Taken is the standing of a fit that ends the search.
func Taken(context.Context, *Search, *Candidate) (Place, error) { return Final, nil }

func rival(context.Context, *Search, *Candidate) (Place, error) { return Rival, nil }

func onlyIf(applies bool) error {
	if applies {
		return nil
	}
	return ErrInapplicable
}

func lawIsGiven(_ context.Context, s *Search) error { return onlyIf(s.Given != nil) }

func paperIsAsked(_ context.Context, s *Search) error { return onlyIf(s.Settings.Fit == job.FitPaper) }

func operatorIsGiven(_ context.Context, s *Search) error {
	r := s.Reduction
	return onlyIf(r.Route == job.RouteBundle || r.Route == job.Auto && r.Operator != nil)
}

func fieldsAreCurved(ctx context.Context, s *Search) error {
	r := s.Reduction
	if r.Route == job.RouteLocal || r.Route == job.Auto && r.Tangents > 0 {
		return nil
	}
	open := r.Route == job.Auto && s.Settings.Fit == job.Auto && !r.NamesAxes()
	if !open || s.POD.Width <= tangents.FlatDimensions {
		return ErrInapplicable
	}
	return tangents.Curved(ctx, s.Record)
}

func axesMayBePeriodic(ctx context.Context, s *Search) error {
	r := s.Reduction
	switch {
	case s.Fields == nil || r.Periodic == job.None || s.Settings.Fit == job.FitPDE:
		return ErrInapplicable
	case r.NamesAxes():
		return nil
	case r.Steered() || r.FixesRank() || s.Settings.Fit != job.Auto:
		return ErrInapplicable
	}
	return fieldsHaveManyModes(ctx, s)
}

func fieldsHaveManyModes(ctx context.Context, s *Search) error {
	switch {
	case s.Fields == nil || !s.Settings.SuitsOneLaw():
		return ErrInapplicable
	case s.Settings.Fit != job.Auto:
		return nil
	}
	pod := coordinates.FirstPOD(s.Record)
	if pod.Few() <= series.FewDimensions && (s.Reduction.FixesRank() || pod.FewSuffice()) {
		return ErrInapplicable
	}
	regular, err := record.Once(s.Record, "regular", func() (bool, error) {
		leading := pod.States(min(pod.Few(), series.FewDimensions))
		o, err := orbit.New(ctx, leading, orbit.Settings{Transient: s.Settings.Transient, Threads: s.Settings.Threads})
		return err == nil && o.OnCycleOrTorus(), err
	})
	if regular {
		return note.RegularOrbit.Obstacle()
	}
	return err
}

// lawIsLocal holds where a differential equation fits, unless the record can pay for one
// quadratic law, which has no error of stencils.
func lawIsLocal(ctx context.Context, s *Search) error {
	err := fieldsHaveManyModes(ctx, s)
	// The large scales of a turbulent field may go round a cycle while the rest does not.
	var obstacle note.Obstacle
	if errors.As(err, &obstacle) && obstacle.Kind == note.RegularOrbit && s.POD.LeftOut(s.POD.Width) > incomplete {
		err = nil
	}
	if err != nil || s.Settings.Fit != job.Auto {
		return err
	}
	if s.Reduction.Points > 0 {
		return ErrInapplicable // the fields are not to be read whole
	}
	survey, err := pde.Surveyed(ctx, s.Record)
	if err != nil {
		return err
	}
	s.locality = &survey.Locality
	if cause := survey.Cause(); !cause.None() {
		return note.Obstacle{Note: cause}
	}
	return onlyIf(!affordsProducts(s) || !survey.Quadratic() || survey.Missed < judge.Closed)
}

func takenUnlessALocalLawMayDo(ctx context.Context, s *Search, c *Candidate) (Place, error) {
	if c.Doubt().None() || s.Settings.Fit != job.Auto || lawIsLocal(ctx, s) != nil {
		return Final, ctx.Err()
	}
	return Rival, nil
}

func affordsProducts(s *Search) bool {
	return s.POD.LeftOut(min(s.POD.Width, affordableModes)) < closedBasis
}

func takenUnlessProductsMayDo(_ context.Context, s *Search, c *Candidate) (Place, error) {
	if c.Doubt().None() || !affordsProducts(s) {
		return Final, nil
	}
	return Rival, nil
}

func takenUnlessFewModesDoBetter(_ context.Context, s *Search, c *Candidate) (Place, error) {
	reason := c.Doubt()
	if c.Error > poorOperators {
		reason = reason.Or(note.MissesMuch.With(100 * c.Error))
	}
	if s.Settings.Fit == job.Auto && !reason.None() && coordinates.FirstPOD(s.Record).FewSuffice() {
		return Rival, note.Obstacle{Note: reason}
	}
	return Final, nil
}

func columnsAreMany(_ context.Context, s *Search) error {
	columns := s.Series.Dim
	if s.Fields != nil {
		columns = coordinates.FirstPOD(s.Record).Few()
	}
	fromStatesAlone := s.Series.Field == nil && s.Settings.Embed <= 1 && s.Settings.SuitsOneLaw()
	return onlyIf(s.Settings.Fit != job.Auto || fromStatesAlone && columns > series.FewDimensions)
}

func takenIfClosed(_ context.Context, _ *Search, c *Candidate) (Place, error) {
	if c.Doubt().None() && c.Error < judge.Closed {
		return Final, nil
	}
	return Rival, nil
}

// stateIsIncomplete holds where a few columns do not determine their own motion. Delays
// cost fields their modes, as in a standing wave, so there they are the last resort.
func stateIsIncomplete(ctx context.Context, s *Search) error {
	o := s.Best.Orbit
	mayDelay := s.Settings.Embed == 0 && !o.Embedded() && o.Standard.Dim <= mostDelayedColumns && o.Raw.Field == nil
	missesMotion := s.Best.Error >= incomplete && !s.Best.Solvable && o.Drift.None()
	if !mayDelay || !missesMotion && o.Raw.Dim > 1 {
		return ErrInapplicable
	}
	if s.Fields == nil {
		return nil
	}
	first, err := s.Best.firstExponent(ctx)
	if err != nil {
		return err
	}
	return onlyIf(!first.Determined() || s.Best.measured.verdict.Lawless)
}

func takenIfTrusted(ctx context.Context, s *Search, c *Candidate) (Place, error) {
	reason := c.Doubt()
	if c.Linear && !c.Orbit.Regular {
		reason = reason.Or(note.OnlyLinear.With())
	}
	if !reason.None() {
		return Rival, note.Obstacle{Note: reason}
	}
	if s.Fields == nil {
		c.Notes.Add(note.GivenItsPast, 100*min(s.Best.Error, 1))
		return Final, nil
	}
	first, err := c.firstExponent(ctx)
	if err == nil && !first.Determined() {
		err = note.Obstacle{Note: first.Reason}
	}
	return Witness, err
}
