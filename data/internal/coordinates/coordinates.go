// Package coordinates holds the ways from a record to states in which a law is fitted,
// and back from modes to the user's values. Those that only one family can use, Fourier
// modes and tangent spaces, stand beside that family.
package coordinates

import (
	"context"

	"github.com/deep-otd/dotd/data/internal/fields"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/record"
)

// Coordinates lead from a record to a Space of the type S.
type Coordinates[S Space] struct {
	Name string // a phrase for the notes
	// Of returns a note.Obstacle if the record has no such coordinates.
	Of func(ctx context.Context, r *record.Record) (S, error)
}

// Space is a record in some coordinates. They need be no basis: columns and delays have none.
type Space interface {
	// Describe takes snapshots in the coordinates of the modes. It returns them as the
	// networks will read them, with the way back. It is called once, and may use the space up.
	Describe(Snapshots) Snapshots
}

// Snapshots are those at which the modes are known.
type Snapshots struct {
	Dim   int       // of State and Field
	Index []int     // the rows of the input
	Time  []float64 // [n]
	State []float64 // [n][Dim]
	Field []float64 // [n][Dim]: F
	Dt    float64   // between the rows of the input

	// LawStates are those at which a law gives L, if they are not State.
	LawStates []float64
	HasLaw    bool

	Frame *fields.Frame // nil where the modes are in the user's own columns, or in delays of them
	Notes note.List
}
