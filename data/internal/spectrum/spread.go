package spectrum

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/deep-otd/dotd/data/internal/parallel"
	"github.com/deep-otd/dotd/data/march"
	"github.com/deep-otd/dotd/kernels/dense"
)

// Change is the respect in which an Alternative differs from the best member.
type Change int

// The changes.
const (
	TwiceTheDamping Change = iota
	TwiceThePenalty
	WithoutAQuarter // of the record
	AnotherForm
	FewerModes
	WarierPasses // fewer passes in a local tangent space, and more noise assumed
)

// changes says how a change's shift of an exponent enters its variance. A lesser fit
// can fail where data is thin, which says little of the best one, so its shift is capped.
var changes = [...]struct {
	weight float64
	capped bool
}{
	TwiceTheDamping: {0.25, false}, // κ is a guess, good to a factor of about √2
	TwiceThePenalty: {0.5, false},
	WithoutAQuarter: {3, true},   // it shifts an estimate by a third of its variance
	AnotherForm:     {0.5, true}, // the difference holds the errors of both
	FewerModes:      {0.5, false},
	WarierPasses:    {4, false}, // it shares most passes with the best, and so most of its error
}

// A capped shift counts up to shiftCap times the second largest, or leastCap of the exponent.
const shiftCap, leastCap = 3, 0.1

// Spread is how far the members of an ensemble differ, for each mode that was compared.
type Spread struct {
	Scatter []float64 // of the exponent
	Imposed []float64 // how much of the exponent the damping decides, from 0 to 1
	Wobble  []float64 // the distance by which the mode moves without a quarter of the record
}

// compare marches the other members along the chains on which m has settled the best.
func (m *marcher) compare(ctx context.Context) (Spread, error) {
	s := Spread{make([]float64, m.r), make([]float64, m.r), make([]float64, m.r)}
	centre, shifts := m.exponents(), make([][]float64, m.r)
	marching, err := m.marchingErrors(ctx)
	if err != nil {
		return s, err
	}
	alike := make(map[Change]float64)
	for _, other := range m.Others {
		alike[other.Change]++
	}
	outcomes, err := m.marchOthers(ctx)
	if err != nil {
		return s, err
	}
	for k, other := range m.Others {
		rates, distances := outcomes[k][:m.r], outcomes[k][m.r:]
		if other.Change == WithoutAQuarter {
			dense.Axpy(s.Wobble, 1/alike[WithoutAQuarter], distances)
		}
		for i, rate := range rates {
			if shifts[i] = append(shifts[i], math.Abs(rate-centre[i])); other.Change == TwiceTheDamping {
				s.Imposed[i] = shifts[i][k] / m.Decay
			}
		}
	}
	for i, shift := range shifts {
		sorted := slices.Sorted(slices.Values(append(shift, 0, 0)))
		limit := max(shiftCap*sorted[len(sorted)-2], leastCap*max(math.Abs(centre[i]), centre[0]))
		for k, v := range shift {
			change := changes[m.Others[k].Change]
			if change.capped {
				v = min(v, limit)
			}
			s.Scatter[i] += change.weight * v * v / alike[m.Others[k].Change]
		}
		s.Scatter[i] = math.Hypot(math.Sqrt(s.Scatter[i]), marching[i])
	}
	return s, nil
}

// marchOthers returns, for each other member, its exponents and then its modes' distances from
// the best's. Wide laws are small and slow to march, so they go side by side. Other members may be large.
func (m *marcher) marchOthers(ctx context.Context) (outcomes [][]float64, err error) {
	atOnce := 1
	if m.Best.byLaw() {
		atOnce = parallel.Workers(m.Team, m.Threads)
	}
	for others := range slices.Chunk(m.Others, atOnce) {
		m.Progress("comparing fits", len(outcomes), len(m.Others))
		members := make([]Member, len(others))
		for k, other := range others {
			if members[k], err = other.Member(ctx); err != nil {
				return nil, err
			}
		}
		hands := parallel.Hands{Team: m.Team, Threads: m.Threads}
		results, failures, err := hands.Each(ctx, len(members), 2*m.r, func(k int, own parallel.Hands, outcome []float64) error {
			other := *m
			other.Team, other.Threads = own.Team, own.Threads
			if err := other.march(ctx, members[k]); err != nil {
				return err
			}
			copy(outcome, other.exponents())
			copy(outcome[m.r:], other.distances(m.results))
			return nil
		})
		if err := cmp.Or(err, cmp.Or(failures...)); err != nil {
			return nil, err
		}
		outcomes = append(outcomes, results...)
	}
	return outcomes, nil
}

// distances returns, for each mode, the mean of 1 − |⟨u, v⟩| from other results
// along the same chains.
func (m *marcher) distances(others []march.Result) []float64 {
	d, sums, count, kept := m.o.Raw.Dim, make([]float64, m.r), 0, cmp.Or(m.keep, m.r)
	for c, res := range m.results {
		for k := 0; k < len(res.Modes); k += d {
			sums[k/d%kept] += 1 - math.Abs(dense.Dot(res.Modes[k:k+d], others[c].Modes[k:]))
		}
		count += m.chains[c].Len()
	}
	dense.Scale(sums, 1/float64(count))
	return sums
}
