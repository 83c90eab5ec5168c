package ladder

import (
	"cmp"
	"context"
	"iter"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/deep-otd/dotd/data/internal/family"
	"github.com/deep-otd/dotd/data/internal/judge"
	"github.com/deep-otd/dotd/data/internal/parallel"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/data/march"
	"github.com/deep-otd/dotd/kernels/dense"
)

const (
	// A move is the largest change of an exponent, beside the first or itself; or, if that
	// is more, the mean distance by which the first mode turns, times modeWeight.
	modeWeight = 3
	// Exponents below this share of the typical rate count as that large.
	leastScale = 0.1
	// A trial covers so many typical periods, and forgets its start in the first share of them.
	trialPeriods, leastTrial, mostTrial, forgetting = 20, 400, 4000, 0.25
	parting                                         = 20 // e-folding times of the gap between two exponents
	// Short trials differ by chance, so they are longer while their steps times the square of the last rank stay below this.
	cheapTrial = 5e6
	// The first modes of two trials are compared at so many snapshots.
	comparedSnapshots = 100
	// A descent needs two trials and seldom many more, so further ones at once would mostly be wasted.
	trialsAtOnce = 2
)

// stretch returns the end of the longest unbroken part of the record.
func (l climber) stretch(rank int) march.Path {
	s := l.series
	g := slices.MaxFunc(s.Segments, func(a, b series.Segment) int { return a.Len() - b.Len() })
	last := float64(l.ranks[len(l.ranks)-1])
	steps := min(max(trialPeriods*2*math.Pi/(l.Rate*s.Dt), leastTrial), mostTrial)
	g.From = max(g.From, g.To-int(max(steps, cheapTrial/(last*last))))
	path := march.Path{Dim: rank, Times: s.Times[g.From:g.To], Keep: 1, Rough: true}
	for n := g.From; n < g.To; n++ {
		path.States = append(path.States, s.State(n)[:rank]...)
		path.States = append(path.States, s.Input(n)...)
	}
	return path
}

// trial is what a short march shows of a law.
type trial struct {
	exponents []float64 // largest first
	duration  float64
	first     [][]float64 // the first mode at some snapshots
}

// tryAll yields the trial of each law in turn. With the hands for it, it takes them in pairs.
func (l climber) tryAll(ctx context.Context, rank int, solutions []Solution) iter.Seq2[trial, error] {
	path, r := l.stretch(rank), min(l.Settings.Modes, l.ranks[0])
	late := series.Segment{From: int(forgetting * float64(len(path.Times))), To: len(path.Times)}
	compared := series.Thin(series.Rows(late), comparedSnapshots)
	hands := parallel.Hands{Team: l.Settings.Team, Threads: l.Settings.Threads}
	return func(yield func(trial, error) bool) {
		for some := range slices.Chunk(solutions, min(trialsAtOnce, parallel.Workers(hands.Team, hands.Threads))) {
			results, failures, err := hands.Each(ctx, len(some), r+len(compared)*rank, func(i int, own parallel.Hands, result []float64) error {
				p := path
				p.Dynamics, p.Threads, p.Team = family.Member(some[i].Law, rank).Dynamics, own.Threads, own.Team
				marched, err := march.Along(ctx, p, r, l.start(r, rank))
				if err != nil {
					return err
				}
				copy(result, marched.Exponents(late.From))
				for k, n := range compared {
					copy(dense.Row(result[r:], k, rank), marched.Modes[n*rank:])
				}
				return nil
			})
			for i, result := range results {
				t := trial{result[:r], path.Times[late.To-1] - path.Times[late.From], slices.Collect(slices.Chunk(result[r:], rank))}
				slices.Sort(t.exponents)
				slices.Reverse(t.exponents)
				if !yield(t, cmp.Or(err, failures[i])) {
					return
				}
			}
		}
	}
}

// start is one frame for every law, in the coordinates that all have. So two trials
// differ only as their laws do, however short they are.
func (l climber) start(r, d int) []float64 {
	random, start := rand.New(rand.NewPCG(1, 3)), make([]float64, r*d)
	for k := range r * l.ranks[0] {
		start[k/l.ranks[0]*d+k%l.ranks[0]] = random.NormFloat64()
	}
	return start
}

// rise is the growth of the first exponent from a to b, beside its size in a.
func (l climber) rise(a, b trial) float64 {
	if a.exponents == nil || b.exponents == nil || b.exponents[0] < a.exponents[0] {
		return 0
	}
	return l.change(a.exponents[0], b.exponents[0], a)
}

// move compares two trials, of which a has no more coordinates than b.
func (l climber) move(a, b trial) judge.Move {
	move := 0.0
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
	return judge.Move{All: move, First: l.change(a.exponents[0], b.exponents[0], a)}
}

// change is that of an exponent of t, beside itself or the first.
func (l climber) change(was, is float64, t trial) float64 {
	return math.Abs(is-was) / max(math.Abs(was), t.exponents[0], leastScale*l.Rate)
}
