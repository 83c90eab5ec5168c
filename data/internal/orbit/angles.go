package orbit

import (
	"context"
	"math"
	"slices"

	"github.com/deep-otd/dotd/data/internal/fit"
	"github.com/deep-otd/dotd/data/internal/series"
)

const (
	// A column wanders if it covers leastTurns, yet moves by less than its standard
	// deviation in one of wanderingParts of the record.
	leastTurns, wanderingParts = 3, 20
	// A change of the state is called for if it cuts an error above goodForecast by this factor.
	decisively = 3
)

// FindAngles returns the columns of raw that wander without bound, if the motion is
// decisively better told by their sines and cosines.
func FindAngles(ctx context.Context, raw *series.Series, threads int) (angles []int, err error) {
	if raw.Dim < 2 || raw.Dim > series.FewDimensions {
		return nil, nil
	}
	plain, lag := columnsOf(raw), raw.Len()/wanderingParts
	rows := series.Thin(raw.Interior(lag, 0), 1000)
	for _, j := range plain.Varying {
		column := series.Columns(raw.States, raw.Dim, []int{j})
		if slices.Max(column)-slices.Min(column) > leastTurns*2*math.Pi && meanChange(column, rows, lag) < plain.Deviation[j] {
			angles = append(angles, j)
		}
	}
	if angles == nil {
		return nil, nil
	}
	turning := *raw
	turning.Angles = angles
	var misses [2]float64
	for i, c := range []Columns{plain, columnsOf(&turning)} {
		// Both are asked for the same steps, of the columns as they are.
		p := forecast(raw.WithStates(series.Columns(raw.States, raw.Dim, c.Varying)), 1)
		if len(p.Rows) < fit.LeastRows {
			return nil, nil
		}
		p.States, p.Scored, p.Threads = c.standardise(nil, raw.States), p.Dim, threads
		p.SmoothStates = p.States
		if misses[i], err = fit.Try(ctx, p); err != nil {
			return nil, err
		}
	}
	if misses[0] < max(goodForecast, decisively*misses[1]) {
		return nil, nil
	}
	return angles, nil
}

// meanChange returns the root mean square by which y at rows differs from y lag rows before.
func meanChange(y []float64, rows []int, lag int) float64 {
	sum := 0.0
	for _, n := range rows {
		sum += (y[n] - y[n-lag]) * (y[n] - y[n-lag])
	}
	return math.Sqrt(sum / float64(len(rows)))
}
