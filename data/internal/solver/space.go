package solver

import (
	"context"

	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/coordinates"
	"github.com/deep-otd/dotd/data/internal/fields"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/orbit"
	"github.com/deep-otd/dotd/data/internal/record"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/kernels/dense"
)

const (
	// Route is the Frame.Route of fields whose modes come from a solver.
	Route = "solver"
	// Unless the user has chosen, the networks read up to mostStates POD coefficients of a field.
	mostStates = 16
	// Modes of up to mostHeld values are held in memory and learned as they are.
	mostHeld = 512
)

// Values are the coordinates of the solver: all values of a snapshot.
var Values = coordinates.Coordinates[*Space]{Name: "all values of a snapshot", Of: spaceOf}

// Space is a record whose snapshots are read one at a time, and which keeps the modes that are marched along it.
type Space struct {
	*record.Record
	orbit   *orbit.Orbit  // of a table's columns, or of the leading POD coefficients
	frame   *fields.Frame // nil for a table
	dim     int
	modes   int
	weights []float64

	kept   shelf
	growth []float64 // [snapshots][modes], over the step to each
}

func spaceOf(ctx context.Context, r *record.Record) (*Space, error) {
	s := &Space{Record: r, dim: r.Series.Dim}
	raw := r.Series
	if r.Fields != nil {
		s.dim, s.weights = r.Fields.Dim, r.POD.Weights
		states := min(r.POD.Width, mostStates)
		if asked := coordinates.FirstPOD(r).AskedRank(); asked > 0 {
			states = min(r.POD.Width, asked)
		}
		raw = raw.Leading(states)
		// This frees the POD before the marching. The basis comes after it.
		s.frame = r.POD.Export(states, fields.FirstAxes(1, r.POD.Width), r.Fields.Shape)
		s.frame.Route = Route
	} else if s.dim > mostHeld {
		return nil, input.Errorf("the networks cannot take %d values as they are: leave out reduce. The modes are marched in all values anyway", s.dim)
	}
	var err error
	s.modes, err = r.Settings.ModesIn(s.unmasked())
	if err != nil {
		return nil, err
	}
	s.growth = make([]float64, raw.Len()*s.modes)
	s.kept, err = newShelf(raw.Len(), s.modes*s.dim, s.dim <= mostHeld)
	if err != nil {
		return nil, err
	}
	s.orbit, err = orbit.New(ctx, raw, orbit.Settings{Smoothing: -1, Transient: r.Settings.Transient, Threads: r.Settings.Threads})
	return s, err
}

func (s *Space) unmasked() int {
	count := s.dim
	for _, weight := range s.weights {
		if weight == 0 {
			count--
		}
	}
	return count
}

// Read implements spectrum.Streamed.
func (s *Space) Read(dst []float64, n int) error {
	if s.Fields == nil {
		copy(dst, s.Series.State(n))
		return nil
	}
	return s.Fields.Read(dst, s.Series.Index[n])
}

// Keep implements spectrum.Streamed.
func (s *Space) Keep(n int, modes, growth []float64) error {
	copy(dense.Row(s.growth, n, s.modes), growth)
	return s.kept.put(n, modes)
}

// Describe implements coordinates.Space. Modes completes its frame.
func (s *Space) Describe(snapshots coordinates.Snapshots) coordinates.Snapshots {
	if s.frame != nil {
		snapshots.Frame = s.frame
		for _, n := range s.POD.Notes {
			if n.Kind != note.FlatSpectrum { // which troubles only a fit
				snapshots.Notes = append(snapshots.Notes, n)
			}
		}
	}
	return snapshots
}

// growthAlong returns each mode's growth at the snapshots of the chains: the mean over the steps on either side.
func (s *Space) growthAlong(chains []series.Segment) (growth []float64) {
	for _, g := range chains {
		for n := g.From; n < g.To; n++ {
			before, after := dense.Row(s.growth, max(n, g.From+1), s.modes), dense.Row(s.growth, min(n+1, g.To-1), s.modes)
			for i := range s.modes {
				growth = append(growth, (before[i]+after[i])/2)
			}
		}
	}
	return growth
}
