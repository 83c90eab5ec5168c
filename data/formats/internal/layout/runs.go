package layout

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

const (
	leastRunRows = 20 // a column that makes shorter runs is not taken for their number unasked
	fewValues    = 48 // in a snapshot that is a state rather than a field
)

var runName = regexp.MustCompile(`(?i)^(run|trial|member|ens|ensemble|ensemble_member|reali[sz]ation|traj|trajectory|episode|experiment|replicate|shot)s?([ _]?(id|no|nr|num|number|index))?$`)

// splitRuns divides the states, and what goes with them, by the axis, column or variable that tells
// runs apart. It changes req to suit the parts, and notes what it did in p.
func (p *Plan) splitRuns(f *file, req *Request) error {
	v := f.states[0]
	if req.Runs == "none" || v.Runs != nil || v.Unreadable != nil || len(v.Shape) == 0 {
		return nil
	}
	number, _ := strconv.Atoi(req.Runs)
	ids := lookUp(f.vars, req.Runs)
	switch {
	case req.Runs == "":
		return p.findRuns(f, req)
	case slices.Contains(v.Axes, req.Runs) || req.Runs == "first" || req.Runs == "last" || number > 0 && len(v.Shape) > 2:
		axis, err := parseAxis(v, req.Runs, "--runs")
		if err != nil {
			return err
		}
		return p.splitByAxis(f, req, axis)
	case ids != nil && ids.Values != nil && isVector(ids) && slices.Contains(v.Shape, size(ids)):
		values, err := nd.ReadAll(ids)
		if err != nil {
			return err
		}
		return p.splitByRows(f, req, slices.Index(v.Shape, size(ids)), nd.Column{Name: ids.Name}, values)
	case len(v.Shape) != 2:
		return fmt.Errorf("it has no axis or variable %q; give --runs first, last, or the number or name of an axis", req.Runs)
	}
	c := matrixColumns(v)
	j, err := c.parse(req.Runs, "--runs")
	if err != nil {
		return err
	}
	return p.splitByColumn(f, req, c, j)
}

func matrixColumns(v *nd.Var) *columns {
	return &columns{Plan: &Plan{Parts: []Part{{v, 0}}, Rows: v.Shape[0], Dim: v.Shape[1]}, header: v.Columns}
}

func (p *Plan) findRuns(f *file, req *Request) error {
	v := f.states[0]
	countsRuns := func(axis string) bool { return runName.MatchString(axis) || isEnsemble(Beside(f.vars, v, axis)) }
	if axis := slices.IndexFunc(v.Axes, countsRuns); axis >= 0 && len(v.Shape) > 1 && v.Shape[axis] > 1 && req.TimeAxis != v.Axes[axis] {
		return p.splitByAxis(f, req, axis)
	}
	if len(v.Shape) == 2 && v.Axes == nil && v.Shape[1] > 1 && v.Shape[1] <= tableWidth && req.TimeAxis != "last" && req.TimeAxis != "2" {
		c := matrixColumns(v)
		j, err := c.runColumn(req.Columns)
		if j < 0 || err != nil {
			return err
		}
		return p.splitByColumn(f, req, c, j)
	}
	// Times that fit only the middle of three axes, with a few values after it.
	timesFit := slices.ContainsFunc(f.vars, func(t *nd.Var) bool {
		return len(v.Shape) == 3 && t.Runs == nil && timeName(baseName(t)) >= likelyTime &&
			(slices.Equal(t.Shape, v.Shape[:2]) || size(t) == v.Shape[1] && size(t) != v.Shape[0] && size(t) != v.Shape[2])
	})
	switch {
	case !timesFit || v.Axes != nil || v.Shape[0] == 1 || v.Shape[2] == 1 || v.Shape[2] > fewValues:
	case req.TimeAxis != "" || req.Dim == v.Shape[0]*v.Shape[2]:
		p.warn("The first axis of %s is part of each snapshot; if it counts runs, pass --runs 1.", describe(f.states[:1]))
	default:
		p.warn("%s was read as %d runs; if its first axis is part of each snapshot, pass --runs none --time-axis 2.", describe(f.states[:1]), v.Shape[0])
		return p.splitByAxis(f, req, 0)
	}
	return nil
}

// isEnsemble reports whether the CF conventions call a coordinate that of an ensemble's members. It may be nil.
func isEnsemble(coordinate *nd.Var) bool {
	if coordinate == nil {
		return false
	}
	said := coordinate.Attributes
	longName := strings.ToLower(strings.ReplaceAll(said["long_name"], "_", " "))
	return said["standard_name"] == "realization" || said["axis"] == "E" || strings.HasPrefix(longName, "ensemble member")
}

