package layout

import (
	"fmt"
	"slices"

	"github.com/deep-otd/dotd/data/formats/internal/clock"
	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// manyMembers is how many cells or files are more often snapshots than runs. Fewer snapshots give no exponents.
const manyMembers = 100

// joinCells finds what the cells of MATLAB's cell and struct arrays are. Unless it finds otherwise, they are runs.
func (s *Set) joinCells() error {
	if !s.MATLAB {
		return nil
	}
	for i, v := range s.Vars {
		if states, times := timesAmongCells(v); times != nil {
			s.Vars[i] = states
			s.Vars = append(s.Vars, times)
		} else if repeatsItself(v) { // a grid that is saved with each frame
			grid := *v
			grid.Auxiliary = true
			s.Vars[i] = &grid
		}
	}
	states, _ := ChooseStates(s.Vars, s.Request) // what fails here fails again in Plans
	if states == nil || states[0].Runs == nil {
		return nil
	}
	snapshots, err := s.cellsAreSnapshots(states[0])
	if !snapshots || err != nil {
		return err
	}
	for i, v := range s.Vars {
		if len(v.Runs) != len(states[0].Runs) || firstUnlike(v.Runs) != nil {
			continue
		}
		if v.Auxiliary && repeatsItself(v) || slices.Contains(s.Aside, v.Name) {
			grid := *v.Runs[0]
			grid.Name, grid.Auxiliary = v.Name, true
			s.Vars[i] = &grid
		} else {
			s.Vars[i] = asSnapshots(v.Name, v.Runs)
		}
	}
	s.TimeAxis = "first"
	s.note("each cell is a snapshot")
	return nil
}

// timesAmongCells parts cells of {t, x} for each run, in either order and direction. It returns nil for others.
func timesAmongCells(v *nd.Var) (states, times *nd.Var) {
	var clocks, others []*nd.Var
	for _, m := range v.Runs {
		if len(m.Shape) == 2 && size(m) >= evenRows && isVector(m) && rises(m) {
			clocks = append(clocks, m)
		} else {
			others = append(others, m)
		}
	}
	if clocks == nil || len(clocks) != len(others) {
		return nil, nil
	}
	states, times = asRuns(v.Name, others), asRuns(v.Name+".time", clocks)
	if !fits(times, states) {
		return nil, nil
	}
	return states, times
}

// repeatsItself reports whether the first, middle and last of several cells are equal.
func repeatsItself(v *nd.Var) bool {
	n := len(v.Runs)
	if n < 2 || firstUnlike(v.Runs) != nil {
		return false
	}
	first, err := nd.ReadAll(v.Runs[0])
	for _, cell := range []*nd.Var{v.Runs[n/2], v.Runs[n-1]} {
		if values, _ := nd.ReadAll(cell); err != nil || !slices.Equal(values, first) { // a failed read is reported when it matters
			return false
		}
	}
	return true
}

// rises reports whether a vector could be a clock.
func rises(v *nd.Var) bool {
	if v.Values == nil {
		return false
	}
	values, err := nd.ReadAll(v)
	return err == nil && clock.Analyse(values).Pattern >= clock.Rising
}

func (s *Set) cellsAreSnapshots(v *nd.Var) (bool, error) {
	n, cell := len(v.Runs), v.Runs[0]
	times := filtered(s.Vars, isTimes)
	timesWithin := slices.ContainsFunc(times, func(t *nd.Var) bool { return size(t) > 1 && fits(t, v) })
	timeForEach := slices.ContainsFunc(times, func(t *nd.Var) bool {
		return t.Runs == nil && size(t) == n || len(t.Runs) == n && size(t) == 1
	})
	switch {
	case n < 2 || firstUnlike(v.Runs) != nil || timesWithin && !timeForEach:
		return false, nil
	case s.Runs == "none" || timeForEach && !timesWithin:
		return true, nil
	case s.TimeAxis != "":
		return false, nil
	case size(cell) == s.Dim:
		return true, nil
	}
	_, unclear := axisByLength(cell)
	couldBeRun := unclear == nil && slices.Max(cell.Shape) >= leastRunRows
	fewVariables := !isVector(cell) && slices.Min(cell.Shape) <= fewRows
	switch {
	case n < manyMembers && (unclear == nil || timesWithin):
		return false, nil
	case n >= manyMembers && !couldBeRun:
		return true, nil
	case n >= manyMembers && fewVariables:
		s.warn("Each of the %d cells of %s was read as a run; if each is a snapshot, pass --runs none.", n, v.Name)
		return false, nil
	}
	return false, fmt.Errorf("nothing tells what the %d cells of %s are, each %s; pass --runs none if each is a snapshot, "+
		"or if each is a run, name its axis of time with --time-axis first or last", n, v.Name, nd.FormatShape(cell.Shape))
}
