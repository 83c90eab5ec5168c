package report

import (
	"fmt"
	"math"
	"slices"

	"github.com/deep-otd/dotd/cmd/dotd/internal/report/chart"
)

const (
	// The horizon is at most a tenth of the record; without a Lyapunov time, a fiftieth.
	longestShare, usualShare = 10, 50
	extremeShare             = 0.05 // of the states, marked as those that grow most
	episodeCount             = 5
)

// finiteTime is the mean growth rate of the first marched mode over a horizon after each snapshot.
type finiteTime struct {
	Horizon      float64
	LyapunovTime bool // whether that is the horizon
	Episodes     []episode

	rates   []float64 // [n], NaN before a gap and the end
	extreme float64   // the least rate of the share that grows most
}

// episode is a peak of the finite-time growth, over two horizons from any higher one.
type episode struct {
	Number, Row  int
	Time         string
	Rate, Factor float64
	position     int
}

// newFiniteTime returns nil without marched modes, or without an unbroken horizon.
func (r *run) newFiniteTime() *finiteTime {
	dt, times := r.ops.Dt, r.ops.Time
	if !r.Marched || !(dt > 0) || len(times) != r.n {
		return nil
	}
	f, steps := &finiteTime{rates: slices.Repeat([]float64{math.NaN()}, r.n)}, max(r.n/usualShare, 1)
	if lyapunov := math.Round(1 / (entry(r.Summary.Exponents, 0) * dt)); lyapunov >= 0 && lyapunov <= float64(r.n/longestShare) && entry(r.Summary.Determined, 0) {
		steps, f.LyapunovTime = max(int(lyapunov), 1), true
	}
	f.Horizon = float64(steps) * dt
	stretch := make([]float64, r.n) // since the snapshot unbroken
	for i, unbroken := 1, 0; i < r.n; i++ {
		h := times[i] - times[i-1]
		grown := h * (r.growth[(i-1)*r.modes] + r.growth[i*r.modes]) / 2
		if !(h > 0 && h < 3*dt && chart.Finite(grown)) {
			unbroken = i
		} else if stretch[i] = stretch[i-1] + grown; i-steps >= unbroken {
			f.rates[i-steps] = (stretch[i] - stretch[i-steps]) / (times[i] - times[i-steps])
		}
	}
	if f.extreme = rank(f.rates).quantile(1 - extremeShare); !chart.Finite(f.extreme) {
		return nil
	}
	for len(f.Episodes) < episodeCount {
		peak := -1
		for i, rate := range f.rates {
			if rate >= f.extreme && (peak < 0 || rate > f.rates[peak]) && !slices.ContainsFunc(f.Episodes, func(e episode) bool { return max(i-e.position, e.position-i) <= 2*steps }) {
				peak = i
			}
		}
		if peak < 0 {
			break
		}
		f.Episodes = append(f.Episodes, episode{len(f.Episodes) + 1, entry(r.ops.Index, peak), chart.Number(times[peak], 7), f.rates[peak], math.Exp(f.rates[peak] * f.Horizon), peak})
	}
	return f
}

var (
	extremeColour = chart.Series(3)
	meanPen       = chart.Pen{Color: chart.Ink, Width: 1, Dashed: true}
)

// finiteTimeFigure shows that growth along the record, its distribution, and the states where it is largest.
func (r *run) finiteTimeFigure() *chart.Figure {
	f := r.FiniteTime
	if f == nil {
		return nil
	}
	const lower, height = 262, 290
	label := "growth rate, " + r.Summary.PerTime()
	return &chart.Figure{Height: lower + height + 68, Draw: func(s chart.Sheet) {
		clock, unit := r.clock()
		b, mean := bin(clock, f.rates, 1, 0, 800, 0), entry(r.Summary.Exponents, 0)
		// On a cycle the rate may be zero throughout, and its noise is no pattern.
		least := 0.05 * rank(r.Summary.Exponents).reach(0)
		rates := chart.Over(label, f.rates, []float64{mean - least, mean + least})
		p := s.Panel(chart.Box{X: 68, Y: 30, W: rightEdge - 68, H: 160}, fmt.Sprintf("Growth of mode 1 over the next %s time units", chart.Number(f.Horizon, 3)),
			chart.Axis{Label: unit, Min: clock[0], Max: clock[r.n-1]}, rates)
		p.Band(chart.Faint(chart.Series(0), 0.35), b.x, b.low, b.high)
		p.Line(chart.Pen{Color: chart.Series(0), Width: 0.7}, b.x, b.median)
		p.Level(meanPen, mean)
		for _, e := range f.Episodes {
			p.Numbered(e.Number, clock[e.position], e.Rate)
		}
		f.drawDistribution(s, chart.Box{X: 68, Y: lower, W: 370, H: height}, rates, mean)
		if r.cloud != nil {
			r.drawExtremes(s, chart.Box{X: 510, Y: lower, W: rightEdge - 510, H: height})
		}
		s.Legend(68, lower+height+54, chart.Key{Pen: meanPen, Label: "λ1, the long-time mean"},
			chart.Key{Pen: chart.Pen{Color: extremeColour, Width: 10}, Label: fmt.Sprintf("the %g%% of states that grow most", 100*extremeShare)})
	}}
}

func (f *finiteTime) drawDistribution(s chart.Sheet, box chart.Box, x chart.Axis, mean float64) {
	const bins = 60
	values, width, shares := rank(f.rates), (x.Max-x.Min)/bins, make([]float64, bins)
	for _, rate := range values {
		shares[min(max(int((rate-x.Min)/width), 0), bins-1)] += 100 / float64(len(values))
	}
	y := chart.Axis{Label: "% of the states", Max: 1.05 * slices.Max(shares)}
	p := s.Panel(box, "How often", x, y)
	for i, share := range shares {
		colour, left := chart.Faint(chart.Series(0), 0.6), x.Min+float64(i)*width
		if left+width/2 > f.extreme {
			colour = extremeColour
		}
		p.Band(colour, []float64{left, left + width}, []float64{0, 0}, []float64{share, share})
	}
	p.Line(meanPen, []float64{mean, mean}, []float64{0, y.Max})
}

func (r *run) drawExtremes(s chart.Sheet, box chart.Box) {
	f, v := r.FiniteTime, r.cloud.view(box, r.cloud.planes[0])
	marked := column(f.rates, 1, 0, r.cloud.positions)
	for i, rate := range marked {
		if marked[i] = 0; rate >= f.extreme {
			marked[i] = 1
		}
	}
	slices.SortStableFunc(v.order, func(a, b int) int { return int(marked[a] - marked[b]) })
	p := v.draw(s, "Where it starts", layer{Scale: chart.Scale{Axis: chart.Axis{Max: 1}, Ramp: chart.Marked}, values: marked})
	for _, e := range f.Episodes {
		if v.x.index >= 0 {
			state := r.state[e.position*r.d:]
			p.Numbered(e.Number, state[v.x.index], state[v.y.index])
		}
	}
}
