package train

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/march"
	"github.com/deep-otd/dotd/data/reduce"
	"github.com/deep-otd/dotd/train/internal/stability"
)

const (
	// A step of over gapSteps of the record's is a gap, which a forecast of up to
	// longestGap of them bridges. Without forecasts, L is interpolated over blindSteps.
	gapSteps, longestGap, blindSteps = 1.5, 1000, 3
	// Two time steps are the same if they differ by less than sameStep of one.
	sameStep = 0.01
)

// Tracked is a Tracker's answer at one state. Its slices last until the next step.
type Tracked struct {
	Modes  []float64 // [Modes][ModeDim], orthonormal, and continuous in time
	Growth []float64 // [Modes]: ⟨u, Lu⟩; for a map, the rate of stretching over the next step
	// Confidence estimates each mode's squared cosine to the true one. It allows for the
	// networks' error at the start, for gaps, and for the misfit of the Dynamics, to its own record and to these states.
	Confidence []float64
	// Fresh says that the modes are the networks', and owe nothing to earlier states.
	Fresh bool
}

// Tracker marches the OTD modes along states that arrive one by one, as a solver or a
// sensor makes them. It starts from the networks' modes, whose error dies away at the
// rate of the gaps between exponents, so it is right in any dimension.
//
// It bridges a gap with a forecast, and starts afresh if that misses the next state, if
// the state jumps, or if time does not advance. A state that is not finite has NaN
// modes, and one outside the Dynamics' region has the networks' with no confidence; both
// count as missing. A Tracker does not allocate, and is not safe for concurrent use.
type Tracker struct {
	model      *Model
	lookup     *Lookup
	law        *linearisation
	forecaster *stability.Forecaster
	stream     *march.Stream
	doubt      *stability.Doubt
	bridges    bool
	longest    float64 // the longest step that is no gap

	answer          Tracked
	frame, guess    []float64 // the modes with their guards, and the networks' modes
	state, forecast []float64
	lifted          []float64
	read            []float64 // the state as the networks take it

	started     bool
	time        float64 // of the last state that was known
	last, field []float64
	pace        pace
	watch       watch
}

// NewTracker returns a Tracker, which the caller must close.
func (m *Model) NewTracker() (*Tracker, error) {
	if err := m.check(); err != nil {
		return nil, err
	}
	return m.newTracker(m.Dynamics, false, 0)
}

// newTracker takes the usual step of a run whose Jacobians are given, or which has no forecasts.
func (m *Model) newTracker(law *dynamics.Dynamics, given bool, usual float64) (*Tracker, error) {
	if m.NeedsSolver() {
		return nil, errNeedsSolver
	}
	lookup, err := m.newLookup(true)
	if err != nil {
		return nil, err
	}
	r, d := m.Modes, law.ModeDim
	marched, vector := min(r+stability.Guards, d), func(n int) []float64 { return make([]float64, n) }
	t := &Tracker{
		model: m, lookup: lookup, forecaster: m.system(law).NewForecaster(), bridges: m.forecasts() && !given && m.knownInputs() == 0,
		stream: march.NewStream(law, marched, m.typical(law), given), doubt: stability.NewDoubt(r, marched, d),
		answer: Tracked{Growth: vector(r), Confidence: vector(r)}, frame: vector(marched * d), guess: vector(r * d),
		state: vector(law.StateDim), forecast: vector(law.StateDim), last: vector(law.StateDim), field: vector(law.StateDim),
	}
	if t.law, t.longest = newLinearisation(law, r, t.stream.MatrixFree()), gapSteps*t.forecaster.Dt; !t.bridges {
		t.longest = blindSteps * max(usual, t.forecaster.Dt)
	}
	if t.bridges && m.skill.Time > 0 {
		t.watch = newWatch(m.system(law))
	}
	t.read = vector(m.Network.StateDim)
	if m.Frame != nil {
		t.lifted = vector(r * m.Frame.Dim)
	}
	return t, nil
}

// Step takes the state at a time, [StateDim], and returns the modes there. For a model
// with a delay embedding, that is the state as Embedding describes it. That of a forced model
// ends with its inputs and its parameter; the phase is taken from the time.
func (t *Tracker) Step(time float64, state []float64) (Tracked, error) {
	m := t.model
	free, widest := len(state)-m.givenInputs(), len(t.state)-m.Forcing.Dim()
	if free != m.freeDim() && free != widest {
		return Tracked{}, input.Errorf("the state has %d values but the model's have %d: give one whole state, or a field to StepField", len(state), m.freeDim()+m.givenInputs())
	}
	clear(t.state[copy(t.state, state[:free]):])
	t.setInputs(time, state[free:])
	return t.step(time, nil)
}

