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
	"fmt"
	"slices"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/data/reduce/internal/local"
)

// The routes to L that Settings.Route can name.
const (
	RouteAuto = "auto"
	// RouteLocal fits L within the tangent space that nearby passes span.
	RouteLocal = "local"
	// RouteBundle projects Settings.Operator on the POD of those tangent spaces.
	RouteBundle = "bundle"
	// RouteGlobal takes the leading POD coefficients as a system of their own.
	RouteGlobal = "global"
	// RoutePeriodic is the Frame.Route of fields that were fitted in Fourier modes.
	// Settings.Periodic steers it.
	RoutePeriodic = "periodic"
	// RouteNone asks that the fields not be reduced; Settings.Applies is then false.
	RouteNone = "none"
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
	// same everywhere: "auto" or "" to find them, "none", or a list such as "1,2",
	// counted from 1. With a list, Rank and Energy count Fourier coefficients.
	Periodic string `json:"periodic,omitempty"`

	// Weights are cell volumes or a diagonal mass matrix, one for each value of a
	// snapshot; nil means those of the first run. A point that lacks values gets the weight zero.
	Weights  []float64 `json:"-"`
	Operator Operator  `json:"-"`
}

// Applies reports whether snapshots of dim values are to be reduced: when they
// are too long to handle directly, or when any setting is given.
func (s Settings) Applies(dim int) bool {
	asked := s.Route != "" && s.Route != RouteAuto || s.Rank != 0 || s.Energy != 0 || s.Method != "" ||
		s.Tangents != 0 || s.Points != 0 || s.Weights != nil || s.Operator != nil || s.namesAxes()
	return s.Route != RouteNone && (asked || dim > largestUnreduced)
}

func (s Settings) check(d data.Settings) error {
	switch {
	case !slices.Contains([]string{"", RouteAuto, RouteLocal, RouteBundle, RouteGlobal}, s.Route):
		return input.Errorf("cannot reduce by the route %q: choose from auto, local, global, bundle", s.Route)
	case s.Route == RouteBundle && s.Operator == nil:
		return input.Errorf("the bundle route needs the linearised operator, which only the Go interface takes: give it there, or use the local route")
	case s.Rank < 0 || s.Rank > mostRank && !s.namesAxes() || s.Tangents < 0 || s.Points < 0 || d.Modes < 0 || d.Neighbours < 0:
		return input.Errorf("rank, tangents, points, modes and neighbours cannot be negative, nor the rank over %d: give a count, or 0 to have it chosen", mostRank)
	case !(s.Energy >= 0 && s.Energy <= 1):
		return input.Errorf("the energy %v is not a share: give a number from 0 to 1, such as 0.999", s.Energy)
	case s.Rank > 0 && s.Energy > 0:
		return input.Errorf("both a rank and a share of the energy are given: give one of them")
	case s.Tangents > 0 && s.Tangents < d.Modes:
		return input.Errorf("%d modes do not fit in %d tangent directions: ask for fewer modes or more directions", d.Modes, s.Tangents)
	case d.Embed > 1 || d.System != nil:
		return input.Errorf("reduced fields take no delay embedding and no System: leave it out, or do not reduce")
	}
	return nil
}

// Prepare is data.Prepare for fields. The result's Frame lifts its modes back.
func Prepare(ctx context.Context, runs []*formats.Run, d data.Settings, s Settings) (*data.Operators, error) {
	ops, err := newRequest(runs, d, s).prepare(ctx, runs)
	if err == nil && ops.Frame != nil && ops.Frame.Dim == runs[0].Dim {
		ops.Frame.Mesh, err = runs[0].Mesh.MarshalBinary()
	}
	return ops, err
}

// newRequest takes the weights of the runs unless others are given.
func newRequest(runs []*formats.Run, d data.Settings, s Settings) request {
	if s.Weights == nil && len(runs) > 0 {
		s.Weights = runs[0].Weights
	}
	return request{s, d}
}

func (r request) prepare(ctx context.Context, runs []*formats.Run) (*data.Operators, error) {
	if len(r.data.ROM) > 0 {
		return r.withModel(ctx, runs)
	}
	c, err := findCoordinates(ctx, runs, r)
	if err != nil {
		return nil, err
	}
	if ops, err := c.periodic(ctx); ops != nil || err != nil {
		return ops, err
	}
	switch c.route {
	case RouteGlobal:
		return c.global(ctx)
	case RouteBundle:
		return c.bundle(ctx)
	}
	ops, _, err := c.local(ctx)
	return ops, err
}

