package layout

import (
	"cmp"
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// The customary names of variables, in lower case.
var (
	stateNames    = []string{"x", "states", "state", "snapshots", "trajectory", "data"}
	stepNames     = []string{"dt", "delta_t", "deltat", "time_step", "timestep"}
	fieldNames    = []string{"f", "rhs", "xdot", "x_dot", "dxdt", "vector_field"}
	jacobianNames = []string{"jacobian", "jacobians", "jac", "l", "j"}
)

// baseName returns the last part of a name. A group's dataset "value" goes by the group's, as in H5MD and pyLOM.
func baseName(v *nd.Var) string {
	name := strings.TrimSuffix(v.Name, "/value")
	return name[strings.LastIndexAny(name, "/.")+1:]
}

func isNamed(v *nd.Var, names []string) bool {
	return slices.Contains(names, strings.ToLower(baseName(v)))
}

// ChooseStates returns the variables that hold the states.
func ChooseStates(vars []*nd.Var, req Request) ([]*nd.Var, error) {
	if len(vars) == 0 {
		return nil, errors.New("it holds no array of numbers; save the snapshots as one")
	}
	if vars[0].Name == "" { // the file's format has one array and no names
		return vars[:1], nil
	}
	if req.Variable != "" {
		return LookUp(vars, req.Variable)
	}
	candidates := stateCandidates(vars, req)
	if len(candidates) > 1 {
		return nil, fmt.Errorf("several variables could be the snapshots: %s; pick one with --variable NAME, or join some with --variable NAME,NAME", describe(candidates))
	}
	return candidates, nil
}

func stateCandidates(vars []*nd.Var, req Request) []*nd.Var {
	times := filtered(vars, isTimes)
	found := narrowed(vars, func(v *nd.Var) bool {
		isCoordinate := len(v.Axes) == 1 && v.Axes[0] == baseName(v)
		return !v.Auxiliary && !isCoordinate && !slices.Contains(times, v) && v.Name != req.TimeColumn && v.Name != req.Runs &&
			!slices.Contains(req.Aside, v.Name) && !isNamed(v, stepNames)
	})
	found = narrowed(found, func(v *nd.Var) bool { return size(v) > 1 })
	isMatrix := func(v *nd.Var) bool { // a column of states counts, except in MATLAB where all vectors have two axes
		return !isVector(v) || isNamed(v, stateNames) && len(v.Shape) == 2 && !req.MATLAB
	}
	if slices.ContainsFunc(found, func(v *nd.Var) bool { return isMatrix(v) && !isOperator(v) }) {
		found = filtered(found, func(v *nd.Var) bool { return !isOperator(v) })
	}
	times = filtered(times, func(t *nd.Var) bool { return size(t) > 1 })
	found = narrowed(found, func(v *nd.Var) bool {
		return slices.ContainsFunc(times, func(t *nd.Var) bool { return fits(t, v) })
	})
	// Vectors beside a larger matrix are its grid, weights or parameters.
	largest := slices.MaxFunc(found, func(a, b *nd.Var) int { return size(a) - size(b) })
	found = filtered(found, func(v *nd.Var) bool {
		return !isVector(v) || size(v) == size(largest) || isVector(largest) && 10*size(v) > size(largest)
	})
	return narrowed(found, func(v *nd.Var) bool { return isNamed(v, stateNames) && !isVector(v) && size(v) == size(largest) })
}

func isOperator(v *nd.Var) bool { return isNamed(v, fieldNames) || isNamed(v, jacobianNames) }

// LookUp returns the variables of some names, which are parted by commas.
func LookUp(vars []*nd.Var, names string) ([]*nd.Var, error) {
	var found []*nd.Var
	find := func(name string) *nd.Var { return cmp.Or(lookUp(vars, name), Beside(vars, new(nd.Var), name)) }
	for _, name := range nd.SplitNames(names, func(name string) bool { return find(name) != nil }) {
		v := find(name)
		if v == nil {
			return nil, fmt.Errorf("it has no variable %q; give --variable one of %s", name, describe(vars))
		}
		found = append(found, v)
	}
	return found, nil
}

// lookUp also finds one run of a cell array, as "Y{2}".
func lookUp(vars []*nd.Var, name string) *nd.Var {
	for _, v := range vars {
		for _, member := range append([]*nd.Var{v}, v.Runs...) {
			if member.Name == strings.TrimPrefix(name, "/") {
				return member
			}
		}
	}
	return nil
}

func describe(vars []*nd.Var) string {
	items := make([]string, len(vars))
	for i, v := range vars {
		shape := nd.FormatShape(largestRun(v).Shape)
		if v.Runs != nil {
			shape = fmt.Sprintf("%d runs of %s", len(v.Runs), shape)
		}
		items[i] = fmt.Sprintf("%s (%s)", v.Name, shape)
	}
	return nd.Listed(items)
}

// isTimes reports whether v is a vector of times, by its name, its units or its attributes.
func isTimes(v *nd.Var) bool {
	run := largestRun(v)
	if !isVector(v) || run.Unreadable != nil || isNamed(v, stepNames) {
		return false
	}
	switch meaning := timeName(baseName(v)); {
	case meaning >= likelyTime || strings.Contains(v.Units, " since ") || strings.HasPrefix(v.Units, "datetime64"):
		return true
	case v.Attributes["axis"] == "T" || v.Attributes["standard_name"] == "time":
		return true
	case meaning >= hintsTime:
		return rises(run) || size(v) == 1 && strings.EqualFold(baseName(v), "sim_time")
	}
	return false
}

// fits reports whether times has one value for each index of an axis of states, in every run.
func fits(times, states *nd.Var) bool {
	if times.Runs != nil && len(times.Runs) != len(runsOf(states)) {
		return false
	}
	for i, run := range runsOf(states) {
		t := runsOf(times)[min(i, len(runsOf(times))-1)]
		if !slices.Contains(run.Shape, nd.Size(t.Shape)) {
			return false
		}
	}
	return true
}

// chooseTimes returns the variable that holds the times of states, or nil.
func chooseTimes(vars []*nd.Var, states *nd.Var, req Request) (*nd.Var, error) {
	if req.TimeColumn != "" {
		return lookUp(vars, req.TimeColumn), nil
	}
	named := filtered(membersLike(vars, states), func(v *nd.Var) bool { return v != states && isTimes(v) && size(v) > 1 })
	found := filtered(named, func(v *nd.Var) bool { return fits(v, states) })
	found = narrowed(found, func(v *nd.Var) bool { return slices.Contains(states.Axes, baseName(v)) })
	found = narrowed(found, func(v *nd.Var) bool { return timeName(baseName(v)) != hintsTime })
	found = narrowed(found, func(v *nd.Var) bool { return !counterWord.MatchString(baseName(v)) })
	found = narrowed(found, func(v *nd.Var) bool { return path.Dir(v.Name) == path.Dir(states.Name) })
	found = narrowed(found, func(v *nd.Var) bool { return suffix(v.Name) == suffix(states.Name) })
	switch {
	case len(found) == 1:
		return found[0], nil
	case len(found) > 1:
		return nil, fmt.Errorf("several variables could be the times: %s; pick one with --time-column NAME", describe(found))
	}
	for _, v := range named {
		if isNamed(v, []string{"t", "time", "times"}) && req.Dim == 0 {
			return nil, fmt.Errorf("the times %s fit no axis of %s; save one time for each snapshot, or pass --time-column none",
				describe([]*nd.Var{v}), describe([]*nd.Var{states}))
		}
	}
	return nil, nil
}

// membersLike replaces cell arrays by one of their runs when states is such a run.
func membersLike(vars []*nd.Var, states *nd.Var) []*nd.Var {
	for _, owner := range vars {
		if run := slices.Index(owner.Runs, states); run >= 0 {
			members := slices.Clone(vars)
			for i, v := range vars {
				if len(v.Runs) == len(owner.Runs) {
					members[i] = v.Runs[run]
				}
			}
			return members
		}
	}
	return vars
}

// suffix returns what pairs "t_train" with "x_train".
func suffix(name string) string {
	_, rest, _ := strings.Cut(path.Base(name), "_")
	return rest
}

// coordinate returns the variable that is named after an axis of states, or nil.
func coordinate(vars []*nd.Var, states *nd.Var, axis int) *nd.Var {
	if axis == NoAxis || states.Axes == nil || timeName(states.Axes[axis]) == notTime {
		return nil
	}
	return Beside(vars, states, states.Axes[axis])
}

// Beside returns the variable of a name in the group of v, or else the only one of that name in any group, or nil.
func Beside(vars []*nd.Var, v *nd.Var, name string) *nd.Var {
	found := filtered(vars, func(o *nd.Var) bool { return name != "" && path.Base(o.Name) == name })
	if found = narrowed(found, func(o *nd.Var) bool { return path.Dir(o.Name) == path.Dir(v.Name) }); len(found) == 1 {
		return found[0]
	}
	return nil
}

// chooseOperators finds F and L beside the states.
func (p *Plan) chooseOperators(f file) error {
	states := p.Parts[0]
	for _, whole := range f.vars {
		v := f.member(whole)
		if v == nil || !isOperator(whole) || v.Unreadable != nil || v.Imaginary != nil || nd.Size(v.Shape) <= 1 || slices.Contains(f.states, whole) {
			continue
		}
		target, shape, role := &p.Field, []int{p.Dim}, "F"
		if isNamed(whole, jacobianNames) {
			target, shape, role = &p.Jacobian, []int{p.Dim, p.Dim}, "the Jacobian"
		}
		part := Part{v, min(states.Axis, 0)}
		if states.Axis > 0 && v.Shape[len(v.Shape)-1] == p.Rows {
			part.Axis = len(v.Shape) - 1
		}
		matches := part.Rows() == p.Rows && (slices.Equal(part.shape(), squeezed(shape)) || role == "F" && slices.Equal(part.shape(), p.Shape))
		switch {
		case !matches && p.Keep == nil && len(p.Parts) == 1 && isNamed(f.states[0], stateNames) && !isVector(v) && !isNamed(whole, []string{"l", "j"}):
			return fmt.Errorf("%s should hold %s as %s; mend or remove it", describe([]*nd.Var{v}), role, nd.FormatShape(append([]int{p.Rows}, shape...)))
		case !matches || p.Keep != nil && !slices.IsSorted(p.Keep):
			p.warn("%s is not used as %s, for it does not fit the %d × %d states.", describe([]*nd.Var{v}), role, p.Rows, p.Dim)
		case *target != nil:
			return fmt.Errorf("both %s and %s could be %s; remove one", (*target).Var.Name, v.Name, role)
		default:
			*target = &part
			p.note("%s from %s", role, v.Name)
		}
	}
	return nil
}
