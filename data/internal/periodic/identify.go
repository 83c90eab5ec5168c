package periodic

import (
	"context"
	"math"
	"slices"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/internal/identify"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/plateau"
	"github.com/deep-otd/dotd/data/internal/spectrum"
)

// Settings steers Identify.
type Settings struct {
	spectrum.Settings
	// Rank or Energy, if not 0, fixes the coordinates by their number or their share.
	Rank   int
	Energy float64
}

// Identify returns the snapshots in as many coordinates as their exponents need, with
// their dynamics.
func (r *Record) Identify(ctx context.Context, s Settings) (identify.States, error) {
	ranks, fits := r.ranks(s), map[dynamics.Law]fit{}
	ladder := plateau.Ladder{
		Ranks: ranks, Penalties: plateau.Penalties(math.Sqrt(r.windowNoise() / r.Total)),
		Series: r.states(ranks[len(ranks)-1]), Rate: r.rate, Modes: s.Modes, Threads: s.Threads,
		Progress: func(rung int) { s.Progress("raising the rank", rung, len(ranks)) },
		Fit: func(ctx context.Context, rank int, penalties []float64) (laws []dynamics.Law, err error) {
			found, err := r.fit(ctx, s.Team, rank, penalties, s.Threads)
			for _, f := range found {
				laws, fits[f.law] = append(laws, f.law), f
			}
			return laws, err
		},
	}
	choice, err := ladder.Climb(ctx)
	if err != nil {
		return identify.States{}, err
	}
	s.Progress("raising the rank", len(ranks), len(ranks))
	return identify.States{Series: r.states(choice.Rank), Known: r.result(choice, fits[choice.Law])}, nil
}

// ranks lists the numbers of coordinates to try.
func (r *Record) ranks(s Settings) []int {
	holding := func(share float64) int {
		count := 1
		for count < len(r.modes) && r.share(r.modes[:count]) < share {
			count++
		}
		return width(r.modes[:count])
	}
	whole := func(rank int) int { return width(leading(r.modes, rank)) }
	least, last := whole(s.Modes+2), width(r.modes)
	first := holding(plateau.FirstShare)
	switch {
	case s.Rank > 0:
		last = max(least, whole(s.Rank))
		first = last
	case s.Energy > 0:
		last = max(least, holding(s.Energy))
		first = last
	}
	return plateau.Ranks(least, first, last, whole)
}

func (r *Record) result(c plateau.Choice, best fit) *identify.Result {
	evidence := plateau.Evidence{Missed: best.missed, Damping: r.damping(), Damped: best.damped, Useless: note.NoTriads}
	if c.Below != nil {
		evidence.Below = c.Below.Law.(*Law).widened(best.law.Parts, r.damping())
	}
	found := c.Result(evidence)
	found.Notes = slices.Insert(found.Notes, 0, note.TriadsFitted.With(len(best.law.Factors), c.Penalty, 100*best.missed))
	return found
}
