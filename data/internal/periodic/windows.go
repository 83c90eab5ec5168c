package periodic

import (
	"math"

	"github.com/deep-otd/dotd/data/internal/weak"
)

const (
	// Of every heldOutEvery blocks of windows one is held out.
	heldOutEvery, blocks = 8, 32
	// A record with fewer windows cannot be both fitted and checked.
	fewestWindows = 73
)

// windows are those of the weak form, of which some are held out.
type windows struct {
	*weak.Windows
	fitted, tried []int // their first snapshots
}

// setWindows sets the windows and the typical rate. It reports whether the record
// has enough consecutive snapshots, and moves.
func (r *Record) setWindows() bool {
	d := width(r.modes)
	if d == 0 {
		return false
	}
	even := r.even.WithStates(r.coordinatesOf(r.evenValues, d))
	chosen, speed2 := weak.Choose(even, d, r.noise*float64(d), weak.Need{Fewest: fewestWindows})
	if chosen == nil {
		return false
	}
	r.windows = &windows{Windows: chosen}
	r.rate = math.Sqrt(speed2 / r.Total)
	for i, n := range chosen.Starts {
		if i*blocks/len(chosen.Starts)%heldOutEvery == heldOutEvery/2 {
			r.windows.tried = append(r.windows.tried, n)
		} else {
			r.windows.fitted = append(r.windows.fitted, n)
		}
	}
	return true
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
