package spectrum

import (
	"math"

	"github.com/deep-otd/dotd/kernels/dense"
)

// The means of overlapping triangular windows give the sampling error. Over fewer than
// windowPeriods a mean mostly shows where its window ends, and overstates that error.
const leastWindows, mostWindows, windowPeriods = 7, 13, 20

// swingPeriods apart, two times no longer share their place in an oscillation, and have hardly drifted.
const swingPeriods = 2

// windowMeans returns each window's mean growth rates, [windows][r], and its share
// of the record. Each chain fades in and out over a period, since where it starts
// and stops in an oscillation would otherwise shift the mean.
func (m *marcher) windowMeans() (means, shares []float64) {
	total, elapsed := m.o.Raw.Duration(m.chains), 0.0
	windows := int(min(max(total/(windowPeriods*m.o.Period()), leastWindows), mostWindows))
	means, shares = make([]float64, windows*m.r), make([]float64, windows)
	for c, g := range m.chains {
		t, stretch := m.o.Raw.Times[g.From:g.To], m.results[c].Stretch
		length := t[len(t)-1] - t[0]
		fade := min(m.o.Period(), length/4)
		for n := 1; n < len(t); n++ {
			step := t[n] - t[n-1]
			middle := t[n] - t[0] - step/2
			weight := min(1, middle/fade, (length-middle)/fade)
			place := (elapsed + middle) / total * float64(windows-1)
			left := min(int(place), windows-2)
			for side, part := range [2]float64{float64(left+1) - place, place - float64(left)} {
				w := left + side
				shares[w] += weight * part * step
				for i := range m.r {
					means[w*m.r+i] += weight * part * (stretch[n*m.r+i] - stretch[(n-1)*m.r+i])
				}
			}
		}
		elapsed += length
	}
	sum := 0.0
	for w, share := range shares {
		if sum += share; share > 0 {
			dense.Scale(dense.Row(means, w, m.r), 1/share)
		}
	}
	dense.Scale(shares, 1/sum)
	return means, shares
}

// exponents returns the mean growth rate of each mode.
func (m *marcher) exponents() []float64 {
	means, shares := m.windowMeans()
	rates := make([]float64, m.r)
	for w, share := range shares {
		dense.Axpy(rates, share, dense.Row(means, w, m.r))
	}
	return rates
}

// samplingErrors returns how far each exponent may be from that of an endless
// record: by the scatter of the windows, and by where the chains happen to end.
func (m *marcher) samplingErrors(exponents []float64) []float64 {
	// A triangle's mean varies two thirds as much as that of a box of its area.
	const triangle = 1.5
	means, shares := m.windowMeans()
	ends, out := m.endErrors(exponents, swingPeriods*m.o.Period()), make([]float64, m.r)
	for i, rate := range exponents {
		for w, share := range shares {
			out[i] = math.Hypot(out[i], math.Sqrt(triangle*share/(float64(len(shares))-2.5))*(means[w*m.r+i]-rate))
		}
		out[i] = max(out[i], ends[i]) // the windows have ends too
	}
	return out
}

// endErrors returns the errors that the ends of the chains cause, if a mode's stretch strays
// from its trend no further than it does between two times so far apart. It is averaged
// over a period at both, as the ends are.
func (m *marcher) endErrors(exponents []float64, apart float64) []float64 {
	squares, count := make([]float64, m.r), 0
	for c, g := range m.chains {
		t, stretch := m.o.Raw.Times[g.From:g.To], m.results[c].Stretch
		fade := int(max(1, min(m.o.Period()/m.o.Raw.Dt, float64(len(t))/4)))
		lag := int(min(max(1, apart/m.o.Raw.Dt), float64(len(t)-fade)))
		for from := 0; from+lag+fade <= len(t); from += 1 + fade/2 {
			for i, rate := range exponents {
				stray := 0.0
				for n := from; n < from+fade; n++ {
					stray += (stretch[(n+lag)*m.r+i] - stretch[n*m.r+i] - rate*(t[n+lag]-t[n])) / float64(fade)
				}
				squares[i] += stray * stray
			}
			count++
		}
	}
	for i := range squares {
		squares[i] = math.Sqrt(squares[i]*float64(len(m.chains))/float64(count)) / m.o.Raw.Duration(m.chains)
	}
	return squares
}

// KaplanYorke returns the dimension and how many exponents it took, or zeros if
// their sum never turns negative.
func KaplanYorke(exponents []float64) (dimension float64, needed int) {
	sum := 0.0
	for i, rate := range exponents {
		if sum+rate < 0 {
			return float64(i) + sum/-rate, i + 1
		}
		sum += rate
	}
	return 0, 0
}
