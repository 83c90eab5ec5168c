package orbit

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/kernels/dense"
)

const (
	// A forecast takes forecastLags snapshots from a quarter of the run, to tell the state
	// forecastFoldings e-folding times later. It is fitted on forecastRows, less a tested part.
	forecastLags, forecastFoldings, forecastRows, testedShare = 160, 6, 1600, 0.25
	shearMargin                                               = 1.5  // for the sizes of the perturbation at the two ends
	thinnestChaos                                             = 1e-3 // in standard deviations
	// A forecast is as good as can be if it misses no more than these multiples of the noise
	// and of the law's own error; and shows something only if it misses less than vague.
	withinNoise, withinLaw, vague = 1.5, 1, 0.3
)

// Forecastable reports whether the record refutes growth at the given rate, found by a
// law with the given relative error. Chaos would amplify that error and the noise,
// whereas a sum of tones is a linear function of its distant past.
func (o *Orbit) Forecastable(exponent, lawError float64) bool {
	noise := make([]float64, o.Standard.Dim)
	if o.Smoothing > 0 {
		noise = o.Standard.Noise()
	}
	return o.forecasts(forecastFoldings/exponent, func(j int) float64 {
		return min(vague, max(withinNoise*math.Sqrt(noise[j]), withinLaw*lawError))
	})
}

// Repeats reports whether the record can be forecast far ahead, as well as its noise and a law's relative error allow.
func (o *Orbit) Repeats(lawError float64) bool {
	const parts, leastError = 8, 0.02 // of the run; of a forecast of many tones
	return o.Forecastable(forecastFoldings*parts/(float64(o.longestSettled().Len())*o.Raw.Dt), max(lawError, leastError))
}

// SumOfTones reports whether a forecast far ahead is too good to hide even thin chaos.
func (o *Orbit) SumOfTones() bool {
	return o.forecasts(o.Raw.Duration(o.Settled)/float64(4*len(o.Settled)), func(int) float64 { return thinnestChaos })
}

// forecasts reports whether each observed column's past tells it, that time ahead, to within a limit.
func (o *Orbit) forecasts(ahead float64, limit func(column int) float64) bool {
	s, run := o.Standard, o.longestSettled()
	span, horizon := run.Len()/4, math.Ceil(ahead/s.Dt)
	if !(horizon > 0 && horizon < float64(run.Len())/3) {
		return false
	}
	run.From += span + int(horizon)
	rows := series.Thin(series.Rows(run), forecastRows)
	lags := make([]int, min(forecastLags, len(rows)/4, span))
	for k := range lags { // unevenly, lest two tones look alike at all of them
		_, jitter := math.Modf(float64(k*k) * math.Phi)
		lags[k] = int(horizon) + int((float64(k)+jitter)*float64(span)/float64(len(lags)))
	}
	return len(lags) > 0 && !slices.ContainsFunc(o.Leading, func(j int) bool {
		return j < o.Free()/max(o.Copies, 1) && !(linearForecast(series.Columns(s.States, s.Dim, []int{j}), rows, lags) < limit(j))
	})
}

// longestSettled returns the longest stretch that is settled, unbroken and evenly spaced.
func (o *Orbit) longestSettled() (run series.Segment) {
	for _, g := range o.Standard.Segments {
		for _, settled := range o.Settled {
			if part := (series.Segment{From: max(g.From, settled.From), To: min(g.To, settled.To)}); g.Even && part.Len() > run.Len() {
				run = part
			}
		}
	}
	return run
}

// linearForecast regresses y at the earlier rows on its values lags before, and returns
// the root mean square error at the later rows.
func linearForecast(y []float64, rows, lags []int) float64 {
	const ridge = 1e-12
	size, fitted := len(lags)+1, int((1-testedShare)*float64(len(rows)))
	past := func(dst []float64, n int) []float64 {
		for k, lag := range lags {
			dst[k] = y[n-lag]
		}
		dst[size-1] = 1
		return dst
	}
	gram, weights, room := make([]float64, size*size), make([]float64, size), make([]float64, size)
	for _, n := range rows[:fitted] {
		for a, v := range past(room, n) {
			floats.AddScaled(gram[a*size:][:a+1], v, room[:a+1])
		}
		floats.AddScaled(weights, y[n], room)
	}
	for a := range size {
		gram[a*size+a] += ridge * float64(fitted)
	}
	if !dense.Cholesky(gram, size) {
		return math.Inf(1)
	}
	dense.CholeskySolve(gram, weights)
	sum := 0.0
	for _, n := range rows[fitted:] {
		miss := floats.Dot(weights, past(room, n)) - y[n]
		sum += miss * miss
	}
	return math.Sqrt(sum / float64(len(rows)-fitted))
}

// Sheared is the largest exponent that a regular orbit can show over this record. Its
// neighbours have other frequencies, so they part in proportion to time.
func (o *Orbit) Sheared() float64 {
	duration := o.Raw.Duration(o.Settled) / float64(len(o.Settled))
	return math.Log1p(o.Rate*duration) / duration
}

// Chaotic reports whether an exponent is more than shear can explain.
func (o *Orbit) Chaotic(exponent float64) bool { return exponent > shearMargin*o.Sheared() }
