package weak

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/internal/series"
)

const (
	// Windows that are widened to save work must keep keptSpeed of ż.
	keptSpeed = 0.97
	// Against noise they are widened until it is quietNoise of ż, if they keep noisySpeed of it.
	quietNoise, noisySpeed = 0.01, 0.85
	// The speed is measured in so many windows.
	measuredWindows = 1000
)

// Need is how many windows a fit wants.
type Need struct {
	Fewest int // below which it cannot be both fitted and checked
	Enough int // that must be left when they are widened against noise
	Ample  int // beyond which more only cost time; 0 if the fit thins them by itself
}

// Choose returns the widest windows that lose nothing of the first d coordinates of s,
// and the mean square of ż in them. noise is the sum of those coordinates' noise
// variances. The windows are nil if the record has too few consecutive snapshots, or does not move.
func Choose(s *series.Series, d int, noise float64, need Need) (chosen *Windows, speed2 float64) {
	var finest float64 // speed2 in the narrowest windows
	var quiet bool
	// Two spreads apart, windows still take in every snapshot and hardly repeat each other.
	for stride := 1; ; stride += 1 + stride/3 {
		w := New(s, max(1, float64(stride)/2), stride)
		count := len(w.Starts)
		if count < need.Fewest || 2*stride*count < s.Len() {
			return chosen, speed2
		}
		all := w.meanSquareSlope(s, d)
		noisy := noise * floats.Dot(w.Slope, w.Slope)
		finest = cmp.Or(finest, all-noisy)
		kept := math.Sqrt((all - noisy) / math.Abs(finest))
		moves := chosen == nil && kept > 0
		savesWork := need.Ample > 0 && count >= need.Ample && kept > keptSpeed
		quietens := !quiet && count >= need.Enough && kept > noisySpeed
		if !moves && !savesWork && !quietens {
			return chosen, speed2
		}
		chosen, speed2 = w, all-noisy
		quiet = noisy < quietNoise*quietNoise*all
	}
}

func (w *Windows) meanSquareSlope(s *series.Series, d int) (mean float64) {
	starts := series.Thin(w.Starts, measuredWindows)
	slope := make([]float64, d)
	for _, start := range starts {
		clear(slope)
		for k, weight := range w.Slope {
			floats.AddScaled(slope, weight, s.State(start + k)[:d])
		}
		mean += floats.Dot(slope, slope) / float64(len(starts))
	}
	return mean
}

// Leaves returns the variance that a window leaves of white noise.
func (w *Windows) Leaves(variance float64) float64 { return variance * floats.Dot(w.Value, w.Value) }

// quarterBlocks is the number of stretches that the windows are dealt out in, since
// neighbouring ones are nearly equal.
const quarterBlocks = 40

// Quarter parts the windows at starts into a quarter, from all over the record, and the rest.
func Quarter(starts []int) (quarter, rest []int) {
	for i, start := range starts {
		if i*quarterBlocks/len(starts)%4 == 2 {
			quarter = append(quarter, start)
		} else {
			rest = append(rest, start)
		}
	}
	return quarter, rest
}
