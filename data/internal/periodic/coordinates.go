package periodic

import (
	"context"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/internal/coordinates"
	"github.com/deep-otd/dotd/data/internal/fields"
	"github.com/deep-otd/dotd/data/internal/job"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/orbit"
	"github.com/deep-otd/dotd/data/internal/record"
)

// Coordinates are the Fourier modes along the axes that the user names, or else along those that are found.
var Coordinates = coordinates.Coordinates[*Space]{Name: "Fourier modes", Of: spaceOf}

// Space is a record of fields in Fourier modes.
type Space struct {
	*Record
	source *record.Record
	seams  []int // named axes along which the fields do not seem to wrap
}

func spaceOf(ctx context.Context, r *record.Record) (*Space, error) {
	f := Fields{Shape: r.Fields.Shape, Weights: r.POD.Weights, Read: r.Fields.Read, Series: r.Series}
	axes, err := r.Reduction.Axes(f.Shape)
	if err != nil {
		return nil, err
	}
	s := &Space{source: r}
	if axes != nil {
		s.Record, s.seams, err = Along(ctx, f, axes, r.Settings.Threads)
		return s, err
	}
	r.Settings.Report("periodic axes", 0, 1)
	s.Record, err = Find(ctx, f, r.Settings.Threads)
	if err == nil && s.Record == nil {
		return nil, note.NoPeriodicAxes.Obstacle()
	}
	return s, err
}

// Whole rounds a rank down to whole modes.
func (s *Space) Whole(rank int) int { return width(leading(s.modes, rank)) }

// Describe implements coordinates.Space.
func (s *Space) Describe(kept coordinates.Snapshots) coordinates.Snapshots {
	rank, x := kept.Dim, s.source.Fields
	f := &fields.Frame{
		Shape: x.Shape, Dim: x.Dim, Route: job.RoutePeriodic, States: rank, Width: rank,
		Energies: s.Energies(), Total: s.Total, Reach: fields.ReachBeyond(s.MostLeftOut(rank), s.Total),
		Weights: s.source.POD.Weights, Mean: s.Mean, Basis: s.Fields(rank),
	}
	if shared := s.SharedWeights(); shared != nil {
		f.Weights = shared
	}
	f.Energy = min(1, floats.Sum(f.Energies[:rank])/f.Total)
	f.Analysis = fields.Weighted(f.Basis, f.Weights)
	kept.Frame = f
	kept.Notes.Add(note.InFourierModes, x.Dim, orbit.Numbers(s.Axes), rank, note.Percent(f.Energy))
	if len(s.seams) > 0 {
		kept.Notes.Add(note.Seam, orbit.Numbers(s.seams))
	}
	for _, n := range s.source.POD.Notes {
		if n.Kind == note.Masked || n.Kind == note.Balanced {
			kept.Notes = append(kept.Notes, n)
		}
	}
	return kept
}
