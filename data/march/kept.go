package march

import (
	"context"

	"github.com/deep-otd/dotd/data/internal/stages"
)

// kept is along, unless an interrupted preparation has taken the same way.
func (p Path) kept(ctx context.Context, r int, start []float64) (Result, error) {
	if !stages.Active(ctx) {
		return p.along(ctx, r, start)
	}
	plain := p
	plain.Threads, plain.Team, plain.Watch = 0, nil, nil
	res, err := stages.Keep(ctx, stages.Marching, stages.From(plain, r, start), func() (Result, error) { return p.along(ctx, r, start) })
	res.times = p.Times
	return res, err
}
