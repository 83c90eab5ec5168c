package judge

import (
	"math"
	"slices"

	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/series"
)

const (
	// A run lies off another's attractor if most of it is offAttractor times as far from it as that
	// run is from itself, and at least leastApart standard deviations of a column.
	offAttractor, leastApart = 4, 0.1
	// A run of fewer periods may not have seen all of its attractor.
	telling      = 20
	comparedRuns = 64
	runProbes    = 100
)

// checkRuns returns a reason if the runs are not of one attractor. Each is compared with the longest.
func (j *judge) checkRuns() note.Note {
	o := j.o
	short := func(g series.Segment) bool { return o.Raw.Duration([]series.Segment{g}) < telling*o.Period() }
	runs := series.Parts(slices.DeleteFunc(slices.Clone(o.Settled), short), 0.25, 1)
	if len(runs) < 2 || o.Raw.Forcing().Inputs != nil { // under other inputs a run goes elsewhere
		return note.Note{}
	}
	longest := slices.MaxFunc(runs, func(a, b series.Segment) int { return a.Len() - b.Len() })
	first := newAttractor(o.Geometry, longest)
	for _, g := range series.Thin(runs, comparedRuns) {
		if g != longest && (first.excludes(g) || newAttractor(o.Geometry, g).excludes(longest)) {
			j.notes.Add(note.RunsApart, min(g.Run, longest.Run)+1, max(g.Run, longest.Run)+1)
			return note.SeveralAttractors.With()
		}
	}
	return note.Note{}
}

// attractor is where one run goes.
type attractor struct {
	*series.Series
	returns series.Returns
	near    float64
}

func newAttractor(s *series.Series, run series.Segment) attractor {
	whole := []series.Segment{run}
	a := attractor{Series: s, returns: s.NewReturns(series.Parts(whole, 0.5, 1))}
	own := series.Quantile(a.distances(series.Parts(whole, 0, 0.5)), 0.9)
	a.near = max(offAttractor*own, leastApart*math.Sqrt(float64(s.Dim)))
	a.returns = s.NewReturns(whole)
	return a
}

func (a attractor) distances(stretches []series.Segment) (distances []float64) {
	for _, n := range series.Thin(series.Rows(stretches...), runProbes) {
		distances = append(distances, a.returns.Nearest(a.State(n)).Distance)
	}
	return distances
}

func (a attractor) excludes(run series.Segment) bool {
	return series.Quantile(a.distances([]series.Segment{run}), 0.5) > a.near
}
