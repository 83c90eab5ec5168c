package layout

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/deep-otd/dotd/data/formats/internal/clock"
	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// Files is the numbered files of a folder.
type Files struct {
	Names   []string
	Counter string // the word before the number that changes
	// Visit opens a file for as long as use lasts, and names it in any error. Calls may be concurrent.
	Visit func(i int, use func(vars []*nd.Var) error) error
}

var partName = regexp.MustCompile(`(?i)^(part|partition|chunk|segment|batch)$`)

// joiner knows how each file joins the others, having seen the first.
type joiner struct {
	Files
	req    Request
	moving []Part   // the states of the first file, then what goes with them; NoAxis if a file is one snapshot
	states int      // how many of those are states
	times  *nd.Var  // of the first file, or nil
	names  []string // of the columns that are read from a table
}

// piece is what one file adds.
type piece struct {
	arrays []*nd.Var // as joiner.moving
	times  *nd.Var   // or nil
}

// JoinFiles takes the arrays of the first of some files, adds those of the others, and reports whether
// the files have times. Their values stay on disk, except those of tables that are stretches of time.
func (s *Set) JoinFiles(files Files) (timed bool, err error) {
	j := &joiner{Files: files, req: s.Request}
	if err := s.joinArrays(); err != nil {
		return false, err
	}
	if err := j.study(s); err != nil {
		return false, fmt.Errorf("%s: %w", files.Names[0], err)
	}
	if s.TimeColumn == "none" {
		j.times = nil
	}
	pieces, err := j.survey()
	if err != nil {
		return false, err
	}
	areRuns := j.moving[0].Axis != NoAxis && s.Runs != "none" && runName.MatchString(files.Counter)
	joined, err := j.joinAll(pieces, areRuns)
	if err != nil {
		return false, err
	}
	s.adopt(j, joined, areRuns)
	return j.times != nil, nil
}

// joinAll returns the moving arrays of all files, and then their times if they have any.
func (j *joiner) joinAll(pieces []piece, areRuns bool) (joined []*nd.Var, err error) {
	for k, part := range j.moving {
		members := make([]*nd.Var, len(pieces))
		for i, p := range pieces {
			members[i] = p.arrays[k]
		}
		v, err := j.join(part, members, areRuns)
		if err != nil {
			return nil, err
		}
		joined = append(joined, v)
	}
	if j.times == nil {
		return joined, nil
	}
	members := make([]*nd.Var, len(pieces))
	for i, p := range pieces {
		members[i] = p.times
	}
	if areRuns {
		return append(joined, asRuns(j.times.Name, members)), nil
	}
	return append(joined, nd.Concat(members, 0)), nil
}

// adopt puts the joined arrays in place of the first file's, and keeps what else describes them.
func (s *Set) adopt(j *joiner, joined []*nd.Var, areRuns bool) {
	first := j.moving[0]
	rest := filtered(s.Vars, func(v *nd.Var) bool {
		isJoined := slices.ContainsFunc(joined, func(o *nd.Var) bool { return o.Name == v.Name })
		// Beside a single snapshot, dt is the solver's step.
		misleads := isTimes(v) || first.Axis == NoAxis && (isNamed(v, stepNames) || isOperator(v))
		return !isJoined && !misleads
	})
	var names []string
	for _, v := range joined[:j.states] {
		names = append(names, v.Name)
	}
	s.Vars, s.Variable, s.MATLAB = append(joined, rest...), strings.Join(names, ","), false
	s.TimeAxis = strconv.Itoa(max(first.Axis, 0) + 1)
	if j.times != nil {
		s.TimeColumn = joined[len(joined)-1].Name
	}
	switch {
	case areRuns:
		s.note("each file is a run")
	case first.Axis != NoAxis:
		s.note("the files are joined in time")
	case j.times == nil && len(first.Var.Shape) > 1:
		s.note("each file is a snapshot (--time-axis first joins them in time)")
	}
	if first.Axis == NoAxis && first.Var.Columns != nil {
		s.Columns = nil // each file has picked them
	}
}

// study finds in the first file the states, their axis of time if they have one, and their times.
func (j *joiner) study(s *Set) error {
	states, err := ChooseStates(s.Vars, s.Request)
	if err != nil {
		return err
	}
	for _, v := range states {
		if v.Values == nil {
			return cmp.Or(v.Unreadable, errors.New("it holds several runs; give the files themselves, not their folder"))
		}
	}
	v := states[0]
	asked := s.Request
	if asked.TimeColumn == "none" { // the times still tell what a file is
		asked.TimeColumn = ""
	}
	j.times, _ = chooseTimes(s.Vars, v, asked)                                              // those that fit no axis are not this file's own
	if j.times == nil || baseName(j.times) == "t" && size(j.times) > 1 && !rises(j.times) { // a temperature
		j.times = instant(s.Vars)
	}
	axis, err := j.findAxis(s, v, asked)
	if err != nil {
		return err
	}
	if axis != NoAxis && (j.times == nil || size(j.times) != v.Shape[axis]) {
		j.times = coordinate(s.Vars, v, axis)
	}
	j.states = len(states)
	for _, state := range states {
		j.moving = append(j.moving, Part{state, min(axis, len(state.Shape)-1)})
	}
	if axis == NoAxis {
		return j.studySnapshot(v)
	}
	j.names = columnNames(v)
	for _, o := range s.Vars {
		goesAlong := isOperator(o) || o.Name == s.Runs
		if along := slices.Index(o.Shape, v.Shape[axis]); goesAlong && along >= 0 && o.Values != nil && !slices.Contains(states, o) {
			j.moving = append(j.moving, Part{o, along})
		}
	}
	return nil
}

