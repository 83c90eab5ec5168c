package layout

import (
	"fmt"
	"maps"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/deep-otd/dotd/data/formats/internal/nd"
	"github.com/deep-otd/dotd/data/formats/internal/sequence"
)

// mostComponents is how many numbered arrays with no times, such as x1 to x9, may be the variables of one state.
const mostComponents = 16

// numberInName is a number with what joins it to a word.
var numberInName = regexp.MustCompile(`[-_=# ]*\d+(\.\d+)?([eE][-+]\d+)?`)

// family is the arrays whose names differ only in their numbers.
type family struct {
	pattern string
	members []*nd.Var
	numbers [][]float64
}

// Stacked joins the arrays of a file that has one for each step, such as step_1/u, or for each run.
// It returns vars as they are if they give states at least as large.
func Stacked(vars []*nd.Var, req Request) (_ []*nd.Var, warnings []string, err error) {
	plain, _ := ChooseStates(vars, req) // if there are none, joining may give some
	if plain != nil && (req.Variable != "" || len(vars) == 1) {
		return vars, nil, nil
	}
	families := findFamilies(vars)
	var stacked []*nd.Var
	taken := map[*nd.Var]bool{}
	for _, f := range families {
		v, err := f.stack(vars, families)
		if err != nil && plain == nil {
			return nil, nil, err
		}
		if v == nil || slices.ContainsFunc(stacked, func(o *nd.Var) bool { return o.Name == v.Name }) {
			continue
		}
		stacked = append(stacked, v)
		for _, m := range f.members {
			taken[m] = true
		}
		if gap := sequence.FirstGap(f.numbers); gap >= 0 && warnings == nil && v.Runs == nil {
			warnings = append(warnings, fmt.Sprintf("The numbers in the names jump before %s; check that no snapshot is missing.", f.members[gap].Name))
		}
	}
	all := append(stacked, filtered(vars, func(v *nd.Var) bool { return !taken[v] })...)
	if plain != nil && !slices.ContainsFunc(stacked, func(v *nd.Var) bool { return size(v) > size(plain[0]) || slices.Contains(v.Runs, plain[0]) }) {
		return vars, nil, nil
	}
	return all, warnings, nil
}

func findFamilies(vars []*nd.Var) (families []*family) {
	type member struct {
		*nd.Var
		numbers []float64
	}
	byPattern := map[string][]member{}
	for _, v := range vars {
		if pattern, numbers := sequence.Numbers(v.Name); numbers != nil && v.Values != nil {
			byPattern[pattern] = append(byPattern[pattern], member{v, numbers})
		}
	}
	for _, pattern := range slices.Sorted(maps.Keys(byPattern)) {
		all := byPattern[pattern]
		// Numbers that never change within a last name, as in step_7/u1 and step_7/u2, tell variables apart.
		byBase := map[string][]member{}
		for _, m := range all {
			byBase[path.Base(m.Name)] = append(byBase[path.Base(m.Name)], m)
		}
		if len(byBase)*len(byBase) > len(all) {
			byBase = map[string][]member{"": all}
		}
		for _, base := range slices.Sorted(maps.Keys(byBase)) {
			slices.SortStableFunc(byBase[base], func(a, b member) int { return slices.Compare(a.numbers, b.numbers) })
			f := &family{pattern: pattern}
			for _, m := range byBase[base] {
				f.members, f.numbers = append(f.members, m.Var), append(f.numbers, m.numbers)
			}
			if len(f.members) > 1 {
				families = append(families, f)
			}
		}
	}
	return families
}

// name returns the members' name without what counts them: u for step_7/u, u_7 and u/7. That is also returned.
func (f *family) name() (name, counter string) {
	first, last := strings.Split(f.members[0].Name, "/"), strings.Split(f.members[len(f.members)-1].Name, "/")
	var kept []string
	for i, part := range first {
		if i < len(last) && part != last[i] {
			if part = numberInName.ReplaceAllString(part, ""); counter == "" {
				counter, _, _ = strings.Cut(part, ".")
			}
			if _, attribute, ok := strings.Cut(part, "."); ok && i == len(first)-1 && f.members[0].Auxiliary {
				part = attribute
			} else if i < len(first)-1 {
				part = ""
			}
		}
		kept = append(kept, part)
	}
	if name = path.Join(kept...); name == "" {
		name = "steps"
	}
	return name, counter
}

// isInstants reports whether the family is one time for each step.
func (f *family) isInstants() bool {
	return nd.Size(f.members[0].Shape) == 1 && timeName(numberInName.ReplaceAllString(baseName(f.members[0]), "")) >= likelyTime
}

// stack returns nil for a family that is neither steps nor runs.
func (f *family) stack(vars []*nd.Var, all []*family) (*nd.Var, error) {
	name, counter := f.name()
	first, n := f.members[0], len(f.members)
	if runName.MatchString(counter) {
		return &nd.Var{Name: name, Axes: first.Axes, Units: first.Units, Auxiliary: first.Auxiliary, Runs: f.members}, nil
	}
	timed := slices.ContainsFunc(all, func(o *family) bool { return len(o.members) == n && o.isInstants() }) ||
		slices.ContainsFunc(vars, func(t *nd.Var) bool { return size(t) == n && isTimes(t) })
	if !timed && (n <= mostComponents || slices.ContainsFunc(vars, func(t *nd.Var) bool { return size(t) > 1 && fits(t, first) && isTimes(t) })) {
		return nil, nil
	}
	for _, m := range f.members {
		if !slices.Equal(m.Shape, first.Shape) || (m.Imaginary == nil) != (first.Imaginary == nil) {
			return nil, fmt.Errorf("the steps differ in shape or type, %s; keep the steps of one mesh, or pick one array with --variable", describe([]*nd.Var{first, m}))
		}
	}
	v := nd.Stack(f.members)
	v.Name, v.Axes = name, append([]string{"time"}, first.Axes...)
	v.Axes = append(v.Axes, make([]string, len(v.Shape)-len(v.Axes))...)
	if f.isInstants() {
		v.Name, v.Axes = "time", nil
	}
	return v, nil
}
