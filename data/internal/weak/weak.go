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
	Widened      bool      // beyond the spread of one snapshot
}

// New returns bumps of the given spread, stride snapshots apart, wherever s is evenly sampled.
func New(s *series.Series, spread float64, stride int) *Windows {
	w, half := &Windows{Widened: spread > 1}, int(math.Ceil(reach*spread))
	for i := -half; i <= half; i++ {
		at := float64(i) / spread
		height := math.Exp(-at*at/2) / (spread * math.Sqrt(2*math.Pi))
		w.Value, w.Slope = append(w.Value, height), append(w.Slope, height*at/(spread*s.Dt))
	}
	for _, g := range s.Segments {
		for n := g.From; usual(s, g) && n+len(w.Value) <= g.To; n += stride {
			w.Starts = append(w.Starts, n)
		}
	}
	return w
}