// StepField is Step for a model with a Frame. It takes a whole field, and gives the
// modes as whole fields, [Modes][Frame.Dim]. Any inputs and parameter follow the field, as in Step.
func (t *Tracker) StepField(time float64, field []float64) (Tracked, error) {
	f := t.model.Frame
	if f == nil || len(field) != f.Dim+t.model.givenInputs() {
		return Tracked{}, input.Errorf("the model was not learned from fields of %d values: give a field on its grid, or a state to Step", len(field))
	}
	foreign := reduce.WideState(f, t.state[:len(t.state)-t.model.Forcing.Dim()], field[:f.Dim], t.lifted[:f.Dim])
	t.setInputs(time, field[f.Dim:])
	answer, err := t.step(time, nil)
	if err != nil {
		return answer, err
	}
	if foreign {
		clear(answer.Confidence)
	}
	for mode := range t.model.Modes {
		lifted := row(t.lifted, mode, f.Dim)
		clear(lifted)
		for k, weight := range row(answer.Modes, mode, f.Width) {
			floats.AddScaled(lifted, weight, row(f.Basis, k, f.Dim))
		}
	}
	answer.Modes = t.lifted
	return answer, nil
}

// Close releases the Tracker.
func (t *Tracker) Close() error { return t.lookup.Close() }

// step moves on to t.state, where L is jacobian unless that is nil.
func (t *Tracker) step(time float64, jacobian []float64) (Tracked, error) {
	time = t.watch.clock.read(time)
	a, f, h := &t.answer, t.forecaster, time-t.time
	switch {
	case math.IsNaN(time) || math.IsInf(time, 0):
		return Tracked{}, input.Errorf("the time is %v: give each state's own", time)
	case t.started && h > 0 && f.Step > 0 && !isMultiple(h, f.Step):
		return Tracked{}, input.Errorf("the model is a map with a step of %g, but two states are %g apart: give states a whole number of its steps apart", f.Step, h)
	case !finite(t.state) || !finite(jacobian):
		fill(t.guess, math.NaN())
		fill(a.Growth, math.NaN())
		clear(a.Confidence)
		return Tracked{t.guess, a.Growth, a.Confidence, true}, nil
	}
	known := jacobian != nil || f.Knows(t.state)
	marches := known && t.started && h > 0
	bridged := marches && h > t.longest
	if bridged {
		marches = t.bridge(time)
	}
	sample := t.law.at(t.state, jacobian)
	if marches && !bridged {
		marches = t.pace.follows(f.System, h, t.last, t.state, t.field, t.law.field)
	}
	if known {
		t.watch.see(t.state, h, marches && !bridged)
	}
	if a.Modes, a.Fresh = t.frame[:len(t.guess)], !marches; marches {
		if err := t.march(time, sample, jacobian != nil); err != nil {
			return Tracked{}, err
		}
		t.doubt.Confidence(a.Confidence)
	} else if err := t.lookup.judge(t.guess, a.Confidence, t.model.resize(t.read, t.state)); err != nil {
		return Tracked{}, err
	} else if known {
		copy(t.frame, t.guess)
		t.doubt.Start(t.frame, a.Confidence)
		t.stream.Start(time, sample)
	} else {
		a.Modes = t.guess
		clear(a.Confidence)
	}
	if t.law.growth(a.Growth, a.Modes); known {
		t.started, t.time = true, time
		copy(t.last, t.state)
		copy(t.field, t.law.field)
	}
	return *a, nil
}

func isMultiple(time, step float64) bool {
	return math.Abs(time/step-max(1, math.Round(time/step))) <= sameStep
}

func (t *Tracker) march(time float64, sample []float64, given bool) error {
	factor, err := t.stream.Step(time, sample, t.frame)
	if t.started = err == nil; t.started {
		if !given {
			t.doubt.Shake((t.forecaster.Diffusion() + t.watch.diffusion()) * (time - t.time))
		}
		t.doubt.Step(factor)
	}
	t.time = time
	return err
}

// bridge marches along a forecast up to the last step before time, and reports whether
// the forecast then arrives at the state.
func (t *Tracker) bridge(time float64) bool {
	f := t.forecaster
	steps := f.Steps(time - t.time)
	if !t.bridges || steps > longestGap {
		return false
	}
	h := (time - t.time) / steps
	copy(t.forecast, t.last)
	for f.Reset(); f.Advance(t.forecast, h); {
		if steps--; steps == 0 {
			miss := f.Distance(t.forecast, t.state)
			t.doubt.Shake(miss * miss)
			return t.pace.count(miss < f.Slack())
		}
		if t.march(time-steps*h, t.law.at(t.forecast, nil), false) != nil {
			break
		}
	}
	return t.pace.count(false)
}
