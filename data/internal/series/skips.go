package series

import (
	"math"

	"github.com/deep-otd/dotd/kernels/dense"
)

const (
	// stepJitter is how far, in usual steps, a step may be from a whole number of them.
	stepJitter = 0.11
	// Across a missing snapshot the states move about twice as far as beside it, and across a rounded time no further.
	skippedMove = 1.3
)

// skips returns the snapshots of g that follow missing ones, if all its steps are whole numbers of the usual one.
func (s *Series) skips(g Segment) (after []int) {
	if g.Even {
		return nil
	}
	steps := make([]float64, g.Len()-1)
	for i := range steps {
		steps[i] = s.Times[g.From+i+1] - s.Times[g.From+i]
	}
	usual := Quantile(Thin(steps, 10001), 0.5)
	for i, step := range steps {
		whole := max(1, math.Round(step/usual))
		if math.Abs(step/usual-whole) > stepJitter {
			return nil
		}
		if whole > 1 {
			after = append(after, g.From+i+1)
		}
	}
	// Times of 0.0101 apart that are printed with two decimals also step by 0.02 now and then.
	if isLastDigit(usual) && !s.leaps(g, after) {
		return nil
	}
	return after
}

// isLastDigit reports whether a step could be the resolution of decimal or binary numbers.
func isLastDigit(step float64) bool {
	isWhole := func(x float64) bool { return math.Abs(x-math.Round(x)) < 1e-4 }
	return isWhole(math.Log10(step)) || isWhole(math.Log2(step))
}

// leaps reports whether the states move further into the given snapshots than in the steps on either side.
func (s *Series) leaps(g Segment, rows []int) bool {
	move := func(n int) float64 { return math.Sqrt(dense.Distance2(s.State(n), s.State(n-1))) }
	var ratios []float64
	for _, n := range Thin(rows, 200) {
		if n > g.From+1 && n+1 < g.To && move(n) > 0 {
			ratios = append(ratios, 2*move(n)/(move(n-1)+move(n+1)))
		}
	}
	return Quantile(ratios, 0.5) > skippedMove
}

// cutAtSkips cuts where snapshots are missing, if that leaves long stretches. They are then evenly
// spaced, as maps and tangent spaces need. Where many are missing the times stay uneven.
func (s *Series) cutAtSkips() (cuts int) {
	var segments []Segment
	for _, g := range s.Segments {
		after := s.skips(g)
		if after == nil || len(after)*LeastSnapshots > g.Len() {
			segments = append(segments, g)
			continue
		}
		from := g.From
		for _, to := range append(after, g.To) {
			segments = append(segments, s.segment(from, to, g.Run))
			from = to
		}
		cuts += len(after)
	}
	s.Segments = segments
	return cuts
}
