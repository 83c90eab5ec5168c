package driver

import (
	"cmp"
	"context"
	"slices"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/internal/coordinates"
	"github.com/deep-otd/dotd/data/internal/ensemble"
	"github.com/deep-otd/dotd/data/internal/judge"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/orbit"
	"github.com/deep-otd/dotd/data/internal/record"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/data/internal/spectrum"
)

// A fit's region has at most so many landmarks, taken from so many snapshots.
const regionLandmarks, regionSample = 512, 4096

// measurement is a fit, sampled and marched along its whole orbit.
type measurement struct {
	dynamics        *dynamics.Dynamics
	field, jacobian []float64 // at every snapshot; jacobian is nil if it is large and dynamics gives it
	lawStates       []float64 // at which dynamics then gives it, if they are smoothed

	kept    []series.Segment
	modes   []float64      // along kept
	verdict *judge.Verdict // nil for snapshots in no order
	notes   note.List
}

// firstExponent returns the largest, with its verdict. The snapshots must be in order.
func (c *Candidate) firstExponent(ctx context.Context) (judge.Exponent, error) {
	m, err := c.measure(ctx)
	if err != nil {
		return judge.Exponent{}, err
	}
	return m.verdict.Exponents[0], nil
}

// measure marches and judges the candidate, unless that has been done.
func (c *Candidate) measure(ctx context.Context) (*measurement, error) {
	if c.measured != nil {
		return c.measured, nil
	}
	if err := c.compareEmbeddings(ctx); err != nil {
		return nil, err
	}
	m, err := c.sample(ctx)
	if err != nil {
		return nil, err
	}
	m.notes = c.Warnings(c.Orbit)
	if c.Orbit.Unordered {
		m.kept = c.Orbit.Raw.Segments
		m.notes.Add(note.Unordered)
	} else if err := c.march(ctx, m); err != nil {
		return nil, err
	}
	c.measured = m
	return m, nil
}

func (c *Candidate) march(ctx context.Context, m *measurement) error {
	best := c.Best
	best.Jacobian = m.jacobian
	marched, err := spectrum.Measure(ctx, c.Orbit, ensemble.Build(best, c.Variants, c.Evidence), c.Settings.Marching())
	if err != nil {
		return err
	}
	m.verdict = judge.Decide(c.Orbit, c.Evidence, marched.Measurement, c.Settings.Modes)
	once := best.Streamed != nil
	if m.verdict.LacksModes() && !once {
		wider, err := marched.Wider(ctx)
		if err != nil {
			return err
		}
		if wider != nil {
			m.verdict.Extend(*wider)
		}
	}
	if c.Discrete && !once {
		marched.ToGenerators(m.jacobian)
	}
	if m.verdict.Lawless {
		m.notes = nil
	}
	m.kept, m.modes = marched.Kept, marched.Modes
	m.notes = slices.Concat(m.notes, m.verdict.Notes, marched.Notes)
	return nil
}

// sample finds F and L at every snapshot, unless the fit has them.
func (c *Candidate) sample(ctx context.Context) (*measurement, error) {
	o, s := c.Orbit, c.Settings
	m := &measurement{dynamics: c.Best.Dynamics, field: c.Field, jacobian: c.Best.Jacobian}
	if m.jacobian != nil || c.Best.Recorded != nil || c.Best.Streamed != nil {
		return m, nil
	}
	s.Report("fitting", 0, 1)
	defer s.Report("fitting", 1, 1)
	n, d := o.Raw.Len(), o.Raw.Dim
	states := o.States(series.Segment{To: n})
	law := *m.dynamics
	m.dynamics = &law
	m.field = make([]float64, len(states))
	if !c.Given {
		law.Region = regionOf(o, wrapped(o, states))
	}
	if !c.lean(&law) {
		if err := record.CheckSize(n, float64(d)); err != nil {
			return nil, err
		}
		m.jacobian = make([]float64, n*d*d)
	} else if o.Smoothing > 0 {
		m.lawStates = states
	}
	return m, s.Marching().Sample(ctx, &law, states, m.field, m.jacobian)
}

// lean reports whether L is left to the law, and not held at each snapshot. What a map gives
// is not yet the L of a flow, and an unregistered law is not saved.
func (c *Candidate) lean(law *dynamics.Dynamics) bool {
	return (c.Settings.Lean || law.Dear()) && law.ModeDim > series.FewDimensions && !c.Discrete && law.Law.Kind() != ""
}

// regionOf returns the states at which a law that was fitted to o is trusted.
func regionOf(o *orbit.Orbit, states []float64) *dynamics.Region {
	rows := series.Rows(series.Segment{To: o.Raw.Len()})
	scale := slices.Clone(o.Columns.Deviation)
	for j, size := range scale {
		scale[j] = cmp.Or(size, slices.Max(o.Columns.Deviation))
	}
	region, _ := dynamics.Cover(o.Columns.Mean, scale, series.Gather(states, o.Raw.Dim, series.Thin(rows, regionSample)), nil, regionLandmarks)
	return region.Widened(dynamics.LawReach)
}

// snapshots narrows the measurement to those that are kept, in place.
func (m *measurement) snapshots(o *orbit.Orbit) coordinates.Snapshots {
	raw, rows := o.Raw, series.Rows(m.kept...)
	return coordinates.Snapshots{
		Dim:       raw.Dim,
		Index:     series.Gather(raw.Index, 1, rows),
		Time:      series.Gather(raw.Times, 1, rows),
		State:     wrapped(o, series.Gather(raw.States, raw.Dim, rows)),
		Field:     series.Compact(m.field, raw.Dim, m.kept),
		Dt:        raw.Dt,
		LawStates: series.Compact(m.lawStates, raw.Dim, m.kept),
		HasLaw:    m.dynamics != nil,
	}
}

// observedColumns is the width of one copy in a delay embedding.
func observedColumns(o *orbit.Orbit) int { return o.Raw.Dim / max(o.Copies, 1) }

func anglesOf(o *orbit.Orbit) (angles series.Angles) {
	for _, j := range o.Raw.Angles {
		angles |= 1 << (j % observedColumns(o))
	}
	return angles
}

func wrapped(o *orbit.Orbit, states []float64) []float64 {
	return anglesOf(o).Wrapped(states, observedColumns(o))
}
