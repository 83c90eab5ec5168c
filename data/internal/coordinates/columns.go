package coordinates

import (
	"cmp"
	"context"

	"github.com/deep-otd/dotd/data/internal/job"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/orbit"
	"github.com/deep-otd/dotd/data/internal/record"
)

// InColumns are the columns of a table, or the few leading POD coefficients of fields.
// A single column of a table is no state, so it comes with its delayed copies.
var InColumns = Coordinates[*Columns]{Name: "the columns", Of: columnsOf}

// InDelays are the same columns with as many delayed copies as forecast them well.
var InDelays = Coordinates[*Columns]{Name: "delayed copies of the columns", Of: delaysOf}

// Columns is a record in coordinates that are all fitted at once.
type Columns struct {
	*record.Record
	Orbit    *orbit.Orbit
	Settings job.Settings // with the embedding and the number of modes chosen
}

func columnsOf(ctx context.Context, r *record.Record) (*Columns, error) {
	return record.Once(r, "columns", func() (*Columns, error) {
		s := r.Settings
		if r.Fields != nil {
			s.Embed = 1
		}
		return Embedded(ctx, r, s)
	})
}

func delaysOf(ctx context.Context, r *record.Record) (*Columns, error) {
	plain, err := columnsOf(ctx, r)
	if err != nil {
		return nil, err
	}
	s := r.Settings
	if plain.Orbit.Raw.Dim == 1 {
		return Embedded(ctx, r, s)
	}
	copies, delay, err := plain.Orbit.Past(ctx)
	if err != nil {
		return nil, err
	}
	if copies == 0 {
		return nil, note.PastTellsLittle.Obstacle()
	}
	s.Embed, s.Delay = copies, cmp.Or(s.Delay, delay)
	return Embedded(ctx, r, s)
}

// Embedded returns the columns of r in the delay embedding that s asks for.
func Embedded(ctx context.Context, r *record.Record, s job.Settings) (*Columns, error) {
	observed := r.Series
	if r.Fields != nil {
		observed = observed.Leading(FirstPOD(r).Few())
	}
	embedding := orbit.Embedding{Copies: s.Embed, Delay: s.Delay, Modes: s.Modes, Smoothing: s.Smoothing, Threads: s.Threads}
	raw, copies, delay, err := orbit.Embed(ctx, observed, embedding)
	if err != nil {
		return nil, err
	}
	s.Embed, s.Delay = cmp.Or(copies, s.Embed), cmp.Or(delay, s.Delay)
	s.Modes, err = s.ModesIn(raw.Dim)
	if err != nil {
		return nil, err
	}
	differenced := r.Given == nil && s.Fit != job.FitPaper && s.Dynamics != job.Map && !r.Unordered
	if !differenced {
		s.Smoothing = -1
	}
	o, err := orbit.New(ctx, raw, orbit.Settings{
		Smoothing: s.Smoothing, Transient: s.Transient, Copies: copies, Unordered: r.Unordered, Forward: s.Fit == job.FitPaper, Threads: s.Threads,
	})
	return &Columns{Record: r, Orbit: o, Settings: s}, err
}

// Unsmoothed returns the orbit for a fit that takes out the noise by itself.
func (c *Columns) Unsmoothed(ctx context.Context) (*orbit.Orbit, error) {
	if c.Orbit.Smoothing <= 0 {
		return c.Orbit, nil
	}
	s := c.Orbit.Settings
	s.Smoothing = -1
	return orbit.New(ctx, c.Orbit.Raw, s)
}

// Describe implements Space.
func (c *Columns) Describe(s Snapshots) Snapshots {
	switch {
	case c.Fields != nil:
		s = FirstPOD(c.Record).Describe(s)
		if c.Unsurveyed {
			s.Notes.Add(note.UnevenFields)
		}
	case c.Basis != nil:
		s.Frame = c.Basis
		s.Notes.Add(note.OnGivenBasis, s.Frame.Dim, s.Dim, note.Percent(s.Frame.Energy))
	}
	return s
}
