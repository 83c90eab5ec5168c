package stability

import (
	"math"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/kernels/dense"
)

const (
	// tolerance bounds the estimated error of a substep, in spreads of the attractor.
	tolerance = 1e-5
	// A step has at most mostSubsteps, which a law that is not smooth might never meet the tolerance with.
	mostSubsteps = 4096
	// astray is the distance, in spreads, from which a forecast no longer stands for the true state.
	astray = 0.3
)

// System is a law of motion with a measure of distance.
type System struct {
	*dynamics.Dynamics
	// Units holds the change of each leading coordinate that is, alone, as large as the attractor's spread.
	Units []float64
	// Dt is a step over which L changes little; for a map, its own.
	Dt float64
	Skill
}

// Skill says how well the law forecast its own record.
type Skill struct {
	Time float64 // the length of a forecast, in which the state moves by about the spread; 0 if not known
	Miss float64 // its median error, in spreads
}

// Slack is the distance from a short forecast beyond which a state does not follow from the one before.
func (s Skill) Slack() float64 { return astray + 3*s.Miss }

// Diffusion is the variance per unit time of the angle by which errors in L turn a mode.
// They turn it as far as errors in F turn the path.
func (s Skill) Diffusion() float64 {
	if s.Time <= 0 {
		return 0
	}
	return s.Miss * s.Miss / s.Time
}

// Distance is that between two states, in spreads.
func (s System) Distance(a, b []float64) float64 {
	sum := 0.0
	for j, unit := range s.Units {
		apart := (a[j] - b[j]) / unit
		sum += apart * apart
	}
	return math.Sqrt(sum)
}

// Steps returns into how many steps a time is cut.
func (s System) Steps(time float64) float64 { return max(1, math.Round(time/s.Dt)) }

// Forecaster advances states by Runge–Kutta substeps, as many as accuracy and the
// law's stiffness ask. It serves one goroutine and does not allocate.
type Forecaster struct {
	System
	probe                    *dynamics.Probe
	sampler                  dynamics.Evaluator // of a Batched law, once it is needed
	substep                  float64
	first, slope, sum, trial []float64
	steering                 steering
}

// NewForecaster returns a Forecaster of s.
func (s System) NewForecaster() *Forecaster {
	vector := func() []float64 { return make([]float64, s.StateDim) }
	return &Forecaster{s, s.NewProbe(), nil, s.Dt, vector(), vector(), vector(), vector(), steering{}}
}

// Knows reports whether the law is known at x.
func (f *Forecaster) Knows(x []float64) bool { return f.probe.Knows(x) }

// Field writes F(x) to dst.
func (f *Forecaster) Field(dst, x []float64) {
	f.probe.Field(dst, x)
	copy(f.inputs(dst), f.steering.rates)
}

// Reset makes the next forecast independent of those before it.
func (f *Forecaster) Reset() { f.substep, f.steering.elapsed = f.Dt, 0 }

// Advance moves x on by the time h, or by one step of a map. It reports whether the law is known there.
func (f *Forecaster) Advance(x []float64, h float64) bool {
	if !f.steer(x, h) {
		return false
	}
	if f.Step > 0 {
		f.probe.Advance(x, h)
		dense.Axpy(f.inputs(x), h, f.steering.rates)
		return f.Knows(x)
	}
	const safety, leastChange, mostChange = 0.9, 0.2, 4
	shortest := h / mostSubsteps
	f.Field(f.first, x)
	for left := h; left > 0; {
		length := left / math.Ceil(left/max(f.substep, shortest))
		missed := f.try(x, length)
		if math.IsNaN(missed) {
			missed = math.Inf(1)
		}
		f.substep = length * min(max(safety*math.Sqrt(math.Sqrt(tolerance/missed)), leastChange), mostChange)
		if missed <= tolerance || length <= 2*shortest {
			if left -= length; !dense.Finite(f.sum) {
				return false
			}
			copy(x, f.sum)
			copy(f.first, f.trial)
		}
	}
	return f.Knows(x)
}

// try leaves in sum the end of a classical Runge–Kutta step, and in trial F there. It
// returns the distance to the third-order result that has this slope for the fourth.
func (f *Forecaster) try(x []float64, h float64) float64 {
	copy(f.slope, f.first)
	copy(f.sum, x)
	dense.Axpy(f.sum, h/6, f.slope)
	for _, stage := range [...]struct{ reach, weight float64 }{{h / 2, h / 3}, {h / 2, h / 3}, {h, h / 6}} {
		copy(f.trial, x)
		dense.Axpy(f.trial, stage.reach, f.slope)
		f.Field(f.slope, f.trial)
		dense.Axpy(f.sum, stage.weight, f.slope)
	}
	f.Field(f.trial, f.sum)
	return h / 6 * f.Distance(f.slope, f.trial)
}
