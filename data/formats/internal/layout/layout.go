// Package layout decides which arrays of a file are the states, which axis and
// column is time, and what the step is. It refuses what is ambiguous.
package layout

import (
	"fmt"
	"slices"
	"strings"

	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// Request is what the user has said; see formats.Options.
type Request struct {
	Variable, TimeColumn, TimeAxis, Runs string
	Columns                              []string
	Aside                                []string // the names of variables that describe the states
	Dim                                  int
	MATLAB                               bool // time has no customary axis

	runColumn int // counted from 1, once it has been found
}

// NoAxis is the time axis of an array that is one snapshot.
const NoAxis = -1

// Part is an array and its axis of time.
type Part struct {
	Var  *nd.Var
	Axis int
}

// Plan says how to read one run.
type Plan struct {
	Name            string // within the file
	Parts           []Part // joined snapshot by snapshot
	Keep            []int  // which of the joined values are states; nil for all
	Rows, Dim       int
	Shape           []int
	Columns         []string
	Times           []float64
	TimeVar         *nd.Var // where the times come from, unless from a column
	Dt              float64
	TimeUnit        string
	Field, Jacobian *Part
	Notes, Warnings []string

	Dated    bool    // the times are dates
	Calendar string  // as the CF conventions name it
	Origin   float64 // as in formats.Record
}

func (p *Plan) note(format string, args ...any) {
	p.Notes = append(p.Notes, fmt.Sprintf(format, args...))
}

func (p *Plan) warn(format string, args ...any) {
	p.Warnings = append(p.Warnings, fmt.Sprintf(format, args...))
}

// Plans returns a plan for each run in a file.
func Plans(vars []*nd.Var, req Request) ([]*Plan, error) {
	states, err := ChooseStates(vars, req)
	if err != nil {
		return nil, err
	}
	var common Plan
	whole := file{vars: vars, states: states}
	if err := common.splitRuns(&whole, &req); err != nil {
		return nil, err
	}
	vars, states = whole.vars, whole.states
	times, err := chooseTimes(vars, states[0], req)
	if err != nil {
		return nil, err
	}
	axis, err := common.chooseAxis(states[0], times, req)
	if err != nil {
		return nil, err
	}
	if times == nil && req.TimeColumn == "" {
		times = coordinate(vars, states[0], axis)
	}
	plans := make([]*Plan, len(runsOf(states[0])))
	for run := range plans {
		p := &Plan{Notes: slices.Clone(common.Notes)}
		if run == 0 {
			p.Warnings = common.Warnings
		}
		if err := p.fill(file{vars, states, times, run}, axis, req); err != nil {
			if p.Name != "" {
				err = fmt.Errorf("%s: %w", p.Name, err)
			}
			return nil, err
		}
		if plans[run] = p; p.Dim != plans[0].Dim {
			return nil, fmt.Errorf("%s has %d values per snapshot but %s has %d; keep the runs of one system in a cell array",
				p.Name, p.Dim, plans[0].Name, plans[0].Dim)
		}
	}
	return plans, nil
}

// file is the variables of a file, those chosen from them, and the run at hand.
type file struct {
	vars, states []*nd.Var
	times        *nd.Var
	run          int
}

// member returns the part of v that belongs to the run, or nil.
func (f file) member(v *nd.Var) *nd.Var {
	if v.Runs == nil {
		return v
	}
	if len(v.Runs) != len(runsOf(f.states[0])) {
		return nil
	}
	return v.Runs[f.run]
}

func (p *Plan) fill(f file, axis int, req Request) error {
	if err := p.join(f, axis); err != nil {
		return err
	}
	if f.times != nil {
		if err := p.readTimes(f.member(f.times)); err != nil {
			return err
		}
	}
	imaginary, err := p.imaginaryParts()
	if err != nil {
		return err
	}
	ofReal := req
	if len(imaginary) == len(p.Parts) {
		ofReal.Dim /= 2
	}
	if err := p.chooseColumns(ofReal); err != nil {
		return err
	}
	p.addImaginary(imaginary)
	if req.Dim != 0 && p.Dim != req.Dim {
		return fmt.Errorf("it has %d values per snapshot where %d are expected; give the right file, or pick the values with --columns", p.Dim, req.Dim)
	}
	if err := p.chooseStep(f, req); err != nil {
		return err
	}
	return p.chooseOperators(f)
}

// join sets the parts and the shape that they make together.
func (p *Plan) join(f file, axis int) error {
	var names []string
	for _, state := range f.states {
		v := f.member(state)
		if v == nil || axis >= len(v.Shape) {
			return fmt.Errorf("the runs of %s do not fit those of %s; give them one layout", state.Name, f.states[0].Name)
		}
		names = append(names, v.Name)
		p.Name = strings.Join(names, ",")
		if v.Unreadable != nil {
			return v.Unreadable
		}
		part := Part{v, axis}
		if len(p.Parts) > 0 && isVector(v) && axis != NoAxis && part.Rows() != p.Rows {
			part.Axis = slices.Index(v.Shape, slices.Max(v.Shape))
		}
		if nd.Size(v.Shape) == 0 {
			return fmt.Errorf("the array is empty (%s); check how it was saved", nd.FormatShape(v.Shape))
		}
		if len(p.Parts) > 0 && part.Rows() != p.Rows {
			return fmt.Errorf("%s has %d snapshots but %s has %d; name variables of one length", v.Name, part.Rows(), names[0], p.Rows)
		}
		p.Parts, p.Rows, p.Dim = append(p.Parts, part), part.Rows(), p.Dim+part.Width()
	}
	if max(p.Rows, p.Dim) > nd.MaxInMemory {
		return fmt.Errorf("%d snapshots of %d values are past the limit of 2^30 for each; check the file and --time-axis", p.Rows, p.Dim)
	}
	if p.Shape = JoinedShape(p.Parts); len(p.Shape) < 2 {
		p.Shape = nil
	}
	if len(names) > 1 && p.Dim == len(names) {
		p.Columns = names
	}
	return nil
}

// JoinedShape returns the axes of a snapshot made of parts, less those of length 1.
func JoinedShape(parts []Part) []int {
	shape, width, alike := parts[0].shape(), 0, true
	for _, part := range parts {
		width, alike = width+part.Width(), alike && slices.Equal(part.shape(), shape)
	}
	if !alike {
		return []int{width}
	}
	return squeezed(append([]int{len(parts)}, shape...))
}

// Rows returns the number of snapshots.
func (p Part) Rows() int {
	if p.Axis == NoAxis {
		return 1
	}
	return p.Var.Shape[p.Axis]
}

// Width returns the number of values in a snapshot.
func (p Part) Width() int { return nd.Size(p.shape()) }

// Axes returns the lengths of the axes of a snapshot, those of 1 included, and their names if they have any.
func (p Part) Axes() (lengths []int, names []string) {
	for axis, length := range p.Var.Shape {
		if axis == p.Axis {
			continue
		}
		if lengths = append(lengths, length); p.Var.Axes != nil {
			names = append(names, p.Var.Axes[axis])
		}
	}
	return lengths, names
}

func (p Part) shape() []int {
	shape := slices.Clone(p.Var.Shape)
	if p.Axis != NoAxis {
		shape[p.Axis] = 1
	}
	return squeezed(shape)
}

func squeezed(shape []int) []int {
	return slices.DeleteFunc(slices.Clone(shape), func(length int) bool { return length == 1 })
}

func runsOf(v *nd.Var) []*nd.Var {
	if v.Runs != nil {
		return v.Runs
	}
	return []*nd.Var{v}
}

// largestRun stands for all the runs of v when a layout is chosen.
func largestRun(v *nd.Var) *nd.Var {
	return slices.MaxFunc(runsOf(v), func(a, b *nd.Var) int { return nd.Size(a.Shape) - nd.Size(b.Shape) })
}

func size(v *nd.Var) int { return nd.Size(largestRun(v).Shape) }

func isVector(v *nd.Var) bool { return len(squeezed(largestRun(v).Shape)) <= 1 }

// narrowed returns the items that pass a test, or all of them if none does.
func narrowed[T any](items []T, pass func(T) bool) []T {
	if passed := filtered(items, pass); len(passed) > 0 {
		return passed
	}
	return items
}

func filtered[T any](items []T, pass func(T) bool) []T {
	return slices.DeleteFunc(slices.Clone(items), func(item T) bool { return !pass(item) })
}
