package pde

import (
	"context"
	"errors"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/internal/coordinates"
	"github.com/deep-otd/dotd/data/internal/job"
	"github.com/deep-otd/dotd/data/internal/judge"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/projected"
	"github.com/deep-otd/dotd/data/internal/record"
	"github.com/deep-otd/dotd/data/internal/stencil"
	"github.com/deep-otd/dotd/data/internal/weak"
)

const (
	// Another form or boundary is taken if it misses less than this share of what the best so far does.
	clearlyBetter = 0.8
	// None is tried once the law misses less than this.
	exact = 1e-4
	// Nor is a network, if polynomials miss less than this.
	polynomial = 2e-3
	// The survey tests the equation against no more modes than this.
	surveyedModes = 64
	// The windows are widened against noise only while this many are left.
	enoughWindows = 256
	// Cubic terms are tried if there are no more unknowns than this without them.
	mostUnknowns = 500
)

// usualWalls are tried all round a grid, since one that is coarse does not show which it has.
var usualWalls = []stencil.Wall{
	{Condition: stencil.Zero, Gap: 1},
	{Condition: stencil.Zero, Gap: 0.5},
	{Condition: stencil.ZeroFlux, Gap: 0.5},
	{Condition: stencil.ZeroFlux},
}

// Survey is a quick fit of the equation against the few modes that every record of fields
// has. It tells whether the law is local, and which form it has.
type Survey struct {
	judge.Locality

	library *library // of the best form
	windows *weak.Windows
	speed2  float64 // the mean square of ȧ in them
}

// Surveyed returns the survey of a record of fields, or a note.Obstacle.
func Surveyed(ctx context.Context, r *record.Record) (*Survey, error) {
	return record.Once(r, "local law", func() (*Survey, error) { return survey(ctx, coordinates.FirstPOD(r)) })
}

// Quadratic reports whether the law has no term of a higher degree.
func (s *Survey) Quadratic() bool { return !s.library.cubic && s.library.units == nil }

// surveyor is a Survey under way.
type surveyor struct {
	Survey
	pod       *coordinates.POD
	modes     projected.Modes
	cubesGain bool // some form with them has missed less than the best before it, if not clearly
	best      *regression
}

func survey(ctx context.Context, c *coordinates.POD) (*Survey, error) {
	const stage = "looking for a local law"
	if _, err := driveOf(c.Series); err != nil {
		return nil, err
	}
	c.Settings.Report(stage, 0, 1)
	defer c.Settings.Report(stage, 1, 1)
	domain, err := stencil.Find(c.Fields, c.Basis.Weights, c.Reduction.Periodic)
	if errors.Is(err, stencil.ErrNoNeighbours) {
		return nil, note.NoGrid.Obstacle(err)
	} else if err != nil {
		return nil, err
	}
	f, rank := newFrame(domain, c.Basis), min(c.Basis.Width, surveyedModes)
	s := &surveyor{pod: c, modes: f.modes(c.Basis, rank)}
	noise := floats.Sum(c.Series.Noise()[:rank])
	s.windows, s.speed2 = weak.Choose(c.Series, rank, noise, weak.Need{Fewest: quarters * lanes, Enough: enoughWindows})
	if s.windows == nil {
		return nil, note.NoEvenStretches.Obstacle()
	}
	if err := s.tryForms(ctx, f); err != nil {
		return nil, err
	}
	if s.Locality, err = s.best.locality(c); err != nil || s.Cause().Kind == note.NoSpatialOrder {
		return &s.Survey, err
	}
	err = s.tryWalls(ctx, s.library.cubic)
	// Wrong walls can hide the gain of cubic terms, and the lack of those that of the right walls.
	if err == nil && s.cubesGain && !s.library.cubic && !s.Cause().None() {
		err = s.tryWalls(ctx, true)
	}
	if err != nil {
		return nil, err
	}
	if err := s.tryNetwork(ctx); err != nil {
		return nil, err
	}
	s.Locality, err = s.best.locality(c)
	return &s.Survey, err
}

func (s *surveyor) try(ctx context.Context, f *frame, form form) error {
	if s.library != nil && s.Missed < exact {
		return nil
	}
	r, err := regress(ctx, newLibrary(f, form), s.pod, s.modes, s.windows, 1)
	if err != nil {
		return err
	}
	missed := r.missed()
	s.cubesGain = s.cubesGain || form.cubic && missed < s.Missed
	if s.library == nil || missed < clearlyBetter*s.Missed {
		s.Missed, s.library, s.best = missed, r.library, r
	}
	return nil
}

func (s *surveyor) tryForms(ctx context.Context, f *frame) error {
	orders := f.domain.Orders()
	err := s.try(ctx, f, form{order: orders[0]})
	if err == nil && s.library.unknowns() <= mostUnknowns {
		err = s.try(ctx, f, form{order: orders[0], cubic: true})
	}
	for _, order := range orders[1:] {
		if err == nil {
			err = s.try(ctx, f, s.library.inOrder(order))
		}
	}
	return err
}

// tryWalls also tries them in place of the periodic axes that were found, since fields that
// vanish at two walls look continuous across them.
func (s *surveyor) tryWalls(ctx context.Context, cubic bool) error {
	c, periodic := s.pod, job.None
	if c.Reduction.NamesAxes() {
		periodic = c.Reduction.Periodic
	}
	if d := s.library.domain; d.Mesh != nil || s.Missed < judge.Closed && wraps(d) {
		return nil
	}
	domain, err := stencil.Find(c.Fields, c.Basis.Weights, periodic)
	form := s.library.form
	form.cubic = cubic
	if form.order == stencil.Spectral && err == nil {
		form.order = domain.Orders()[0]
	}
	for i := 0; err == nil && i < len(usualWalls); i++ {
		walled := *s.library.frame
		walled.domain = withWalls(domain, usualWalls[i])
		err = s.try(ctx, &walled, form)
	}
	return err
}

func (s *surveyor) tryNetwork(ctx context.Context) error {
	if s.Missed < polynomial {
		return nil
	}
	form := s.library.form
	var err error
	if form.units, err = learnUnits(ctx, newSampler(s.library, s.pod, s.modes, s.windows), s.best.whole.solve(ridge)); err != nil {
		return err
	}
	if err := s.try(ctx, s.library.frame, form); err != nil || s.library.units == nil {
		return err
	}
	return s.tryWalls(ctx, form.cubic) // what the polynomials missed may have hidden them
}

func wraps(d *stencil.Domain) bool {
	return slices.ContainsFunc(d.Axes, func(a stencil.Axis) bool { return a.Periodic })
}

// withWalls returns a grid with one kind of wall all round.
func withWalls(d *stencil.Domain, wall stencil.Wall) *stencil.Domain {
	walled := &stencil.Domain{Version: d.Version, Sites: d.Sites, Axes: d.Axes, Scaled: d.Scaled, Constant: d.Constant, Masked: d.Masked}
	for _, v := range d.Variables {
		v.Walls = slices.Repeat([]stencil.Wall{wall}, len(v.Walls))
		walled.Variables = append(walled.Variables, v)
	}
	return walled
}
