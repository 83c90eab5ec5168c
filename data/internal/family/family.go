// Package family says what a family of laws is: a way from states to dynamics, with the
// evidence for them. A family decides nothing. The driver chooses among fits, and the
// judge says what can be trusted.
package family

import (
	"context"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/internal/ensemble"
	"github.com/deep-otd/dotd/data/internal/forcing"
	"github.com/deep-otd/dotd/data/internal/job"
	"github.com/deep-otd/dotd/data/internal/judge"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/orbit"
	"github.com/deep-otd/dotd/data/internal/spectrum"
)

// Family fits laws to a record in coordinates of the type S.
type Family[S any] struct {
	Name string   // a phrase for the notes
	Fits []string // the values of the setting "fit" that ask for it
	// TakesInputs says that its laws are F(x, u) where the record has inputs.
	TakesInputs bool
	// Fit returns a note.Obstacle if the family has no law to offer.
	Fit func(ctx context.Context, space S) (*Fit, error)
}

// Fit is a family's best law for a record.
type Fit struct {
	Orbit    *orbit.Orbit    // the record in the coordinates of the modes, at the states where L is taken
	Best     spectrum.Member // gives L along Orbit
	Variants ensemble.Solver // nil if there are none
	Field    []float64       // F along Orbit, if it does not come from Best.Dynamics
	Settings job.Settings    // with all that was chosen
	Equation string          // the law in words, or ""
	Notes    note.List
	judge.Evidence
}

// Member returns a law of a flow in dim coordinates as a member of an ensemble.
func Member(law dynamics.Law, dim int) spectrum.Member {
	drive, _ := forcing.Parts(law)
	return spectrum.Member{Dynamics: &dynamics.Dynamics{StateDim: dim + drive.Inputs, ModeDim: dim, InputDim: drive.Inputs, Law: dynamics.Tagged{Law: law}}}
}

// Ready returns the recipe of a member that is already made.
func Ready(member spectrum.Member) spectrum.Recipe {
	return func(context.Context) (spectrum.Member, error) { return member, nil }
}
