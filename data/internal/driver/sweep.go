package driver

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/forcing"
	"github.com/deep-otd/dotd/data/internal/judge"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/orbit"
	"github.com/deep-otd/dotd/data/internal/series"
)

// A simulation is as long as the runs at the nearest value, or up to simulatedSnapshots where the dimensions are few.
const simulatedSnapshots = 40000

// Value is the spectrum at one value of a parameter.
type Value struct {
	Value     float64
	Recorded  bool
	Exponents []judge.Exponent

	runs    *series.Series // nil unless it is recorded
	verdict *judge.Verdict // nil if nothing could be marched
}

// sweep is one law, marched and judged at each value of its parameter apart.
type sweep struct {
	*Candidate
	*measurement
	name   string
	values []Value
	pieces []piece
}

// piece is a stretch of the whole orbit with its modes.
type piece struct {
	series.Segment
	modes []float64
}

// marchEachValue is march for runs with a parameter.
func (c *Candidate) marchEachValue(ctx context.Context, m *measurement) error {
	s := &sweep{Candidate: c, measurement: m, name: c.Orbit.Raw.Forcing().Parameter}
	for _, value := range c.Orbit.Raw.ParameterValues() {
		if err := s.addRecorded(ctx, value); err != nil {
			return err
		}
	}
	slices.SortFunc(s.pieces, func(a, b piece) int { return a.From - b.From })
	for _, p := range s.pieces {
		m.kept = append(m.kept, p.Segment)
		m.modes = append(m.modes, p.modes...)
	}
	if m.kept == nil {
		return input.Errorf("no modes can be marched at any value of %s: %v", s.name, s.values[0].Exponents[0].Reason)
	}
	m.verdict = s.headline()
	if err := s.addSimulated(ctx); err != nil {
		return err
	}
	s.tellChanges()
	m.sweep = s.values
	return nil
}

// along marches and judges the law along another series in the same coordinates. jacobian is L there, or nil.
func (s *sweep) along(ctx context.Context, raw *series.Series, jacobian []float64, settings orbit.Settings) (*measurement, *orbit.Orbit, error) {
	fit := *s.Fit
	var err error
	fit.Orbit, err = orbit.New(ctx, raw, settings)
	if err != nil {
		return nil, nil, err
	}
	m := &measurement{jacobian: jacobian}
	return m, fit.Orbit, (&Candidate{Fit: &fit}).march(ctx, m)
}

func (s *sweep) addRecorded(ctx context.Context, value float64) error {
	raw, size := s.Orbit.Raw, s.Orbit.Raw.Dim*s.Orbit.Raw.Dim
	segments := slices.DeleteFunc(slices.Clone(raw.Segments), func(g series.Segment) bool { return raw.Parameter(g.From) != value })
	rows := series.Rows(segments...)
	v := Value{Value: value, Recorded: true, runs: raw.Within(segments)}
	var jacobian []float64
	if s.jacobian != nil {
		jacobian = series.Gather(s.jacobian, size, rows)
	}
	m, o, err := s.along(ctx, v.runs, jacobian, s.Orbit.Settings)
	if errors.Is(err, input.Err) {
		s.add(v, note.Refused.With(err))
		return nil
	}
	if err != nil {
		return err
	}
	for i := 0; i < len(rows) && jacobian != nil; i++ { // those of a map have become a flow's
		copy(s.jacobian[rows[i]*size:], jacobian[i*size:][:size])
	}
	for _, g := range m.kept {
		count := g.Len() * s.Settings.Modes * raw.Dim
		g.From, g.To = rows[g.From], rows[g.To-1]+1
		s.pieces = append(s.pieces, piece{g, m.modes[:count]})
		m.modes = m.modes[count:]
	}
	v.verdict = m.verdict
	if !o.Drift.None() && s.Orbit.Swept() && s.simulates() {
		further, err := s.simulate(ctx, v, value)
		if err != nil {
			return err
		}
		if further != nil && further.Exponents[0].Determined() {
			v.verdict, m.notes = further, further.Notes
			s.notes.Add(note.RunContinued, s.name, value)
		}
	}
	for _, n := range m.notes {
		if n.Warns() {
			s.notes.Add(note.AtValue, s.name, value, n)
		}
	}
	s.add(v, note.Note{})
	return nil
}

// add appends a value with the exponents of its verdict, or with none that is determined, for the reason given.
func (s *sweep) add(v Value, reason note.Note) {
	v.Exponents = slices.Repeat([]judge.Exponent{{Reason: reason}}, s.Settings.Modes)
	if v.verdict != nil {
		v.Exponents = v.verdict.Exponents
	}
	s.values = append(s.values, v)
}

