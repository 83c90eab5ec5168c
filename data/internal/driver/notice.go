package driver

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/forcing"
	"github.com/deep-otd/dotd/data/internal/judge"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/record"
	"github.com/deep-otd/dotd/data/internal/series"
)

const (
	// A forcing that was found is kept if the law then misses at most this share of what it did.
	forcingGain = 0.8
	// The first period is that of a line in noise; each further round takes a digit or two off its error.
	mostRevisions = 4
)

// find walks the table. Where the best law leaves over what an input or a period would
// explain, it walks the table again with that.
func (s States) find(ctx context.Context, r *record.Record) (*Search, error) {
	search := &Search{Record: r}
	if err := search.run(ctx); err != nil {
		return nil, err
	}
	for range mostRevisions {
		revised, err := s.revise(ctx, search)
		if err != nil {
			return nil, err
		}
		if revised == nil {
			break
		}
		search = revised
	}
	search.Notes = slices.Concat(search.noticed(r), search.Notes)
	return search, nil
}

// noticed tells of the forcing, and of what in it the record as first read did not have.
func (s *Search) noticed(first *record.Record) (notes note.List) {
	f, given := s.Series.Forcing(), first.Series.Forcing()
	for _, name := range f.Inputs[len(given.Inputs):] {
		notes.Add(note.InputFound, name)
	}
	if f.Period != given.Period {
		notes.Add(note.PeriodFound, f.Period)
	}
	if s.Series.Driven() {
		notes.Add(note.GivenForcing, forcing.Describe(f))
	}
	return notes
}

// revise returns a search with more forcing whose law is better, or nil.
func (s States) revise(ctx context.Context, search *Search) (*Search, error) {
	c, asked := search.undelayed, search.Settings
	if c == nil || c.Given || asked.DeniesForcing() || !asked.FitsItsOwnLaw() || !c.Orbit.Drift.None() {
		return nil, nil
	}
	left, err := c.leftover(ctx)
	if err != nil {
		return nil, err
	}
	if names := s.unmoved(c, left); names != nil {
		asked.Inputs = slices.Concat(asked.Inputs, names)
		r, err := s.read(ctx, asked)
		if err != nil {
			return nil, err
		}
		if revised, err := search.ifBetter(ctx, r); revised != nil || err != nil {
			return revised, err
		}
	}
	period := search.betterPeriod(left)
	if period == 0 {
		return nil, nil
	}
	return search.ifBetter(ctx, search.WithPeriod(period))
}

// ifBetter returns the search of another record, if its law misses clearly less, or else nil.
func (s *Search) ifBetter(ctx context.Context, r *record.Record) (*Search, error) {
	other := &Search{Record: r}
	err := other.run(ctx)
	if errors.Is(err, input.Err) {
		return nil, nil
	}
	if err != nil || other.undelayed == nil {
		return nil, err
	}
	if !(other.undelayed.Error < forcingGain*s.undelayed.Error) || !other.Best.Doubt().None() {
		return nil, nil
	}
	other.periodFound = s.periodFound || r.Settings.Period != s.Settings.Period
	return other, nil
}

// unmoved names the columns of a table whose own motion the law misses, and on which the others do not act.
func (s States) unmoved(c *Candidate, left judge.Leftover) (names []string) {
	o := c.Orbit
	table := s.Reduction == nil && o.Raw.Field == nil && o.Raw.Angles == nil
	places := forcing.FreeColumns(o.Raw.Forcing(), o.Raw.Dim)
	if !table || o.Regular || len(places)+len(o.Raw.Forcing().InColumns()) != s.Records[0].Dim {
		return nil
	}
	for _, j := range left.Remembered() {
		if forcing.Unmoved(o.Smooth, j) {
			names = append(names, forcing.ColumnName(s.Records[0], places[o.Columns.Varying[j]]))
		}
	}
	if len(names) == o.Free() {
		return nil
	}
	return names
}

// betterPeriod returns that of a line in the leftover, or a correction of one that was found before, or 0.
func (s *Search) betterPeriod(left judge.Leftover) float64 {
	c, period := s.undelayed, s.Series.Forcing().Period
	switch {
	case period == 0 && left.Repeats() && !c.Orbit.Regular: // any phase of a cycle explains what is left of it
		return left.Line.Period
	case !s.periodFound:
		return 0
	}
	if left.Repeats() {
		if longer := forcing.CommonPeriod(period, left.Line.Period); longer > period {
			return longer
		}
	}
	if c.Error < exactLaw {
		return 0
	}
	return forcing.CorrectPeriod(c.Orbit.Raw, c.misses, c.phaseSlopes())
}

// exactLaw is an error at which the period is known as well as need be.
const exactLaw = 1e-4

// phaseSlopes returns how the leftover would change with the phase, at each snapshot.
func (c *Candidate) phaseSlopes() []float64 {
	const turn = 1e-3 // radians
	o, law := c.Orbit, c.Best.Dynamics
	states := o.States(series.Segment{To: o.Raw.Len()})
	probe, field := law.NewProbe(), make([]float64, law.StateDim)
	var fields []float64
	for n := range o.Raw.Len() {
		x := states[n*law.StateDim:][:law.StateDim]
		o.Raw.Forcing().SetPhase(x, o.Raw.Clock(n)+turn*o.Raw.Forcing().Period/(2*math.Pi))
		probe.Field(field, x)
		fields = append(fields, field[:o.Raw.Dim]...)
	}
	slopes := o.Leftover(fields, c.Discrete).States
	for k, miss := range c.misses.States {
		slopes[k] = (miss - slopes[k]) / turn
	}
	return slopes
}

// leftover finds what the law misses beyond noise, unless that has been done.
func (c *Candidate) leftover(ctx context.Context) (judge.Leftover, error) {
	o := c.Orbit
	if c.misses.Series != nil || c.Given || c.Biased || o.Unordered || c.Best.Dynamics == nil || o.Embedded() {
		return c.Leftover, nil
	}
	m, err := c.sample(ctx)
	if err != nil {
		return c.Leftover, err
	}
	c.misses = o.Leftover(m.field, c.Discrete)
	c.Leftover.Line = c.misses.Line()
	if truncated := c.record.Fields != nil || c.Climb != nil; !truncated {
		c.Leftover.Memory = c.misses.Memory(o.Geometry)
	}
	return c.Leftover, nil
}
