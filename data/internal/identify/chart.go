package identify

import (
	"context"
	"slices"

	"github.com/deep-otd/dotd/data/internal/fit"
	"github.com/deep-otd/dotd/data/internal/orbit"
)

const (
	closedChart = 0.05 // the cross-validated error below which some columns predict their own motion
	// A fit to more columns has more freedom to invent growth, so it must be this much better.
	fewerColumnsGain = 3
	// A chart may miss this share of all variance, and of a column that it explains.
	// It must explain half of the slaved columns, or enoughSlaved.
	missedInAll, missedInColumn, enoughSlaved = 0.01, 0.2, 4
)

// findChart returns a fit to the fewest columns that predict their own motion and of
// which the others are functions, or nil; and whether the orbit is regular in them.
func findChart(ctx context.Context, o *orbit.Orbit, p *fit.Problem, directions int) (best *candidate, regular bool, err error) {
	most := min(len(o.Leading), (p.Dim-2)/2)
	if most < 2 || o.Embedded() || o.Unordered || o.Raw.Angles != nil || p.Inputs > 0 {
		return nil, false, nil
	}
	largest, err := fit.NewChart(ctx, p, o.Leading[:most])
	if err != nil || !explains(o.Columns, largest) {
		return nil, false, err
	}
	for q := max(2, directions); q <= most && !regular && !(best.cost() < fit.Good); q++ {
		next := &candidate{problem: p}
		if next.chart, err = fit.NewChart(ctx, p, o.Leading[:q]); err != nil {
			return nil, false, err
		}
		isRegular := o.RegularIn(o.Geometry.WithStates(next.chart.Inner.SmoothStates))
		if !explains(o.Columns, next.chart) || q == 2 && !isRegular { // a plane holds no chaos
			continue
		}
		if next.Fit, err = fit.Global(ctx, next.chart.Inner); err != nil || next.Fit == nil {
			return nil, false, err
		}
		if best != nil && next.cost() > best.cost()/fewerColumnsGain {
			break
		}
		if next.cost() < closedChart {
			best, regular = next, isRegular
		}
	}
	return best, regular, nil
}

// explains reports whether a chart accounts for nearly all variance in the user's
// units, and for several columns in their own: a large oscillator that drives a
// small chaotic system is no chart of it.
func explains(c orbit.Columns, chart *fit.Chart) bool {
	largest := slices.Max(c.Deviation)
	missed, total, explained := 0.0, 0.0, -chart.Inner.Dim
	shares := chart.Unexplained()
	for k, share := range shares {
		size := c.Deviation[c.Varying[k]] / largest
		missed, total = missed+share*size*size, total+size*size
		if share < missedInColumn {
			explained++
		}
	}
	return missed < missedInAll*total && explained >= min(enoughSlaved, (len(shares)-chart.Inner.Dim+1)/2+1)
}
