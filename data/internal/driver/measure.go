package driver

import (
	"cmp"
	"context"
	"math"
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

// sameInput is the share by which an input may differ from a constant one through rounding.
const sameInput = 1e-5

// measurement is a fit, sampled and marched along its whole orbit.
type measurement struct {
	dynamics        *dynamics.Dynamics
	field, jacobian []float64 // at every snapshot; jacobian is nil if it is large and dynamics gives it
	lawStates       []float64 // at which dynamics then gives it, if they are smoothed

	kept    []series.Segment
	modes   []float64      // along kept
	verdict *judge.Verdict // nil for snapshots in no order
	notes   note.List

	sweep   []Value // nil without a parameter
	changes []Change
	onsets  []float64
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
	if _, err := c.leftover(ctx); err != nil {
		return nil, err
	}
	m.notes = c.Warnings(c.Orbit)
	switch {
	case c.Orbit.Unordered:
		m.kept = c.Orbit.Raw.Segments
		m.notes.Add(note.Unordered)
	case c.Orbit.Raw.Forcing().Parameter != "":
		err = c.marchEachValue(ctx, m)
	default:
		err = c.march(ctx, m)
	}
	if err != nil {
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

// sample finds F and L at every snapshot, unless the fit has them or that has been done.
func (c *Candidate) sample(ctx context.Context) (m *measurement, err error) {
	if c.sampled == nil {
		c.sampled, err = c.sampleLaw(ctx)
	}
	return c.sampled, err
}

func (c *Candidate) sampleLaw(ctx context.Context) (*measurement, error) {
	o, s := c.Orbit, c.Settings
	m := &measurement{dynamics: c.Best.Dynamics, field: c.Field, jacobian: c.Best.Jacobian}
	if m.jacobian != nil || c.Best.Recorded != nil || c.Best.Streamed != nil {
		return m, nil
	}
	s.Report("fitting", 0, 1)
	defer s.Report("fitting", 1, 1)
	n, d := o.Raw.Len(), o.Raw.Dim
	all := series.Segment{To: n}
	free := o.Smoothed(all)
	states := o.Raw.WithInputs(free, all)
	law := *m.dynamics
	m.dynamics = &law
	m.field = make([]float64, len(states))
	if !c.Given {
		law.Region = regionOf(o, o.Raw.WithInputs(wrapped(o, free), all))
	}
	if !c.lean(&law) {
		if err := record.CheckSize(n, float64(d)); err != nil {
			return nil, err
		}
		m.jacobian = make([]float64, n*d*d)
	} else if o.Smoothing > 0 {
		m.lawStates = free
	}
	err := s.Marching().Sample(ctx, &law, states, m.field, m.jacobian)
	if law.InputDim > 0 {
		m.field = series.Columns(m.field, law.StateDim, series.Rows(series.Segment{To: d}))
	}
	return m, err
}

// lean reports whether L is left to the law, and not held at each snapshot. What a map gives
// is not yet the L of a flow, and an unregistered law is not saved.
func (c *Candidate) lean(law *dynamics.Dynamics) bool {
	return (c.Settings.Lean || law.Dear()) && law.ModeDim > series.FewDimensions && !c.Discrete && law.Law.Kind() != ""
}

// regionOf returns the states at which a law that was fitted to o is trusted.
func regionOf(o *orbit.Orbit, states []float64) *dynamics.Region {
	rows := series.Rows(series.Segment{To: o.Raw.Len()})
	columns := o.WithInputs()
	scale := columns.Deviation
	for j, size := range scale {
		widest := slices.Max(o.Columns.Deviation)
		if j >= o.Raw.Dim { // the law knows nothing of other values of an input that was constant
			widest = max(sameInput*math.Abs(columns.Mean[j]), sameInput)
		}
		scale[j] = cmp.Or(size, widest)
	}
	region, _ := dynamics.Cover(columns.Mean, scale, series.Gather(states, len(scale), series.Thin(rows, regionSample)), nil, regionLandmarks)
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
