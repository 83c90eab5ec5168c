package periodic

import (
	"cmp"
	"math"

	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/data/internal/weak"
	"github.com/deep-otd/dotd/kernels/dense"
)

const (
	// Of every heldOutEvery blocks of windows one is held out.
	heldOutEvery, blocks = 8, 32
	// Windows are widened until noise is quietNoise of ż, if they keep keptSpeed of it.
	quietNoise, keptSpeed = 0.01, 0.85
	// A record with fewer windows cannot be both fitted and checked.
	fewestWindows = 64
)

// windows are those of the weak form, of which some are held out.
type windows struct {
	*weak.Windows
	fitted, tried []int // their first snapshots
}

// newWindows has that spread, in snapshots.
func newWindows(s *series.Series, spread float64) *windows {
	w := &windows{Windows: weak.New(s, spread, int(math.Ceil(spread)))}
	all := w.Starts
	for i, n := range all {
		if i*blocks/len(all)%heldOutEvery == heldOutEvery/2 {
			w.tried = append(w.tried, n)
		} else {
			w.fitted = append(w.fitted, n)
		}
	}
	return w
}

// linear sets re and im to the weighted sums of z over the windows at starts.
func linear(re, im []float64, starts []int, weights []float64, z []complex128) {
	for i, n := range starts {
		var a, b float64
		for k, v := range z[n:][:len(weights)] {
			a, b = a+weights[k]*real(v), b+weights[k]*imag(v)
		}
		re[i], im[i] = a, b
	}
}

// product is linear for the product of p and q, each conjugated if its sign is −1.
func product(re, im []float64, starts []int, weights []float64, p, q []complex128, pSign, qSign float64) {
	for i, n := range starts {
		var rr, ii, ri, ir float64
		p, q := p[n:][:len(weights)], q[n:][:len(weights)]
		for k, weight := range weights {
			a, b := weight*real(p[k]), weight*imag(p[k])
			rr, ii, ri, ir = rr+a*real(q[k]), ii+b*imag(q[k]), ri+a*imag(q[k]), ir+b*real(q[k])
		}
		re[i], im[i] = rr-pSign*qSign*ii, qSign*ri+pSign*ir
	}
}

// speeds returns the mean square of ż over all modes as the windows see it, and how
// much of that is noise.
func (r *Record) speeds(w *windows) (all, noise float64) {
	starts := series.Thin(w.fitted, mostSample)
	re, im, gain := make([]float64, len(starts)), make([]float64, len(starts)), dense.Dot(w.Slope, w.Slope)
	for m, z := range r.evenValues {
		linear(re, im, starts, w.Slope, z)
		all, noise = all+(dense.Dot(re, re)+dense.Dot(im, im))/float64(len(starts)), noise+gain*r.noise*float64(r.modes[m].parts)
	}
	return all, noise
}

// chooseWindows sets the windows and the typical rate. It reports whether the record
// has enough consecutive snapshots, and moves.
func (r *Record) chooseWindows() bool {
	first := 0.0
	for spread := 1.0; ; spread *= math.Sqrt2 {
		w := newWindows(r.even, spread)
		if len(w.fitted) < fewestWindows {
			break
		}
		all, noise := r.speeds(w)
		if first = cmp.Or(first, all-noise); !(all-noise > keptSpeed*keptSpeed*math.Abs(first)) {
			break
		}
		if r.windows, r.rate = w, math.Sqrt(all/r.Total); noise < quietNoise*quietNoise*all {
			break
		}
	}
	return r.windows != nil
}
