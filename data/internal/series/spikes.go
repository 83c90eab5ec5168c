package series

import (
	"math"
	"slices"

	"github.com/deep-otd/dotd/kernels/dense"
)

// A well-sampled motion all but vanishes in its sixth differences, whereas one wrong value
// leaves there the weights of the difference itself. So a value is a spike if taking that
// pattern away leaves next to nothing.
var sixthDifference = [...]float64{1, -6, 15, -20, 15, -6, 1}

const (
	sixthReach = len(sixthDifference) / 2
	sixthPeak  = 20
	// SpikeReach is how many values to either side decide whether one is a spike.
	SpikeReach = 4 * sixthReach
	// A spike's difference is spikeOverUsual times the usual one. It is also spikeOverRest times
	// what is left around it, unless that is noise: no more than calmRest times the usual.
	// Spikes close together can mimic a real pulse, so they must stand out further.
	spikeOverUsual, spikeOverRest, crowdedOverRest, calmRest = 8, 100, 3000, 3
	// The eighth differences of white noise are 3.7 times its sixth. Those of a motion are less.
	noiseRoughness, roughnessSample = 3, 301
	leastSpike                      = 1e-3 // of the usual range; less is rounding or a solver's change of step
	mostSpikesTogether              = 4
)

// Spike is a value that breaks an otherwise smooth course.
type Spike struct {
	At     int
	Excess float64 // over what its neighbours imply
}

// Spikes finds those among evenly spaced values, but for the first and last three.
func Spikes(y []float64) (spikes []Spike) {
	if len(y) <= 2*SpikeReach {
		return nil
	}
	rough := make([]float64, len(y))
	for n := sixthReach; n < len(y)-sixthReach; n++ {
		rough[n] = dense.Dot(sixthDifference[:], y[n-sixthReach:])
	}
	usual, noisy := usualRoughness(rough)
	sample := Thin(y, roughnessSample)
	least := max(spikeOverUsual*usual, sixthPeak*leastSpike*(Quantile(sample, 0.95)-Quantile(sample, 0.05)))
	for n := sixthReach; n < len(y)-sixthReach; n++ {
		size := math.Abs(rough[n])
		if size <= least || size < math.Abs(rough[n-1]) || size < math.Abs(rough[n+1]) {
			continue
		}
		from, to := max(sixthReach, n-2*sixthReach), min(len(y)-sixthReach, n+2*sixthReach+1)
		fitted, rest := explainBySpikes(rough[from:to], n-from)
		near := slices.DeleteFunc(fitted, func(s Spike) bool {
			return max(s.At+from-n, n-from-s.At) >= sixthReach || s.At < 0 || s.At >= to-from || sixthPeak*math.Abs(s.Excess) <= least
		})
		for _, spike := range near {
			size := sixthPeak * math.Abs(spike.Excess)
			alone := len(near) == 1 && (size > spikeOverRest*rest || noisy && rest < calmRest*usual)
			spike.At += from
			known := slices.ContainsFunc(spikes[max(0, len(spikes)-SpikeReach):], func(s Spike) bool { return s.At == spike.At })
			if !known && (alone || size > crowdedOverRest*rest) {
				spikes = append(spikes, spike)
			}
		}
	}
	return spikes
}

// usualRoughness returns the median size of sixth differences, and whether they are those of noise.
func usualRoughness(rough []float64) (usual float64, noisy bool) {
	inner := len(rough) - 2*(sixthReach+1)
	count := min(inner, roughnessSample)
	sixth, eighth := make([]float64, count), make([]float64, count)
	for i := range count {
		n := sixthReach + 1 + i*inner/count
		sixth[i] = math.Abs(rough[n])
		eighth[i] = math.Abs(rough[n-1] - 2*rough[n] + rough[n+1])
	}
	usual = Quantile(sixth, 0.5)
	return usual, Quantile(eighth, 0.5) > noiseRoughness*usual
}

// explainBySpikes fits sixth differences by a spike at the given place, and by a few others.
// It also returns the root mean square of what they leave.
func explainBySpikes(rough []float64, at int) (spikes []Spike, rest float64) {
	const worthwhile = 0.5 // the most that a further spike may leave of the squares
	spikes = append(make([]Spike, 0, mostSpikesTogether), Spike{At: at})
	least := fitSpikes(rough, spikes)
	for len(spikes) < mostSpikesTogether {
		best, bestSquares := 0, math.Inf(1)
		for place := -sixthReach; place < len(rough)+sixthReach; place++ {
			if slices.ContainsFunc(spikes, func(s Spike) bool { return s.At == place }) {
				continue
			}
			if squares := fitSpikes(rough, append(spikes, Spike{At: place})); squares < bestSquares {
				best, bestSquares = place, squares
			}
		}
		if !(bestSquares < worthwhile*least) {
			break
		}
		spikes, least = append(spikes, Spike{At: best}), bestSquares
	}
	return spikes, math.Sqrt(fitSpikes(rough, spikes) / float64(max(len(rough)-2*len(spikes), 1)))
}

// fitSpikes sets the excess of each spike, and returns the sum of the squares that they leave.
func fitSpikes(rough []float64, spikes []Spike) (squares float64) {
	var patterns [mostSpikesTogether][SpikeReach + 1]float64
	var gram [mostSpikesTogether * mostSpikesTogether]float64
	var sizes [mostSpikesTogether]float64
	count := len(spikes)
	for a, spike := range spikes {
		for n := max(0, spike.At-sixthReach); n < min(len(rough), spike.At+sixthReach+1); n++ {
			patterns[a][n] = sixthDifference[n-spike.At+sixthReach]
		}
		sizes[a] = dense.Dot(rough, patterns[a][:])
		for b := range a + 1 {
			gram[a*count+b] = dense.Dot(patterns[a][:], patterns[b][:])
		}
	}
	if !dense.Cholesky(gram[:count*count], count) {
		return math.Inf(1)
	}
	dense.CholeskySolve(gram[:count*count], sizes[:count])
	for a := range spikes {
		spikes[a].Excess = sizes[a]
	}
	for n, v := range rough {
		for a := range spikes {
			v -= sizes[a] * patterns[a][n]
		}
		squares += v * v
	}
	return squares
}