// headline is the verdict of the only value. Several have no exponents in common, so those of the least stable stand in, as not determined.
func (s *sweep) headline() *judge.Verdict {
	marched := slices.DeleteFunc(slices.Clone(s.values), func(v Value) bool { return v.verdict == nil })
	top := slices.MaxFunc(marched, func(a, b Value) int { return cmp.Compare(a.Exponents[0].Rate, b.Exponents[0].Rate) })
	if len(s.values) == 1 {
		return top.verdict
	}
	verdict := &judge.Verdict{Exponents: slices.Clone(top.Exponents)}
	for i := range verdict.Exponents {
		verdict.Exponents[i].Reason = note.SeeTheSweep.With(s.name, top.Value)
	}
	return verdict
}

// simulates reports whether the law can be run by itself.
func (s *sweep) simulates() bool {
	return s.dynamics != nil && s.dynamics.InputDim > 0 && s.Orbit.Raw.Forcing().Inputs == nil
}

// simulate runs the law at a value, on from the runs at a recorded one. The verdict is nil if it leaves the data.
func (s *sweep) simulate(ctx context.Context, from Value, value float64) (*judge.Verdict, error) {
	snapshots := from.runs.Len()
	if from.runs.Dim <= series.FewDimensions {
		snapshots = simulatedSnapshots
	}
	raw, err := forcing.Simulate(ctx, s.dynamics, from.runs, value, snapshots)
	if raw == nil {
		return nil, err
	}
	var jacobian []float64
	if s.Discrete {
		jacobian = make([]float64, raw.Len()*raw.Dim*raw.Dim)
		err = s.dynamics.Sample(ctx, s.Settings.Threads, raw.WithInputs(raw.States, raw.Segments[0]), nil, jacobian)
	}
	if err != nil {
		return nil, err
	}
	m, _, err := s.along(ctx, raw, jacobian, orbit.Settings{Smoothing: -1, Copies: s.Orbit.Copies, Threads: s.Settings.Threads})
	if errors.Is(err, input.Err) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	return m.verdict, nil
}

// addSimulated adds the values that the user has asked for and that have no record.
func (s *sweep) addSimulated(ctx context.Context) error {
	recorded := slices.Clone(s.values)
	low, high := recorded[0].Value, recorded[len(recorded)-1].Value
	for _, value := range s.Settings.At {
		if slices.ContainsFunc(s.values, func(v Value) bool { return v.Value == value }) {
			continue
		}
		if low == high || !s.simulates() {
			return input.Errorf("the law cannot be simulated at %s = %g: it takes a fit to runs at two values or more; give those, or leave out --at", s.name, value)
		}
		nearest := slices.MinFunc(recorded, func(a, b Value) int { return cmp.Compare(math.Abs(a.Value-value), math.Abs(b.Value-value)) })
		verdict, err := s.simulate(ctx, nearest, value)
		if err != nil {
			return err
		}
		if verdict != nil {
			missed, err := s.missedAt(ctx, nearest)
			if err != nil {
				return err
			}
			verdict.Simulated(max(0, low-value, value-high)/(high-low), missed, s.verdict.Exponents[0].Rate)
		}
		s.add(Value{Value: value, verdict: verdict}, note.LeavesData.With())
	}
	slices.SortFunc(s.values, func(a, b Value) int { return cmp.Compare(a.Value, b.Value) })
	return nil
}

// missedAt returns by how much a simulation misses the first exponent of a record. A law
// that is not exact may have the right L along the record, and yet another attractor.
func (s *sweep) missedAt(ctx context.Context, v Value) (float64, error) {
	if s.Solvable {
		return 0, nil
	}
	simulated, err := s.simulate(ctx, v, v.Value)
	if simulated == nil {
		return s.Orbit.Rate, err
	}
	return judge.Excess(simulated.Exponents[0], v.Exponents[0]), nil
}

// tellChanges says between which values the first exponent changes its sign, and where a state of rest loses its stability.
func (s *sweep) tellChanges() {
	known := slices.DeleteFunc(slices.Clone(s.values), func(v Value) bool { return v.verdict == nil || v.verdict.Sign() == "" })
	for i := 1; i < len(known); i++ {
		if a, b := known[i-1], known[i]; a.verdict.Sign() != b.verdict.Sign() {
			s.changes = append(s.changes, Change{From: a.verdict.Sign(), To: b.verdict.Sign(), Low: a.Value, High: b.Value})
			s.notes.Add(note.SignChanges, a.verdict.Sign(), b.verdict.Sign(), s.name, a.Value, b.Value)
		}
	}
	if !s.simulates() || s.Orbit.Raw.Driven() || !s.Doubt().None() {
		return
	}
	recorded := slices.DeleteFunc(slices.Clone(s.values), func(v Value) bool { return !v.Recorded })
	for i := 1; i < len(recorded); i++ {
		a, b := recorded[i-1], recorded[i]
		value, ok := forcing.Onset(s.dynamics, a.runs, b.Value)
		if !ok {
			value, ok = forcing.Onset(s.dynamics, b.runs, a.Value)
		}
		if ok {
			s.onsets = append(s.onsets, value)
			s.notes.Add(note.Onset, s.name, value)
		}
	}
}

// Change is one of the sign of the first exponent, between two values of the parameter.
type Change struct {
	From, To  string
	Low, High float64
}
