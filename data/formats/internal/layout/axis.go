package layout

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// An unlabelled matrix with at least longAxis columns is taken to hold variables
// in its rows when it has at most fewRows of them; up to someRows it may.
const (
	longAxis = 100
	fewRows  = 16
	someRows = 64
)

// chooseAxis returns the axis of time of states, and notes the reason.
func (p *Plan) chooseAxis(states, times *nd.Var, req Request) (int, error) {
	v := largestRun(states)
	if len(v.Shape) == 0 || v.Unreadable != nil {
		return NoAxis, nil
	}
	axis, err := p.findAxis(v, times, req)
	switch {
	case err != nil || axis <= 0 || isVector(v):
	case axis == len(v.Shape)-1:
		p.note("time along the last axis")
	default:
		p.note("time along axis %d", axis+1)
	}
	return axis, err
}

func (p *Plan) findAxis(v, times *nd.Var, req Request) (int, error) {
	if req.TimeAxis != "" {
		return parseAxis(v, req.TimeAxis, "--time-axis")
	}
	if axis := namedTimeAxis(v); axis >= 0 {
		return axis, nil
	}
	if times != nil {
		if axis, ok := axisOfTimes(v, largestRun(times)); ok {
			return axis, nil
		}
	}
	if req.Dim != 0 && req.Columns == nil {
		if axis, ok := axisForDim(v, req); ok {
			return axis, nil
		}
	}
	hasHeader := slices.ContainsFunc(v.Columns, func(c nd.Column) bool { return c.Name != "" || c.Dates })
	switch {
	case v.Unlimited || hasHeader || len(v.Shape) == 1:
		return 0, nil
	case times != nil && len(squeezed(v.Shape)) > 2 && slices.Index(v.Shape, size(times)) == 1 && !slices.Contains(v.Shape[2:], size(times)):
		return 0, fmt.Errorf("the times fit axis 2 of %s, and nothing tells what its first axis is; "+
			"pass --runs 1 if it counts runs, or --time-axis 2 if it is part of each snapshot", describe([]*nd.Var{v}))
	case req.MATLAB || times != nil && size(times) != v.Shape[0]:
		return axisByLength(v)
	}
	return p.customaryAxis(v), nil
}

// namedTimeAxis returns the axis that is named most like time, or -1.
func namedTimeAxis(v *nd.Var) int {
	if axis := slices.IndexFunc(v.Axes, func(name string) bool { return timeName(name) > hintsTime }); axis >= 0 {
		return axis
	}
	return slices.IndexFunc(v.Axes, func(name string) bool { return timeName(name) == hintsTime })
}

func parseAxis(v *nd.Var, text, flag string) (int, error) {
	if axis := slices.Index(v.Axes, text); axis >= 0 {
		return axis, nil
	}
	switch number, _ := strconv.Atoi(text); {
	case text == "first":
		return 0, nil
	case text == "last":
		return len(v.Shape) - 1, nil
	case number >= 1 && number <= len(v.Shape):
		return number - 1, nil
	}
	choices := strings.Join(append([]string{"first", "last"}, v.Axes...), ", ")
	return 0, fmt.Errorf("its array of %s has no axis %q; give %s %s or a number from 1 to %d", nd.FormatShape(v.Shape), text, flag, choices, len(v.Shape))
}

// axisOfTimes finds the only axis that times fits. An inner axis must be named,
// for the axes before it may count runs.
func axisOfTimes(v, times *nd.Var) (int, bool) {
	if len(times.Axes) == 1 && slices.Contains(v.Axes, times.Axes[0]) {
		return slices.Index(v.Axes, times.Axes[0]), true
	}
	n := nd.Size(times.Shape)
	axis := slices.Index(v.Shape, n)
	if axis < 0 || slices.Contains(v.Shape[axis+1:], n) {
		return 0, false
	}
	return axis, nd.Size(v.Shape[:axis]) == 1 || nd.Size(v.Shape[axis+1:]) == 1
}

func axisForDim(v *nd.Var, req Request) (int, bool) {
	last := len(v.Shape) - 1
	width, widthIfLast := Part{v, 0}.Width(), Part{v, last}.Width()
	switch {
	case req.MATLAB && width == req.Dim && widthIfLast == req.Dim && req.Dim > 1:
		return 0, false
	case width == req.Dim || last == 1 && width == req.Dim+1 && !req.MATLAB:
		return 0, true
	case nd.Size(v.Shape) == req.Dim && (v.Columns == nil || width == 1):
		return NoAxis, true
	}
	return last, req.MATLAB && widthIfLast == req.Dim
}

// axisByLength takes the long axis of a matrix whose other axis is far shorter.
func axisByLength(v *nd.Var) (int, error) {
	if lengths := squeezed(v.Shape); len(lengths) <= 1 ||
		len(lengths) == 2 && slices.Min(lengths) <= someRows && slices.Max(lengths) >= 4*slices.Min(lengths) {
		return slices.Index(v.Shape, slices.Max(v.Shape)), nil
	}
	return 0, fmt.Errorf("nothing tells which axis of %s is time; pass --time-axis first (%d snapshots), last (%d) or a number counted from 1%s",
		describe([]*nd.Var{v}), v.Shape[0], v.Shape[len(v.Shape)-1], runsHint(v))
}

func runsHint(v *nd.Var) string {
	if len(v.Shape) < 3 {
		return ""
	}
	return "; if an axis counts runs, name it too, as in --runs 1"
}

// customaryAxis takes the first axis, unless that leaves too few snapshots to be meant.
func (p *Plan) customaryAxis(v *nd.Var) int {
	rows, longest, shape := v.Shape[0], slices.Max(v.Shape), nd.FormatShape(v.Shape)
	switch {
	case longest < longAxis:
	case rows <= fewRows && len(v.Shape) == 2:
		if rows > 1 {
			p.warn("The %s array was read as %d snapshots of %d values; if each row is a snapshot, pass --time-axis first.", shape, longest, rows)
		}
		return 1
	case rows <= someRows && longest >= 10*rows:
		p.warn("The %s array was read as %d snapshots; if time is another axis, name it, as in --time-axis last%s.", shape, rows, runsHint(v))
	default:
		p.doubtAxis(v)
	}
	return 0
}
