package fit

import (
	"context"
	"slices"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/kernels/dense"
)

// Chart treats a few columns ξ as the state and the others y as functions of it:
// y = h(ξ) and ẏ = f(ξ). POD coefficients of a wake are like that, and a fit with
// all of them as inputs has far more freedom than data.
type Chart struct {
	// Inner is the problem of the columns ξ alone.
	Inner *Problem

	free, slaved []int
	fit          *global // of h, then f
}

// NewChart fits the other columns of p to the columns free.
func NewChart(ctx context.Context, p *Problem, free []int) (*Chart, error) {
	c := &Chart{free: free}
	for j := range p.Dim {
		if !slices.Contains(free, j) {
			c.slaved = append(c.slaved, j)
		}
	}
	inner := *p
	inner.Dim, inner.Scored = len(free), len(free)
	for _, values := range []*[]float64{&inner.States, &inner.Targets, &inner.SmoothStates, &inner.SmoothTargets} {
		*values = series.Columns(*values, p.Dim, free)
	}
	c.Inner = &inner

	g := newDesign(c.Inner)
	outer, whole := inner, *p
	if !p.Noisy {
		// On coarse snapshots the filter would hide the highest harmonics of h, and leave them to chance.
		outer.NewWindow, whole.NewWindow = nil, nil
	}
	states, targets := whole.filter(p.States, g.rows), whole.filter(p.Targets, g.rows)
	g.Problem, g.outputs, g.targets = &outer, 2*len(c.slaved), nil
	g.Scored = len(c.slaved)
	for i := range g.rows {
		g.targets = append(g.targets, series.Gather(dense.Row(states, i, p.Dim), 1, c.slaved)...)
		g.targets = append(g.targets, series.Gather(dense.Row(targets, i, p.Dim), 1, c.slaved)...)
	}
	var err error
	if c.fit, err = g.fit(ctx, g.flexible()); err != nil {
		return nil, err
	}
	c.fit.epsilon2 = slices.Repeat([]float64{1e-6}, len(free))
	return c, nil
}

// Unexplained returns the share of each column's variance that the chart misses.
func (c *Chart) Unexplained() []float64 {
	shares := make([]float64, len(c.free)+len(c.slaved))
	for k, j := range c.slaved {
		shares[j] = 1
		if c.fit.score.Relative != nil {
			shares[j] = min(1, c.fit.score.Relative[k])
		}
	}
	return shares
}

// Lift extends a law of the inner problem to all columns.
func (c *Chart) Lift(inner dynamics.Law, damping float64) dynamics.Law {
	return &lifted{dynamics.Tagged{Law: inner}, c.fit.expansion(c.fit.solve(Variant{Thickness: 1}, true)), c.free, c.slaved, damping}
}
