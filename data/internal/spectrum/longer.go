package spectrum

import (
	"context"
	"math"

	"github.com/deep-otd/dotd/data/internal/series"
)

// In many dimensions the pilot stretch is short, and on it equally good fits differ by
// chance several times as much as on the record. Where they differ by more than
// chanceScatter of the first exponent, they are compared on one that is longerPilot times as long.
const chanceScatter, longerPilot = 0.1, 6

// tooShort reports whether a longer stretch may show less of a spread.
func (p Pilot) tooShort(whole *marcher, s Spread) bool {
	first := max(math.Abs(whole.exponents()[0]), LeastScale*p.o.Rate)
	return !p.Doubted && p.o.Raw.Dim > series.FewDimensions && s.Scatter[0] > chanceScatter*first &&
		p.o.Raw.Duration(whole.chains) > 2*p.o.Raw.Duration(p.chains)
}

func (p Pilot) compareAtLength(ctx context.Context) (Spread, error) {
	longer := *p.marcher
	longer.chains = p.lastChains(longerPilot * len(series.Rows(p.chains...)))
	longer.starts = p.framesAtStarts(longer.chains, p.r)
	if err := longer.march(ctx, p.Best); err != nil {
		return Spread{}, err
	}
	return longer.compare(ctx)
}
