// Package reduce prepares operators from fields too large to handle directly.
//
// It streams the snapshots into a wide POD frame, which holds the faint
// differences between passes as well as the energy, and works in that frame from
// then on. The network reads a few leading coefficients. The modes live in a
// separate fixed basis, the POD of the local tangent spaces, so a model needs
// only its data.Frame to give modes at fields that it has never seen.
package reduce

import (
	"cmp"
	"context"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/internal/driver"
	"github.com/deep-otd/dotd/data/internal/job"
)

// The routes to L that Settings.Route can name.
const (
	RouteAuto = job.Auto
	// RouteLocal fits L within the tangent space that nearby passes span.
	RouteLocal = job.RouteLocal
	// RouteBundle projects Settings.Operator on the POD of those tangent spaces.
	RouteBundle = job.RouteBundle
	// RouteGlobal takes the leading POD coefficients as a system of their own.
	RouteGlobal = job.RouteGlobal
	// RoutePeriodic is the Frame.Route of fields that were fitted in Fourier modes.
	// Settings.Periodic steers it.
	RoutePeriodic = job.RoutePeriodic
	// RouteNone asks that the fields not be reduced; Settings.Applies is then false.
	RouteNone = job.None
)

// largestUnreduced is the most values of a snapshot for which a quadratic fit is quick.
const largestUnreduced = 48

// Operator is the linearised operator of a user's equations.
type Operator interface {
	// Linearised sets dst to L(snapshot)·direction. One goroutine calls it at a time.
	Linearised(dst, snapshot, direction []float64)
}

// Settings steers the reduction. The zero value chooses everything.
type Settings struct {
	Route string `json:"reduce,omitempty"` // "" means RouteAuto
	// Rank is the number of POD coefficients in the state. Energy asks instead for
	// the fewest that hold that share of the energy.
	Rank   int     `json:"rank,omitempty"`
	Energy float64 `json:"energy,omitempty"`
	Method string  `json:"pod,omitempty"` // as in pod.Settings
	// Tangents is the dimension of the local tangent space.
	Tangents int `json:"tangents,omitempty"`
	// Points, if not 0, finds the state from that many points, drawn once at random.
	Points int `json:"points,omitempty"`

	// Periodic names the axes of a snapshot that wrap, and along which the law is the
	// same everywhere: "auto" or "" to find them, "none", or a list of names, or such as "1,2",
	// counted from 1. With a list, Rank and Energy count Fourier coefficients.
	Periodic string `json:"periodic,omitempty"`

	// Weights are cell volumes or a diagonal mass matrix, one for each value of a
	// snapshot; nil means those of the first run, with joined variables balanced.
	// A point that lacks values gets the weight zero.
	Weights  []float64 `json:"-"`
	Operator Operator  `json:"-"`
}

// Applies reports whether snapshots of dim values are to be reduced: when they
// are too long to handle directly, or when any setting is given.
func (s Settings) Applies(dim int) bool {
	r := s.reduction()
	asked := r.Steered() || r.FixesRank() || r.NamesAxes() || r.Method != "" || r.Weights != nil
	return s.Route != RouteNone && (asked || dim > largestUnreduced)
}

// Prepare is data.Prepare for fields. The result's Frame lifts its modes back.
func Prepare(ctx context.Context, runs []*formats.Run, d data.Settings, s Settings) (*data.Operators, error) {
	return data.FromStates(ctx, s.states(runs), d)
}

func (s Settings) states(runs []*formats.Run) driver.States {
	reduction := s.reduction()
	return driver.States{Runs: runs, Reduction: &reduction}
}

func (s Settings) reduction() job.Reduction {
	return job.Reduction{
		Route:    cmp.Or(s.Route, job.Auto),
		Rank:     s.Rank,
		Energy:   s.Energy,
		Method:   s.Method,
		Tangents: s.Tangents,
		Points:   s.Points,
		Periodic: cmp.Or(s.Periodic, job.Auto),
		Weights:  s.Weights,
		Operator: s.Operator,
	}
}
