package driver

import (
	"math"
	"slices"

	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/orbit"
	"github.com/deep-otd/dotd/data/internal/record"
	"github.com/deep-otd/dotd/data/internal/series"
)

// lift rewrites a measurement along the axes of a subspace, and its candidate, in the user's columns.
func (c *Candidate) lift(m *measurement) error {
	o, table, axes := c.Orbit, c.record.Table, c.record.Subspace
	if o.Embedded() {
		table = table.Embed(o.Copies, c.Settings.Delay)
		axes = axes.Repeated(o.Copies)
	}
	law := *m.dynamics
	law.StateDim, law.ModeDim = table.Dim+law.InputDim, table.Dim
	damping := c.Decay
	if c.Discrete {
		damping = -math.Expm1(-c.Decay*law.Step) / law.Step
	}
	law.Law = axes.Law(law.Law, damping)
	states := axes.States(o.States(series.Segment{To: table.Len()}), law.InputDim)
	table.Notes, table.Inputs = o.Raw.Notes, o.Raw.Inputs
	c.Orbit = &orbit.Orbit{Settings: o.Settings, Raw: table, Inputs: o.Inputs, Notes: o.Notes}
	c.Orbit.Columns.Mean, c.Orbit.Columns.Deviation = series.Moments(table.States, table.Dim)
	law.Region = regionOf(c.Orbit, states)
	m.dynamics = &law
	m.field = axes.Vectors(m.field, 0)
	if m.modes != nil {
		m.modes = axes.Vectors(m.modes, 0)
	}
	if c.lean(m.dynamics) {
		m.jacobian, m.lawStates = nil, series.Columns(states, law.StateDim, series.Rows(series.Segment{To: table.Dim}))
	} else if err := record.CheckSize(table.Len(), float64(table.Dim)); err != nil {
		return err
	} else {
		m.jacobian = axes.Jacobians(m.jacobian, c.Decay)
	}
	// The axes that only make room for modes are none of the user's columns.
	c.Notes = slices.DeleteFunc(c.Notes, func(n note.Note) bool { return n.Kind == note.Constants })
	return nil
}
