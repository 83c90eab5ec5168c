package rom

import (
	"context"
	"math"
	"slices"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/kernels/dense"
)

const (
	comparedSteps = 200
	// A less usual reading must cut the miss by this factor.
	clearlyBetter = 0.8
)

// Reading is a model as a Dynamics.
type Reading struct {
	*dynamics.Dynamics
	Notes  note.List
	Missed float64 // the share of the record's motion
}

// ReadingFor returns the reading that the snapshots follow best. flow and step each
// forbid the other.
func (m *Model) ReadingFor(ctx context.Context, s *series.Series, flow, step bool) (*Reading, error) {
	if s.Dim != m.Dim {
		return nil, input.Errorf("the model has %d coordinates but a snapshot has %d values: give a record of its coordinates, or add its basis", m.Dim, s.Dim)
	}
	if err := m.checkInputs(s.Forcing()); err != nil {
		return nil, err
	}
	if step && !s.Even() {
		return nil, input.Errorf("a model of a map needs snapshots with one even time step: give the states that it steps between")
	}
	var steps []float64
	if !step {
		steps = append(steps, 0)
	}
	if !flow && s.Even() {
		steps = append(steps, s.Dt)
	}
	best, least, chosen := &Reading{}, math.Inf(1), ""
	for _, dt := range steps {
		for _, o := range m.orders {
			d := m.dynamicsOf(o, dt, s)
			if miss := missOf(d, s); best.Dynamics == nil || miss < clearlyBetter*min(least, 1) {
				best.Dynamics, least, chosen = d, miss, o.name
			}
			if ctx.Err() != nil {
				return nil, ctx.Err()
			}
		}
	}
	kind := note.OfAFlow
	if best.Step > 0 {
		kind = note.OfAMap
	}
	best.Notes.Add(note.FromModel, kind.With(), m.terms(), chosen, 100*least)
	best.Missed = least
	return best, nil
}

// missOf returns the share of the motion between snapshots that d does not account for.
// For a flow it is the least over all units of time, since those are checked later.
func missOf(d *dynamics.Dynamics, s *series.Series) float64 {
	p, here, next := d.NewProbe(), make([]float64, d.StateDim), make([]float64, d.StateDim)
	var moves, told []float64
	for _, n := range series.Thin(s.Interior(0, 1), comparedSteps) {
		p.Field(here, slices.Concat(s.State(n), s.Input(n)))
		if copy(next, here); d.Step == 0 {
			p.Field(next, slices.Concat(s.State(n+1), s.Input(n+1)))
		}
		for j, x := range s.State(n) {
			moves, told = append(moves, s.State(n + 1)[j]-x), append(told, (s.Times[n+1]-s.Times[n])*(here[j]+next[j])/2)
		}
	}
	if d.Step == 0 {
		dense.Scale(told, max(0, dense.Dot(moves, told)/dense.Dot(told, told)))
	}
	if miss := math.Sqrt(dense.Distance2(moves, told) / dense.Dot(moves, moves)); !math.IsNaN(miss) {
		return miss
	}
	return 1
}
