package driver

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/coordinates"
	"github.com/deep-otd/dotd/data/internal/family"
	"github.com/deep-otd/dotd/data/internal/forcing"
	"github.com/deep-otd/dotd/data/internal/job"
	"github.com/deep-otd/dotd/data/internal/judge"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/record"
)

// Row pairs coordinates with a family of laws.
type Row struct {
	Coordinates, Family string
	Fits                []string // if not nil, the row is passed over when the user asks for another fit
	When                Precondition
	Standing            Standing

	try func(context.Context, *record.Record) (*Candidate, error)
}

// Precondition returns nil if a row is to be tried, and otherwise a note.Obstacle.
type Precondition func(context.Context, *Search) error

// Standing says what becomes of a row's fit. A note.Obstacle drops it.
type Standing func(context.Context, *Search, *Candidate) (Place, error)

// Place is that of a fit among those of the other rows.
type Place int

const (
	// Final ends the search.
	Final Place = iota
	// Rival goes on with it. Of two rivals, the one that misses less of the motion stays.
	Rival
	// Witness ends the search, but gives only the exponents, since its modes do not lead back to the record's values.
	Witness
)

// ErrInapplicable is the obstacle that needs no telling: the row is for another kind of record, or for other settings.
var ErrInapplicable error = note.Obstacle{}

// Pair returns the row that fits a family in some coordinates.
func Pair[S coordinates.Space](c coordinates.Coordinates[S], f family.Family[S], when Precondition, standing Standing) Row {
	try := func(ctx context.Context, r *record.Record) (*Candidate, error) {
		if r.Series.Inputs != nil && !f.TakesInputs {
			return nil, note.TakesNoInputs.Obstacle()
		}
		space, err := c.Of(ctx, r)
		if err != nil {
			return nil, err
		}
		fit, err := f.Fit(ctx, space)
		return &Candidate{Fit: fit, Space: space, record: r}, err
	}
	return Row{Coordinates: c.Name, Family: f.Name, Fits: f.Fits, When: when, Standing: standing, try: try}
}

// Fits lists the values of the setting "fit".
func Fits() []string {
	fits := []string{job.Auto}
	for _, row := range Table {
		for _, name := range row.Fits {
			if !slices.Contains(fits, name) {
				fits = append(fits, name)
			}
		}
	}
	return fits
}

// Candidate is the fit of one row.
type Candidate struct {
	*family.Fit
	Space coordinates.Space
	Row   Row

	record   *record.Record
	sampled  *measurement // before the marching
	measured *measurement
	misses   forcing.Leftover
}

// Search is a walk down the Table.
type Search struct {
	*record.Record
	Best  *Candidate // so far, or nil
	Notes note.List  // of the rows that were left

	witness     *Candidate
	undelayed   *Candidate      // the best without delayed copies, or nil
	periodFound bool            // it was not given
	locality    *judge.Locality // once a differential equation has been tried
}

func (s *Search) run(ctx context.Context) error {
	for _, row := range Table {
		done, err := s.try(ctx, row)
		var obstacle note.Obstacle
		switch {
		case errors.As(err, &obstacle):
			s.leave(row, obstacle.Note)
		case errors.Is(err, input.Err) && s.Best != nil:
			s.leave(row, note.Refused.With(err))
		case err != nil:
			return s.explained(err)
		case done:
			return nil
		}
	}
	if s.Best == nil {
		reasons, _ := s.Notes.Sentences()
		return input.Errorf("the fit %q does not suit this record and these settings: use the fit %q. %s", s.Settings.Fit, job.Auto, strings.Join(reasons, " "))
	}
	return nil
}

// try reports whether a row ends the search.
func (s *Search) try(ctx context.Context, row Row) (done bool, err error) {
	if asked := s.Settings.Fit; asked != job.Auto && row.Fits != nil && !slices.Contains(row.Fits, asked) {
		return false, nil
	}
	if err := row.When(ctx, s); err != nil {
		return false, err
	}
	found, err := row.try(ctx, s.Record)
	if err != nil {
		return false, err
	}
	found.Row = row
	found.Locality = cmp.Or(found.Locality, s.locality)
	place, err := row.Standing(ctx, s, found)
	switch {
	case err != nil:
		return false, err
	case place == Witness:
		s.witness = found
	case place == Rival && s.Best != nil && s.Best.Error < found.Error:
		s.leave(row, note.MissesMore.With(100*found.Error, s.Best.Row.Family, 100*s.Best.Error))
	default:
		if s.Best != nil {
			s.leave(s.Best.Row, s.Best.Doubt().Or(note.MissesMuch.With(100*s.Best.Error)))
		}
		s.Best = found
		if !found.Orbit.Embedded() {
			s.undelayed = found
		}
	}
	return place != Rival, nil
}

func (s *Search) leave(row Row, reason note.Note) {
	if !reason.None() {
		s.Notes.Add(note.RowLeft, row.Family, row.Coordinates, reason)
	}
}

// explained names the jumps of a record that they have cut into pieces too short to fit.
func (s *Search) explained(err error) error {
	if jumps := s.Series.Jumps(); jumps > 0 && errors.Is(err, input.Err) {
		return input.Errorf("the state jumps %d times, and a signal that switches has no derivative: "+
			"give one that is smooth, or sample the jumps finely. Between them, %v", jumps, err)
	}
	return err
}