// request is all that the user asked for.
type request struct {
	Settings
	data data.Settings
}

func (r request) progress(stage string, done, total int) {
	if r.data.Progress != nil {
		r.data.Progress(stage, done, total)
	}
}

// coordinates are the fields in their frame, with the route that suits them.
type coordinates struct {
	request
	fields *fields
	frame  *frame
	series *series.Series
	survey *local.Survey // nil if the sampling allows none, or the route needs none
	route  string
	axes   []int // those named as periodic, from 0
}

func findCoordinates(ctx context.Context, runs []*formats.Run, r request) (c *coordinates, err error) {
	if err := r.check(r.data); err != nil {
		return nil, err
	}
	c = &coordinates{request: r}
	if c.fields, err = newFields(runs, r.data.Dt); err != nil {
		return nil, err
	}
	if c.axes, err = r.namedAxes(c.fields.shape); err != nil {
		return nil, err
	}
	if c.axes != nil {
		// The POD then serves only to find the breaks in the record.
		r.Rank, r.Energy, r.data.Modes = 0, 0, 0
	}
	if c.frame, err = r.findFrame(ctx, c.fields); err != nil {
		return nil, err
	}
	if r.data.Modes > c.frame.width || r.Tangents > c.frame.width {
		return nil, input.Errorf("the snapshots span only %d directions: ask for at most that many modes and tangents", c.frame.width)
	}
	if c.series, _, err = series.Read(ctx, c.fields.records(c.frame.coordinates, c.frame.width), r.data.Dt); err != nil {
		return nil, err
	}
	c.series.Regularise()
	c.route, c.survey, err = c.chooseRoute(ctx)
	return c, err
}

// finish cuts the state down to its leading coefficients and attaches the frame.
// State and Field come in the frame's first width coordinates; basis is
// [ModeDim][frame]. The notes go before those that ops has.
func (c *coordinates) finish(ops *data.Operators, width int, basis []float64, notes note.List) *data.Operators {
	states := c.stateDim(ops.State, width)
	if ops.Dynamics != nil && ops.Coordinates == nil && states < width {
		ops.Coordinates = ops.State
	}
	ops.State, ops.Field, ops.StateDim = leading(ops.State, width, states), leading(ops.Field, width, states), states
	ops.Frame, ops.Snapshots = c.frame.export(states, basis, c.fields.shape), c.fields.rows
	ops.Frame.Route = c.route
	reduced := note.Reduced.With(ops.Frame.Dim, c.route, states, percent(ops.Frame.Energy), ops.ModeDim)
	remarks, warnings := slices.Concat(note.List{reduced}, c.frame.notes, notes).Sentences()
	ops.Notes, ops.Warnings = append(remarks, ops.Notes...), append(warnings, ops.Warnings...)
	return ops
}

// stateDim counts the coefficients that the network reads. Unless the user has
// chosen, they are those that vary once the transient is over.
func (c *coordinates) stateDim(states []float64, width int) int {
	const share, most = 1 - 1e-5, 16 // beyond these, a coefficient only adds noise to the network's input
	if c.Rank > 0 || c.Energy > 0 {
		return min(c.askedRank(), width)
	}
	_, energies := series.Moments(states, width)
	total := 0.0
	for k, deviation := range energies {
		energies[k] = deviation * deviation
		total += energies[k]
	}
	count := fewest(energies, share*total)
	if c.route == RouteGlobal {
		return count
	}
	return min(count, most)
}

func (c *coordinates) askedRank() int {
	return min(c.frame.width, cmp.Or(c.Rank, fewest(c.frame.energies, c.Energy*c.frame.total)))
}

// fewest counts the leading energies that add up to want, or all of them.
func fewest(energies []float64, want float64) int {
	for k, e := range energies {
		if want -= e; want <= 0 {
			return k + 1
		}
	}
	return len(energies)
}

// leading copies the first columns of rows of the given width.
func leading(values []float64, width, columns int) []float64 {
	out := make([]float64, 0, len(values)/width*columns)
	for row := range slices.Chunk(values, width) {
		out = append(out, row[:columns]...)
	}
	return out
}

func percent(share float64) string {
	if share > 1-1e-6 {
		return "over 99.9999%"
	}
	return fmt.Sprintf("%.6g%%", 100*share)
}
