package ladder

import (
	"context"
	"errors"
	"math"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/judge"
	"github.com/deep-otd/dotd/data/internal/series"
)

// These are sizes of a move: of the relative change between two trials' exponents.
const (
	// The penalty is lowered until a move is flat, and the rank raised until one is settled.
	flat, settled = 0.005, 0.02
	// A step has gone over the cliff if it moves by cliff and also by cliffRise times
	// the flattest step before it. One that moves by sheer has in any case.
	cliff, cliffRise, sheer = 0.3, 10, 5
	// Beyond the cliff the exponents stand still again, once the penalty no longer acts. That is
	// told by the first exponent: it has risen by soaring times itself, or by doubled times while the moves grow.
	soaring, doubled = 3, 1
)

// On each rung, penalties are tried from this many before the last rung's best, to so many after.
const lookBack, lookAhead = 1, 3

// climber is a Ladder on its way up.
type climber struct {
	Ladder
	ranks     []int          // increasing
	penalties []Penalty      // decreasing
	series    *series.Series // in the coordinates of the last rank
}

// rung is the best solution of one rank.
type rung struct {
	Solution
	rank   int
	place  int            // of its penalty
	beside []dynamics.Law // at the neighbouring penalties that lie on the plateau
	slope  judge.Move     // to the nearest of those
	trial  trial
}

// choice is where a climb has ended.
type choice struct {
	rung
	below *rung      // the rung before, or nil
	move  judge.Move // from that one
}

// settled reports whether the last rise in rank left the exponents alone.
func (c choice) settled() bool { return c.below != nil && c.move.All < settled }

// climb raises the rank until the exponents settle, or the ranks or the plateau run out.
func (l climber) climb(ctx context.Context) (choice, error) {
	l.Settings.Report(stage, 0, len(l.ranks))
	first, err := l.descend(ctx, l.ranks[0], 0, len(l.penalties))
	if err != nil {
		return choice{}, err
	}
	c := choice{rung: first}
	for i := 1; i < len(l.ranks) && !c.settled(); i++ {
		if l.Settings.Leading != nil && c.trial.exponents != nil {
			l.Settings.Leading(c.trial.exponents[0])
		}
		l.Settings.Report(stage, i, len(l.ranks))
		below := c.rung
		next, err := l.above(ctx, below, l.ranks[i])
		if err != nil {
			return c, err
		}
		lostThePlateau := next.slope.Large() && next.slope.All > cliffRise*below.slope.All
		if lostThePlateau {
			break
		}
		c = choice{rung: next, below: &below, move: l.move(below.trial, next.trial)}
	}
	return c, nil
}

// above returns the rung of a higher rank. It looks near the penalty of the rung below, and
// then at larger ones if fainter coordinates have brought the cliff nearer.
func (l climber) above(ctx context.Context, below rung, rank int) (rung, error) {
	from := max(0, below.place-lookBack)
	to := min(len(l.penalties), below.place+lookAhead+1)
	next, err := l.descend(ctx, rank, from, to)
	if err != nil || from == 0 {
		return next, err
	}
	if l.rise(below.trial, next.trial) > doubled {
		return l.descend(ctx, rank, 0, to)
	}
	steeper := next.slope.All > max(settled, below.slope.All) && next.place <= from+1
	if steeper || next.slope.All > judge.Unsettled {
		back, err := l.descend(ctx, rank, 0, from+1)
		if err != nil || back.slope.All < next.slope.All {
			return back, err
		}
	}
	return next, nil
}

// descend lowers the penalty, and returns the lower end of the flattest step. If every
// step is a cliff, it returns the first law.
func (l climber) descend(ctx context.Context, rank, from, to int) (rung, error) {
	solutions, err := l.solve(ctx, rank, l.penalties[from:to])
	if err != nil {
		return rung{}, err
	}
	best := rung{Solution: solutions[0], rank: rank, place: from, slope: judge.Move{All: math.Inf(1), First: math.Inf(1)}}
	if l.Unpenalised {
		best.slope = judge.Move{}
	}
	var first, last trial
	i := -1
	for t, err := range l.tryAll(ctx, rank, solutions) {
		i++
		solution := solutions[i]
		if errors.Is(err, input.Err) && from+i > 0 {
			break // too unstable to march
		} else if err != nil {
			return best, err
		}
		if i == 0 {
			best.trial, first, last = t, t, t
			continue
		}
		move := l.move(last, t)
		rise := l.rise(first, t)
		overTheCliff := move.All > min(sheer, max(cliff, cliffRise*best.slope.All))
		beyondTheCliff := rise > soaring || rise > doubled && move.All > best.slope.All
		if overTheCliff || beyondTheCliff {
			break
		}
		if move.All <= best.slope.All {
			best = rung{Solution: solution, rank: rank, place: from + i, beside: []dynamics.Law{solutions[i-1].Law}, slope: move, trial: t}
		} else if from+i == best.place+1 && move.All < cliff {
			best.beside = append(best.beside, solution.Law)
		}
		if move.All < flat {
			break
		}
		last = t
	}
	return best, nil
}
