package job

import (
	"slices"
	"strconv"
	"strings"

	"github.com/deep-otd/dotd/data/input"
)

// The values of Reduction.Route, and of Frame.Route.
const (
	RouteLocal    = "local"
	RouteBundle   = "bundle"
	RouteGlobal   = "global"
	RoutePeriodic = "periodic"
	RouteModel    = "rom"
	None          = "none"
)

// MostRank bounds the POD coefficients that can be asked for.
const MostRank = 512

// A local law can take mostLocalRank, since its cost grows only in proportion.
const mostLocalRank = 4096

// Operator is reduce.Operator.
type Operator interface {
	Linearised(dst, snapshot, direction []float64)
}

// Reduction is reduce.Settings, with Auto for an empty Route or Periodic.
type Reduction struct {
	Route    string
	Rank     int
	Energy   float64
	Method   string
	Tangents int
	Points   int
	Periodic string
	Weights  []float64
	Operator Operator
}

// FixesRank reports whether the user has chosen the number of coordinates.
func (r Reduction) FixesRank() bool { return r.Rank != 0 || r.Energy != 0 }

// NamesAxes reports whether the user has listed the periodic axes.
func (r Reduction) NamesAxes() bool { return r.Periodic != Auto && r.Periodic != None }

// Steered reports whether a setting asks for something that only a POD of the fields gives.
func (r Reduction) Steered() bool {
	return r.Route != Auto || r.Operator != nil || r.Tangents != 0 || r.Points != 0
}

// Check refuses what is wrong whatever the fields are.
func (r Reduction) Check(s Settings) error {
	negative := min(r.Rank, r.Tangents, r.Points) < 0
	fromPasses := r.Route == RouteLocal || r.Tangents > 0
	takesAxes := s.Fit == Auto || s.Fit == FitOperators || s.Fit == FitPDE
	mostRank := MostRank
	if s.Fit == FitPDE {
		mostRank = mostLocalRank
	}
	switch {
	case !slices.Contains([]string{Auto, RouteLocal, RouteBundle, RouteGlobal}, r.Route):
		return input.Errorf("cannot reduce by the route %q: choose from auto, local, global, bundle", r.Route)
	case r.Route == RouteBundle && r.Operator == nil:
		return input.Errorf("the bundle route needs the linearised operator, which only the Go interface takes: give it there, or use the local route")
	case negative || r.Rank > mostRank && !r.NamesAxes():
		return input.Errorf("rank, tangents, points, modes and neighbours cannot be negative, nor the rank over %d: give a count, or 0 to have it chosen", mostRank)
	case !(r.Energy >= 0 && r.Energy <= 1):
		return input.Errorf("the energy %v is not a share: give a number from 0 to 1, such as 0.999", r.Energy)
	case r.Rank > 0 && r.Energy > 0:
		return input.Errorf("both a rank and a share of the energy are given: give one of them")
	case r.Tangents > 0 && r.Tangents < s.Modes:
		return input.Errorf("%d modes do not fit in %d tangent directions: ask for fewer modes or more directions", s.Modes, r.Tangents)
	case s.Embed > 1 || s.System != nil:
		return input.Errorf("reduced fields take no delay embedding and no System: leave it out, or do not reduce")
	case s.Fit == FitExact && r.Operator == nil && !fromPasses:
		return input.Errorf("the fit %q of fields needs the linearised operator: give it, or use the fit %q", FitExact, Auto)
	case r.NamesAxes() && (r.Steered() || !takesAxes || !s.SuitsOneLaw()):
		return input.Errorf("periodic axes have a route and a fit of their own: leave out reduce, fit, dynamics, neighbours, smoothing, tangents, points and the operator, or do not name the axes")
	}
	return nil
}

// Axes returns those that Periodic lists, counted from 0, or nil.
func (r Reduction) Axes(shape []int) ([]int, error) {
	if !r.NamesAxes() {
		return nil, nil
	}
	var axes []int
	for name := range strings.SplitSeq(r.Periodic, ",") {
		axis, err := strconv.Atoi(strings.TrimSpace(name))
		if err != nil || axis < 1 || axis > len(shape) {
			return nil, input.Errorf("%q is no axis of snapshots of shape %v: set periodic to auto, none, or axes from 1 to %d with commas between", name, shape, len(shape))
		}
		axes = append(axes, axis-1)
	}
	slices.Sort(axes)
	return slices.Compact(axes), nil
}