// runColumn returns the column that is named like a run's number, or that counts where another starts again, or -1.
func (c *columns) runColumn(picked []string) (int, error) {
	states, _ := c.parseAll(picked) // a wrong pick gets its message later
	for j := range c.Dim {
		named := runName.MatchString(c.name(j))
		ids, err := c.values(j, min(c.Rows, leastRunRows))
		if err != nil {
			return -1, err
		}
		if slices.Contains(states, j) || c.Rows < 2*leastRunRows || slices.ContainsFunc(ids, isFraction) || !named && slices.Min(ids) != slices.Max(ids) {
			continue
		}
		if ids, err = c.values(j, c.Rows); err != nil {
			return -1, err
		}
		_, groups := groupRows(ids)
		if len(groups) < 2 || len(groups)*leastRunRows > c.Rows || slices.ContainsFunc(ids, isFraction) {
			continue
		}
		if restarts, err := c.restartsWith(ids); named || restarts || err != nil {
			return j, err
		}
	}
	return -1, nil
}

func isFraction(x float64) bool { return x != math.Floor(x) }

// restartsWith reports whether some column rises while ids stay, and falls when they change.
func (c *columns) restartsWith(ids []float64) (bool, error) {
	for j := range c.Dim {
		t, err := c.values(j, c.Rows)
		if err != nil {
			return false, err
		}
		i := 1
		for i < len(t) && (ids[i] == ids[i-1] && t[i] > t[i-1] || ids[i] != ids[i-1] && t[i] < t[i-1]) {
			i++
		}
		if i == len(t) {
			return true, nil
		}
	}
	return false, nil
}

// groupRows returns the distinct values in the order they come, and the rows of each. Rows with none are left out.
func groupRows(ids []float64) (distinct []float64, groups [][]int) {
	place := map[float64]int{}
	for row, id := range ids {
		if math.IsNaN(id) {
			continue
		}
		if _, known := place[id]; !known {
			place[id], distinct, groups = len(groups), append(distinct, id), append(groups, nil)
		}
		groups[place[id]] = append(groups[place[id]], row)
	}
	return distinct, groups
}

func (p *Plan) splitByColumn(f *file, req *Request, c *columns, j int) error {
	ids, err := c.values(j, c.Rows)
	if err != nil {
		return err
	}
	header := nd.Column{Name: cmp.Or(c.name(j), "run")}
	if c.header != nil {
		header.Levels = c.header[j].Levels
	}
	req.runColumn = j + 1
	return p.splitByRows(f, req, 0, header, ids)
}

func (p *Plan) splitByRows(f *file, req *Request, axis int, header nd.Column, ids []float64) error {
	distinct, groups := groupRows(ids)
	if len(groups) == 0 || len(groups) > nd.MaxVariables || 2*len(groups) > len(ids) {
		return fmt.Errorf("%s has %d different values in %d rows, so it does not tell runs apart; check --runs", header.Name, len(groups), len(ids))
	}
	req.TimeAxis = strconv.Itoa(axis + 1)
	f.divide(func(v *nd.Var) (runs []*nd.Var) {
		along := slices.Index(v.Shape, len(ids))
		for k := 0; along >= 0 && k < len(groups); k++ {
			label := fmt.Sprint(distinct[k])
			if header.Levels != nil {
				label = header.Levels[int(distinct[k])]
			}
			run := nd.Take(v, along, groups[k])
			run.Name = strings.TrimSpace(fmt.Sprintf("%s %s=%s", v.Name, header.Name, label))
			runs = append(runs, run)
		}
		return runs
	})
	return nil
}

func (p *Plan) splitByAxis(f *file, req *Request, axis int) error {
	states := f.states[0]
	n := states.Shape[axis]
	if n == 0 || n > nd.MaxVariables || len(states.Shape) < 2 {
		return fmt.Errorf("axis %d of %s cannot count runs; check --runs", axis+1, describe(f.states[:1]))
	}
	if number, err := strconv.Atoi(req.TimeAxis); err == nil && number == axis+1 {
		return fmt.Errorf("axis %d cannot be both time and the runs; check --time-axis, or pass --runs none", number)
	} else if number > axis+1 {
		req.TimeAxis = strconv.Itoa(number - 1)
	}
	p.note("runs along axis %d", axis+1)
	chosen := f.states
	f.divide(func(v *nd.Var) (runs []*nd.Var) {
		along := min(axis, len(v.Shape)-1)
		if states.Axes != nil && states.Axes[axis] != "" && v.Axes != nil {
			along = slices.Index(v.Axes, states.Axes[axis])
		} else if !slices.Contains(chosen, v) && !isOperator(v) && timeName(baseName(v)) == notTime {
			return nil
		}
		for k := 0; along >= 0 && len(v.Shape) > 1 && v.Shape[along] == n && k < n; k++ {
			run := nd.Slice(v, along, k)
			run.Name = fmt.Sprintf("%s{%d}", v.Name, k+1)
			runs = append(runs, run)
		}
		return runs
	})
	return nil
}

// divide replaces each variable by the runs that split gives it, if any.
func (f *file) divide(split func(*nd.Var) []*nd.Var) {
	f.vars, f.states = slices.Clone(f.vars), slices.Clone(f.states)
	for i, v := range f.vars {
		if v.Values == nil {
			continue
		}
		if runs := split(v); runs != nil {
			f.vars[i] = asRuns(v.Name, runs)
		}
		for k, state := range f.states {
			if state == v {
				f.states[k] = f.vars[i]
			}
		}
	}
}
