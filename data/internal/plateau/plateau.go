// Package plateau chooses a fit's number of coordinates and its penalty by where the
// exponents stop moving.
//
// Held-out error can choose neither. It keeps falling with the penalty while the
// directions that the attractor does not fill turn unstable; the exponents instead
// have a plateau and then a cliff.
package plateau

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/data/march"
	"github.com/deep-otd/dotd/kernels/dense"
)

// A move is the largest change of an exponent, beside the first or itself; or, if that
// is more, the mean distance by which the first mode turns, times modeWeight.
const (
	modeWeight = 3
	// The penalty is lowered until a move is flat, and the rank raised until one is settled.
	flat, settled = 0.005, 0.02
	// Past the cliff a move is over this and cliffRise times the least before it, or else sheer.
	cliff, cliffRise, sheer = 0.3, 10, 5
	// Beyond the cliff the exponents stand still again, once the penalty no longer acts. There
	// the first has risen by soaring times itself, or by doubled times where the moves grow.
	soaring, doubled = 3, 1
	// Exponents below this share of the typical rate count as that large.
	leastScale = 0.1
	// A trial covers so many typical periods, and forgets its start in the first share of them.
	trialPeriods, leastTrial, mostTrial, forgetting = 20, 400, 4000, 0.25
	parting                                         = 20 // e-folding times of the gap between two exponents
	// Short trials differ by chance, so they are longer while their steps times the square of the last rank stay below this.
	cheapTrial = 5e6
	// On each rung, penalties are tried from this many before the last one's best, to so many after.
	lookBack, lookAhead = 1, 3
)

// Ladder is a family of fits to nested coordinates.
type Ladder struct {
	Ranks     []int     // increasing
	Penalties []float64 // decreasing
	// Fit returns the laws of the first rank coordinates at one or more of the leading penalties.
	Fit func(ctx context.Context, rank int, penalties []float64) ([]dynamics.Law, error)

	Series   *series.Series // in at least the coordinates of the last rank
	Rate     float64        // a typical rate of change
	Modes    int            // the exponents that must settle
	Threads  int
	Progress func(rung int) // may be nil
}

// Rung is the best fit of one rank.
type Rung struct {
	Rank    int
	Penalty float64
	Law     dynamics.Law
	// Beside holds the laws at the neighbouring penalties that lie on the plateau, and
	// Slope the move to the nearest.
	Beside []dynamics.Law
	Slope  float64

	place      int     // of Penalty
	firstSlope float64 // the first exponent's part of Slope
	trial      trial
}

// adrift reports a rung with no plateau. Exponents near zero also move by chance, so the first must move too.
func (r Rung) adrift() bool { return r.Slope > unsettled && r.firstSlope > steady }

// Choice is where a climb has ended.
type Choice struct {
	Rung
	Below *Rung   // the rung before, or nil
	Move  float64 // from that one

	firstMove float64 // the first exponent's part of it
}

// Settled reports whether the last rise in rank left the exponents alone.
func (c Choice) Settled() bool { return c.Below != nil && c.Move < settled }

// Climb raises the rank until the exponents settle, or the ranks or the plateau run out.
func (l Ladder) Climb(ctx context.Context) (c Choice, err error) {
	for i, rank := range l.Ranks {
		if l.Progress != nil {
			l.Progress(i)
		}
		from, to := 0, len(l.Penalties)
		if i > 0 {
			from, to = max(0, c.place-lookBack), min(to, c.place+lookAhead+1)
		}
		rung, err := l.descend(ctx, rank, from, to)
		// Fainter coordinates can bring the cliff nearer, so that the plateau lies further back.
		if err == nil && from > 0 && l.rise(c.trial, rung.trial) > doubled {
			rung, err = l.descend(ctx, rank, 0, to)
		} else if err == nil && from > 0 && (rung.Slope > unsettled || rung.Slope > max(settled, c.Slope) && rung.place <= from+1) {
			var back Rung
			if back, err = l.descend(ctx, rank, 0, from+1); back.Slope < rung.Slope {
				rung = back
			}
		}
		switch below := c.Rung; {
		case err != nil:
			return c, err
		case i == 0:
			c.Rung = rung
		case rung.adrift() && rung.Slope > cliffRise*below.Slope:
			return c, nil
		default:
			c = Choice{rung, &below, l.move(below.trial, rung.trial), l.change(below.trial.exponents[0], rung.trial.exponents[0], below.trial)}
			if c.Settled() {
				return c, nil
			}
		}
	}
	return c, nil
}