func (j *joiner) studySnapshot(v *nd.Var) error {
	if v.Columns == nil {
		return nil
	}
	values, time, err := tableAsSnapshot(v, j.req, false)
	if err != nil {
		return err
	}
	j.moving[0].Var, j.times, j.names = values, time, columnNames(values)
	if time == nil {
		j.req.TimeColumn = "none"
	}
	return nil
}

// instant returns the time of a file that is one snapshot, or nil.
func instant(vars []*nd.Var) *nd.Var {
	found := filtered(vars, func(v *nd.Var) bool { return v.Values != nil && size(v) == 1 && isTimes(v) })
	found = narrowed(found, func(v *nd.Var) bool { return !strings.Contains(v.Name, ".") }) // not an attribute
	if len(found) == 0 {
		return nil
	}
	return found[0]
}

// findAxis returns the axis of time within each file, or NoAxis if each is one snapshot.
func (j *joiner) findAxis(s *Set, v *nd.Var, req Request) (int, error) {
	hasInstant := j.times != nil && size(j.times) == 1
	switch named := namedTimeAxis(v); {
	case len(v.Shape) == 0:
		return NoAxis, nil
	case named >= 0 && (req.TimeAxis == "" || hasInstant):
		return named, nil
	case hasInstant && v.Shape[0] == 1 && len(j.times.Shape) == 1:
		return 0, nil
	case hasInstant:
		return NoAxis, nil
	}
	spansTime := req.TimeAxis != "" || j.times != nil || v.Unlimited || j.namedAsParts(v)
	if !spansTime && len(v.Shape) == 2 {
		var err error
		if spansTime, err = j.rowsAreTimes(v, req); err != nil {
			return 0, err
		}
		req.TimeAxis = "first"
	}
	if !spansTime {
		return NoAxis, nil
	}
	var p Plan
	req.Dim = 0
	axis, err := p.findAxis(v, j.times, req)
	s.Warnings = append(s.Warnings, p.Warnings...)
	return axis, err
}

// namedAsParts goes by names such as part-0 and run_1, unless the files could well be snapshots.
func (j *joiner) namedAsParts(v *nd.Var) bool {
	few := len(j.Names) < manyMembers
	if size(v) == j.req.Dim {
		return false
	}
	return partName.MatchString(j.Counter) && (few || v.Columns != nil) || runName.MatchString(j.Counter) && few
}

// rowsAreTimes reports whether a matrix has a column of times that change, or a first column that rises on into the next file.
func (j *joiner) rowsAreTimes(v *nd.Var, req Request) (bool, error) {
	c := matrixColumns(v)
	if column := c.timeColumn(req); column >= 0 {
		times, err := c.values(column, c.Rows)
		if err != nil || c.Rows < 2 {
			return true, err
		}
		clock.Fill(times)
		if c.name(column) == "t" && req.TimeColumn == "" { // it may be a temperature
			return slices.Max(times) > times[0] && clock.Analyse(times).Pattern >= clock.Rising, nil
		}
		return slices.Min(times) != slices.Max(times), nil
	}
	if c.Rows < evenRows || c.Dim < 2 || c.Dim > tableWidth || len(j.Names) < 2 {
		return false, nil
	}
	times, err := c.values(0, c.Rows)
	if err != nil || clock.Analyse(times).Pattern != clock.Even {
		return false, err
	}
	err = j.Visit(1, func(vars []*nd.Var) error {
		next := lookUp(vars, v.Name)
		if next == nil || !alike(v, next, 0) {
			return nil
		}
		more, err := matrixColumns(next).values(0, next.Shape[0])
		times = append(times, more...)
		return err
	})
	return len(times) > c.Rows && clock.Analyse(times).Pattern == clock.Even, err
}

