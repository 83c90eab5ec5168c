package ladder

import (
	"context"
	"fmt"

	"github.com/deep-otd/dotd/data/internal/stages"
)

// solve is Solve, unless an interrupted run has done that.
func (l climber) solve(ctx context.Context, rank int, penalties []Penalty) ([]Solution, error) {
	s, family := l.series, fmt.Sprintf("%T", l.Regression)
	inputs := stages.From(family, l.Scales, l.ranks, s.States, s.Times, s.Segments, s.Inputs, rank, penalties)
	return stages.Keep(ctx, stages.Fit, inputs, func() ([]Solution, error) { return l.Solve(ctx, rank, penalties) })
}