// descend lowers the penalty, and returns the lower end of the flattest step. If every
// step is a cliff, it returns the first law.
func (l Ladder) descend(ctx context.Context, rank, from, to int) (Rung, error) {
	laws, err := l.Fit(ctx, rank, l.Penalties[from:to])
	if err != nil {
		return Rung{}, err
	}
	path := l.stretch(rank)
	best := Rung{Rank: rank, Penalty: l.Penalties[from], Law: laws[0], Slope: math.Inf(1), firstSlope: math.Inf(1), place: from}
	var first, last trial
	for i, law := range laws {
		path.Dynamics = &dynamics.Dynamics{StateDim: rank, ModeDim: rank, Law: dynamics.Tagged{Law: law}}
		t, err := l.try(ctx, path)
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
		if rise := l.rise(first, t); move > min(sheer, max(cliff, cliffRise*best.Slope)) || rise > soaring || rise > doubled && move > best.Slope {
			break
		}
		if move <= best.Slope {
			best = Rung{rank, l.Penalties[from+i], law, []dynamics.Law{laws[i-1]}, move, from + i, l.change(last.exponents[0], t.exponents[0], last), t}
		} else if from+i == best.place+1 && move < cliff {
			best.Beside = append(best.Beside, law)
		}
		if last = t; move < flat {
			break
		}
	}
	return best, nil
}

// stretch returns the end of the longest unbroken part of the record.
func (l Ladder) stretch(rank int) march.Path {
	s := l.Series
	g := slices.MaxFunc(s.Segments, func(a, b series.Segment) int { return a.Len() - b.Len() })
	last := float64(l.Ranks[len(l.Ranks)-1])
	steps := min(max(trialPeriods*2*math.Pi/(l.Rate*s.Dt), leastTrial), mostTrial)
	g.From = max(g.From, g.To-int(max(steps, cheapTrial/(last*last))))
	path := march.Path{Dim: rank, Times: s.Times[g.From:g.To], Threads: l.Threads}
	for n := g.From; n < g.To; n++ {
		path.States = append(path.States, s.State(n)[:rank]...)
	}
	return path
}

// trial is what a short march shows of a law.
type trial struct {
	exponents []float64 // largest first
	duration  float64
	first     [][]float64 // the first mode at some snapshots
}

// try starts every law from one frame, in the coordinates that all have. So two
// trials differ only as their laws do, however short they are.
func (l Ladder) try(ctx context.Context, path march.Path) (trial, error) {
	const compared = 100 // snapshots
	d, r, random := path.Dim, min(l.Modes, l.Ranks[0]), rand.New(rand.NewPCG(1, 3))
	start := make([]float64, r*d)
	for k := range r * l.Ranks[0] {
		start[k/l.Ranks[0]*d+k%l.Ranks[0]] = random.NormFloat64()
	}
	marched, err := march.Along(ctx, path, r, start)
	if err != nil {
		return trial{}, err
	}
	late := series.Segment{From: int(forgetting * float64(len(path.Times))), To: len(path.Times)}
	t := trial{exponents: marched.Exponents(late.From), duration: path.Times[late.To-1] - path.Times[late.From]}
	slices.Sort(t.exponents)
	slices.Reverse(t.exponents)
	for _, n := range series.Thin(series.Rows(late), compared) {
		t.first = append(t.first, slices.Clone(marched.Modes[n*r*d:][:d]))
	}
	return t, nil
}

// rise is the growth of the first exponent from a to b, beside its size in a.
func (l Ladder) rise(a, b trial) float64 {
	if a.exponents == nil || b.exponents == nil || b.exponents[0] < a.exponents[0] {
		return 0
	}
	return l.change(a.exponents[0], b.exponents[0], a)
}

// move compares two trials, of which a has no more coordinates than b.
func (l Ladder) move(a, b trial) (move float64) {
	for i, mode := range a.first {
		move += modeWeight * (1 - math.Abs(dense.Dot(mode, b.first[i]))) / float64(len(a.first))
	}
	// Modes that have not had the time to part share their growth by chance, so their mean is compared.
	for from, to := 0, 1; from < len(a.exponents); from, to = to, to+1 {
		for from > 0 && to < len(a.exponents) && (a.exponents[to-1]-a.exponents[to])*a.duration < parting {
			to++
		}
		move = max(move, l.change(stat.Mean(a.exponents[from:to], nil), stat.Mean(b.exponents[from:to], nil), a))
	}
	return move
}

// change is that of an exponent of t, beside itself or the first.
func (l Ladder) change(was, is float64, t trial) float64 {
	return math.Abs(is-was) / max(math.Abs(was), t.exponents[0], leastScale*l.Rate)
}