// pieceOf finds in a file what the first has.
func (j *joiner) pieceOf(vars []*nd.Var) (p piece, err error) {
	s := &Set{Vars: vars, Request: j.req}
	if err := s.joinArrays(); err != nil {
		return p, err
	}
	if j.times != nil {
		p.times = lookUp(s.Vars, j.times.Name)
	}
	for _, first := range j.moving {
		v := lookUp(s.Vars, first.Var.Name)
		if v == nil || v.Values == nil {
			return p, fmt.Errorf("it has no array %s as %s has; write it again or move it out of the folder", first.Var.Name, j.Names[0])
		}
		if v.Columns != nil && first.Axis == NoAxis {
			if v, p.times, err = tableAsSnapshot(v, j.req, true); err != nil {
				return p, err
			}
		}
		if err := j.checkAlike(v, first); err != nil {
			return p, err
		}
		p.arrays = append(p.arrays, v)
	}
	return p, nil
}

func (j *joiner) checkAlike(v *nd.Var, first Part) error {
	if names := columnNames(v); len(names) == len(j.names) && !slices.Equal(names, j.names) {
		return fmt.Errorf("its columns are %s but those of %s are %s; give all files one header", nd.Listed(names), j.Names[0], nd.Listed(j.names))
	}
	if alike(v, first.Var, first.Axis) && len(v.Columns) == len(first.Var.Columns) {
		return nil
	}
	cure := "write it again or move it out of the folder"
	if first.Axis == NoAxis && len(v.Shape) > 0 && alike(v, first.Var, 0) {
		cure = "pass --time-axis first if each file is a stretch of time, or else " + cure
	}
	return fmt.Errorf("its shape is %s but that of %s is %s; %s", formatKind(v), j.Names[0], formatKind(first.Var), cure)
}

func formatKind(v *nd.Var) string {
	if v.Imaginary != nil {
		return nd.FormatShape(v.Shape) + " (complex)"
	}
	return nd.FormatShape(v.Shape)
}

// survey checks the header of every file, and reads its times.
func (j *joiner) survey() ([]piece, error) {
	pieces := make([]piece, len(j.Names))
	first := j.moving[0]
	isTable := first.Var.Columns != nil
	for i := range pieces {
		if isTable && first.Axis == NoAxis && j.times == nil { // a table has no header, so each is checked as it is read
			pieces[i].arrays = []*nd.Var{j.deferred(i, 0, first.Var)}
			continue
		}
		err := j.Visit(i, func(vars []*nd.Var) (err error) {
			if pieces[i], err = j.pieceOf(vars); err != nil {
				return err
			}
			if !isTable || first.Axis == NoAxis {
				for k, v := range pieces[i].arrays {
					pieces[i].arrays[k] = j.deferred(i, k, v)
				}
			}
			pieces[i].times, err = j.timesOf(pieces[i])
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	return pieces, nil
}

// deferred returns an array like v, which opens its file for each read.
func (j *joiner) deferred(file, k int, v *nd.Var) *nd.Var {
	shape := v.Shape
	return nd.Deferred(v, func(use func(*nd.Var) error) error {
		return j.Visit(file, func(vars []*nd.Var) error {
			p, err := j.pieceOf(vars)
			if err != nil {
				return err
			}
			if !slices.Equal(p.arrays[k].Shape, shape) {
				return errors.New("it changed while it was read; run again when it is written")
			}
			return use(p.arrays[k])
		})
	})
}

// timesOf reads a file's times in the units of the first file's. They are NaN if it has none.
func (j *joiner) timesOf(p piece) (*nd.Var, error) {
	if j.times == nil {
		return nil, nil
	}
	rows := Part{p.arrays[0], j.moving[0].Axis}.Rows()
	if err := nd.FitsMemory(rows); err != nil {
		return nil, err
	}
	like := *j.times
	like.Axes, like.Single = nil, false
	if p.times == nil || p.times.Values == nil {
		return inMemory(&like, slices.Repeat([]float64{math.NaN()}, rows), rows), nil
	}
	times, err := nd.ReadAll(p.times)
	if err != nil {
		return nil, err
	}
	if len(times) != rows {
		return nil, fmt.Errorf("it has %d times for %d snapshots; write it again, or pass --time-column none and --dt", len(times), rows)
	}
	if err := clock.Convert(times, scaleOf(p.times), scaleOf(j.times)); err != nil {
		return nil, fmt.Errorf("%w, which %s has; give all files the same, or pass --time-column none and --dt", err, j.Names[0])
	}
	return inMemory(&like, times, rows), nil
}

func scaleOf(times *nd.Var) clock.Scale {
	return clock.Scale{Units: times.Units, Calendar: times.Attributes["calendar"]}
}

func (j *joiner) join(first Part, members []*nd.Var, areRuns bool) (*nd.Var, error) {
	name := first.Var.Name
	switch {
	case first.Axis == NoAxis:
		return asSnapshots(name, members), nil
	case areRuns:
		for i, m := range members {
			m.Name = strings.TrimSuffix(j.Names[i]+":"+name, ":")
		}
		return asRuns(name, members), nil
	case first.Var.Columns != nil:
		return joinTables(members, j.Names)
	}
	v := nd.Concat(members, first.Axis)
	_, err := nd.Count(v.Shape)
	return v, err
}
