package layout

import (
	"slices"

	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// collectionTimes names the times of public collections whose formats fix the axes
// as [run, time, …] and label none: PDEBench and The Well.
var collectionTimes = []string{"t-coordinate", "dimensions/time"}

// labelCollections gives the axes of such a file the names that it leaves out.
func (s *Set) labelCollections() {
	at := slices.IndexFunc(s.Vars, func(v *nd.Var) bool {
		return slices.Contains(collectionTimes, v.Name) && len(v.Shape) == 1 && v.Values != nil && !v.ColumnMajor
	})
	if at < 0 {
		return
	}
	times := s.Vars[at]
	n := times.Shape[0]
	for i, v := range s.Vars {
		// PDEBench often writes one time more than it has snapshots.
		if len(v.Shape) < 3 || v.Axes != nil || v.Shape[1] != n && v.Shape[1] != n-1 {
			continue
		}
		labelled := *v
		labelled.Axes = make([]string, len(v.Shape))
		copy(labelled.Axes, []string{"run", "time"})
		s.Vars[i] = &labelled
		if v.Shape[1] < n {
			s.Vars[at] = nd.Head(times, v.Shape[1])
		}
	}
}
