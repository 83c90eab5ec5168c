package orbit

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/data/tangent"
	"github.com/deep-otd/dotd/kernels/dense"
)

// The mean logarithm of the distance between nearest neighbours grows at the rate λ₁, until
// they are as far apart as any two states (Rosenstein, Collins & De Luca 1993). That needs no
// law. Neighbours are compared over a window of their past: too short a one pairs states that
// only look alike, and the curve starts with a jump. So the shortest with a straight curve is taken.

// pastWindows are tried in turn, in units of the usual delay.
var pastWindows = []int{2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96}

// jumps are the shares of a curve's rise that may be passed over, if no window avoids a jump:
// between spikes, a small lag makes a large distance at once.
var jumps = []float64{0, 0.3, 0.45}

const (
	leastRise         = 0.5 // in e-foldings
	windowValues      = 8   // compared in a window, if each column can have two
	followedPairs     = 800
	candidatePairs    = 64
	apartDelays       = 8     // between neighbours in time, for them to be on different passes
	mostNeighbourRows = 30000 // of the record's end
	// The slope is taken between these shares of the curve's rise, and compared with those before and after.
	slopeFrom, slopeTo, slopeEnd = 0.25, 0.65, 0.8
	// A curve is straight if it starts at most steeperStart times as steep, and ends at most flatterEnd times as flat.
	steeperStart, flatterEnd = 1.3, 3
	// slopeError is the share by which a straight curve's slope errs, on systems whose exponents are known.
	slopeError = 0.25
)

// Divergence tells how nearest neighbours part.
type Divergence struct {
	Rate, Error float64
	Foldings    float64 // through which they part exponentially; 0 if they do not, and Rate is then a rough guess or 0
}

// Divergence follows nearest neighbours along the longest even stretch of the settled record.
func (o *Orbit) Divergence() Divergence {
	run := o.longestSettled()
	run.From = max(run.From, run.To-mostNeighbourRows)
	observed := o.Geometry
	if o.Embedded() {
		observed = o.Smooth.Leading(o.Smooth.Dim / o.Copies)
	}
	delay := observed.ChooseDelay()
	var curves []parting
	for _, window := range pastWindows {
		if window*delay > run.Len()/20 {
			break
		}
		curve := partingCurve(observed, run, window*delay, delay)
		if !(curve.rise > leastRise) {
			break
		}
		curves = append(curves, curve)
		if len(curves) > 1 && curves[len(curves)-2].straight() {
			break
		}
	}
	found := straightest(curves)
	found.Rate /= o.Raw.Dt
	found.Error /= o.Raw.Dt
	return found
}

// straightest measures, per step, the first curve that is straight after the least jump.
func straightest(curves []parting) Divergence {
	for _, jump := range jumps {
		for i, curve := range curves {
			curve.jump = jump
			if !curve.straight() {
				continue
			}
			next := curves[min(i+1, len(curves)-1)]
			next.jump = jump
			rate := curve.rate()
			return Divergence{Rate: rate, Error: math.Hypot(slopeError*rate, next.rate()-rate), Foldings: (1 - jump) * curve.rise}
		}
	}
	var rates []float64
	for _, curve := range curves {
		rates = append(rates, curve.rate())
	}
	return Divergence{Rate: series.Quantile(rates, 0.5)}
}

// parting is the mean growth of the logarithm of the distance between neighbours.
type parting struct {
	steps, growth []float64
	rise          float64 // at which it levels off
	jump          float64 // the share of the rise that is passed over
}

// partingCurve pairs the states of a run by their window of the past, and follows them for a quarter of it.
func partingCurve(s *series.Series, run series.Segment, window, delay int) (curve parting) {
	const nextStep, levelSteps = 1.12, 6
	copies := min(window+1, max(2, windowValues/s.Dim))
	width, count := copies*s.Dim, run.Len()-window
	points := make([]float64, 0, count*width)
	for n := run.From + window; n < run.To; n++ {
		for c := range copies {
			points = append(points, s.State(n-(2*c*window+copies-1)/(2*(copies-1)))...)
		}
	}
	logDistance := func(a, b int) float64 {
		return math.Log(dense.Distance2(dense.Row(points, a, width), dense.Row(points, b, width))+1e-12) / 2
	}
	pairs := nearestPairs(points, width, max(apartDelays*delay, window))
	for step := 0; step < count/4; step = max(step+delay, int(nextStep*float64(step))) {
		var growths []float64
		for _, pair := range pairs {
			if a, b := pair[0], pair[1]; max(a, b)+step < count {
				growths = append(growths, logDistance(a+step, b+step)-logDistance(a, b))
			}
		}
		if growths == nil {
			break
		}
		curve.steps = append(curve.steps, float64(step))
		curve.growth = append(curve.growth, stat.Mean(growths, nil))
	}
	curve.rise = floats.Sum(curve.growth[max(0, len(curve.growth)-levelSteps):]) / levelSteps
	return curve
}

// nearestPairs pairs some points with the nearest that are more than apart rows away.
func nearestPairs(points []float64, width, apart int) (pairs [][2]int) {
	tree, count := tangent.NewTree(points, width), len(points)/width
	var near []tangent.Neighbour
	for _, a := range series.Thin(series.Rows(series.Segment{To: count}), followedPairs) {
		near = tree.Nearest(near, dense.Row(points, a, width), min(candidatePairs, 2*apart+2, count))
		if i := slices.IndexFunc(near, func(b tangent.Neighbour) bool { return max(a-b.Index, b.Index-a) > apart }); i >= 0 {
			pairs = append(pairs, [2]int{a, near[i].Index})
		}
	}
	return pairs
}

// reaches returns the step at which the curve first has that share of its rise after the jump, or NaN.
func (p parting) reaches(share float64) float64 {
	level := (p.jump + share*(1-p.jump)) * p.rise
	i := slices.IndexFunc(p.growth, func(g float64) bool { return g >= level })
	switch {
	case i < 0 || p.rise <= 0:
		return math.NaN()
	case i == 0:
		return 0
	}
	return p.steps[i-1] + (p.steps[i]-p.steps[i-1])*(level-p.growth[i-1])/(p.growth[i]-p.growth[i-1])
}

// slope is the growth in a step, between two shares of the rise.
func (p parting) slope(from, to float64) float64 {
	return (to - from) * (1 - p.jump) * p.rise / (p.reaches(to) - p.reaches(from))
}

func (p parting) rate() float64 { return p.slope(slopeFrom, slopeTo) }

func (p parting) straight() bool {
	middle := p.rate()
	return p.slope(0, slopeFrom) < steeperStart*middle && middle < flatterEnd*p.slope(slopeTo, slopeEnd)
}
