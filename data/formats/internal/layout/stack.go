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

// joinNumbered joins the arrays of a file that has one for each step, such as step_1/u, or for each run.
// It leaves them as they are if they give states at least as large.
func (s *Set) joinNumbered() error {
	plain, _ := ChooseStates(s.Vars, s.Request) // if there are none, joining may give some
	if plain != nil && (s.Variable != "" || len(s.Vars) == 1) {
		return nil
	}
	families := findFamilies(s.Vars)
	var stacked []*nd.Var
	taken, jump := map[*nd.Var]bool{}, ""
	for _, f := range families {
		v, err := f.stack(s.Vars, families)
		if err != nil && plain == nil {
			return err
		}
		if v == nil || slices.ContainsFunc(stacked, func(o *nd.Var) bool { return o.Name == v.Name }) {
			continue
		}
		stacked = append(stacked, v)
		for _, m := range f.members {
			taken[m] = true
		}
		if gap := sequence.FirstGap(f.numbers); gap >= 0 && jump == "" && v.Runs == nil {
			jump = f.members[gap].Name
		}
	}
	if plain != nil && !slices.ContainsFunc(stacked, func(v *nd.Var) bool { return size(v) > size(plain[0]) || slices.Contains(v.Runs, plain[0]) }) {
		return nil
	}
	s.Vars = append(stacked, filtered(s.Vars, func(v *nd.Var) bool { return !taken[v] })...)
	if jump != "" {
		s.warn("The numbers in the names jump before %s; check that no snapshot is missing.", jump)
	}
	return nil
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

// isTimedBy reports whether another family, or this one, holds the times within each member.
func (f *family) isTimedBy(o *family) bool {
	times := o.members[0]
	inGroups := path.Dir(times.Name) != path.Dir(o.members[1].Name)
	return inGroups && slices.EqualFunc(f.numbers, o.numbers, slices.Equal) && size(times) >= evenRows && isTimes(times) && fits(times, f.members[0])
}

// stack returns nil for a family that is neither steps nor runs.
func (f *family) stack(vars []*nd.Var, all []*family) (*nd.Var, error) {
	name, counter := f.name()
	first, n := f.members[0], len(f.members)
	if runName.MatchString(counter) || slices.ContainsFunc(all, f.isTimedBy) {
		return asRuns(name, f.members), nil
	}
	timed := slices.ContainsFunc(all, func(o *family) bool { return len(o.members) == n && o.isInstants() }) ||
		slices.ContainsFunc(vars, func(t *nd.Var) bool { return size(t) == n && isTimes(t) })
	if !timed && (n <= mostComponents || slices.ContainsFunc(vars, func(t *nd.Var) bool { return size(t) > 1 && fits(t, first) && isTimes(t) })) {
		return nil, nil
	}
	if m := firstUnlike(f.members); m != nil {
		return nil, fmt.Errorf("the steps differ in shape or type, %s; keep the steps of one mesh, or pick one array with --variable", describe([]*nd.Var{first, m}))
	}
	v := asSnapshots(name, f.members)
	if f.isInstants() {
		v.Name, v.Axes = "time", nil
	}
	return v, nil
}
