package coordinates

import (
	"cmp"
	"context"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/internal/fields"
	"github.com/deep-otd/dotd/data/internal/job"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/record"
	"github.com/deep-otd/dotd/data/internal/series"
)

const (
	// The fits for small systems take the coefficients that hold fewEnergy, but no more than mostFew.
	fewEnergy, mostFew = 1 - 1e-6, 24
	// Beyond this share of the energy left out, some coefficients are no closed system.
	unclosed = 1e-3
	// widestPOD is the number of modes whose products a record can at best pay for.
	widestPOD = 300
	// The networks read the coefficients that hold networkEnergy; further ones only add noise.
	networkEnergy = 1 - 1e-5
)

// InPOD are the POD coefficients of fields, down to the modes that only drain energy.
var InPOD = Coordinates[*POD]{Name: "POD modes", Of: func(ctx context.Context, r *record.Record) (*POD, error) {
	return WidePOD(ctx, r, widestPOD)
}}

// POD is a record of fields in nested POD coefficients.
type POD struct {
	*record.Record
	Basis  *fields.POD
	Series *series.Series // in all of Basis
}

// FirstPOD returns r in the POD that was found when it was read.
func FirstPOD(r *record.Record) *POD { return &POD{Record: r, Basis: r.POD, Series: r.Series} }

// WidePOD returns r in up to rank modes, unless the user has chosen their number.
func WidePOD(ctx context.Context, r *record.Record, rank int) (*POD, error) {
	if r.Reduction.FixesRank() {
		return FirstPOD(r), nil
	}
	wide, err := r.POD.Widened(ctx, r.Fields, rank)
	if err != nil || wide == r.POD {
		return FirstPOD(r), err
	}
	return &POD{Record: r, Basis: wide, Series: r.Series.WithStates(series.Gather(wide.Coordinates, wide.Width, r.Series.Index))}, nil
}

// States returns the record in the first rank coefficients.
func (c *POD) States(rank int) *series.Series { return c.Series.Leading(rank) }

// Energies returns the mean square of each coefficient.
func (c *POD) Energies() []float64 { return c.Basis.Energies }

// Whole returns rank, since any number of coefficients can be fitted.
func (c *POD) Whole(rank int) int { return rank }

// AskedRank returns the number of coefficients that the user's settings fix, or 0.
func (c *POD) AskedRank() int {
	if !c.Reduction.FixesRank() {
		return 0
	}
	return max(c.askedStates(), c.Settings.Modes)
}

func (c *POD) askedStates() int {
	b := c.Basis
	return min(b.Width, cmp.Or(c.Reduction.Rank, fields.Fewest(b.Energies, c.Reduction.Energy*b.Total)))
}

// Few counts the coefficients that the fits for small systems take for the whole field.
func (c *POD) Few() int {
	b := c.Basis
	rank := b.Width
	if rank > series.FewDimensions {
		rank = min(max(fields.Fewest(b.Energies, fewEnergy*b.Total), series.FewDimensions), mostFew)
	}
	if c.Coloured > 0 {
		rank = min(rank, c.Coloured)
	}
	return cmp.Or(c.AskedRank(), max(rank, c.Settings.Modes))
}

// FewSuffice reports whether the fits for small systems can take all coefficients that matter.
func (c *POD) FewSuffice() bool {
	few := c.Few()
	return few <= mostFew && c.Basis.LeftOut(few) < unclosed
}

// Describe implements Space, for modes in the same coefficients as the states.
func (c *POD) Describe(s Snapshots) Snapshots {
	rank := s.Dim
	s = c.Reduce(s, job.RouteGlobal, fields.FirstAxes(rank, c.Basis.Width), rank)
	if left := c.Basis.LeftOut(rank); left > unclosed {
		s.Notes.Add(note.Truncated, rank, 100*left)
	}
	return s
}

// Reduce cuts the states down to the coefficients that the networks read, and attaches the
// frame. basis, [modes' coordinates][Basis.Width], is that of the modes. Unless the user has
// chosen, the networks read no more than most.
func (c *POD) Reduce(s Snapshots, route string, basis []float64, most int) Snapshots {
	states := min(most, varying(s.State, s.Dim))
	if c.Reduction.FixesRank() {
		states = min(c.askedStates(), s.Dim)
	}
	if s.HasLaw && s.LawStates == nil && states < s.Dim {
		s.LawStates = s.State
	}
	s.State = fields.Leading(s.State, s.Dim, states)
	s.Field = fields.Leading(s.Field, s.Dim, states)
	s.Dim = states
	s.Frame = c.Basis.Export(states, basis, c.Fields.Shape)
	s.Frame.Route = route
	s.Notes.Add(note.Reduced, s.Frame.Dim, route, states, note.Percent(s.Frame.Energy), s.Frame.Width)
	s.Notes = append(s.Notes, c.Basis.Notes...)
	return s
}

// varying counts the leading coefficients that still vary once the transient is over.
func varying(states []float64, width int) int {
	_, energies := series.Moments(states, width)
	floats.Mul(energies, energies)
	return fields.Fewest(energies, networkEnergy*floats.Sum(energies))
}
