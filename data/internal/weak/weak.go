// Package weak averages an equation of motion over Gaussian bumps φ in time, where
// ∫φż = −∫φ̇z. That needs no difference of snapshots, so it stays exact to 1e-6 down to
// six snapshots a period, and it averages noise out of both sides.
package weak

import (
	"math"

	"github.com/deep-otd/dotd/data/internal/series"
)

// reach is the number of spreads from a bump's centre to its end, at 4e-6 of its height.
const reach = 5

// Windows are the bumps along a record.
type Windows struct {
	Value, Slope []float64 // the weights of consecutive snapshots in ∫φz and ∫φż
	Starts       []int     // the first snapshot of each
}

// New returns bumps of the given spread, stride snapshots apart, wherever s is evenly sampled.
func New(s *series.Series, spread float64, stride int) *Windows {
	w, half := &Windows{}, int(math.Ceil(reach*spread))
	for i := -half; i <= half; i++ {
		at := float64(i) / spread
		height := math.Exp(-at*at/2) / (spread * math.Sqrt(2*math.Pi))
		w.Value, w.Slope = append(w.Value, height), append(w.Slope, height*at/(spread*s.Dt))
	}
	for _, g := range s.Segments {
		usual := g.Even && math.Abs(s.Duration([]series.Segment{g})/float64(g.Len()-1)-s.Dt) < 1e-3*s.Dt
		for n := g.From; usual && n+len(w.Value) <= g.To; n += stride {
			w.Starts = append(w.Starts, n)
		}
	}
	return w
}

// Noise returns, for each column, the mean square of the white noise that would have
// the same sixth differences in time. It is +Inf if no segment is long enough.
func Noise(s *series.Series) []float64 {
	const gain, sample = 924, 4000 // of their weights on white noise; snapshots
	rows, noise := series.Thin(s.Interior(3, 3), sample), make([]float64, s.Dim)
	for j := range noise {
		for _, n := range rows {
			at := func(k int) float64 { return s.States[(n-k)*s.Dim+j] + s.States[(n+k)*s.Dim+j] }
			difference := at(3) - 6*at(2) + 15*at(1) - 10*at(0)
			noise[j] += difference * difference / gain / float64(len(rows))
		}
		if len(rows) == 0 {
			noise[j] = math.Inf(1)
		}
	}
	return noise
}
