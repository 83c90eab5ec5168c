package train

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/march"
	"github.com/deep-otd/dotd/train/internal/stability"
)

// RunOptions steers PredictRun.
type RunOptions struct {
	Dt        float64 // the time between rows; 0 means the run's own, or else the model's
	Refine    bool    // the states are consecutive: take the modes and their confidence from a Tracker
	Covariant bool    // refine, and find the covariant Lyapunov vectors
	Horizon   float64 // if not 0, find the finite-time exponents over this time

	// Inputs and Parameter are as in data.Settings, for a run that does not hold them as the model's record did.
	Inputs    []string
	Parameter string

	Progress func(stage string, done, total int) // may be nil
}

// RunPrediction is what a model says of the n states of a run, with r modes of length d.
type RunPrediction struct {
	Prediction
	Growth []float64 // [n][r]: ⟨u, Lu⟩ of the modes; for a map, the rate of stretching over the next step

	// With RunOptions.Covariant. What has not converged, as near the ends of a run and at its gaps, is NaN.
	Covariant       []float64 // [n][r][d]: covariant Lyapunov vectors of unit length
	CovariantGrowth []float64 // [n][r]: as Growth, for each of them
	// Angles, [n][3], holds the least angles in radians between the unstable and the neutral,
	// the unstable and the stable, and the neutral and the stable subspace.
	Angles []float64

	FiniteTime // with RunOptions.Horizon
	// Forecast, [n][d], is then the state after the horizon, or NaN where the Flags say that it leaves the data.
	// Model.ForecastFields makes those of fields whole.
	Forecast []float64

	Warnings []string
}

// trajectory is a run in the coordinates of the law that it is marched by.
type trajectory struct {
	law                     *dynamics.Dynamics
	states, times, jacobian []float64 // the last may be nil
	clock                   []float64 // the times, even if the states are not tracked; nil if there are none
	usual                   float64   // the median step
	progress                func(stage string, done, total int)
}

func (t trajectory) state(i int) []float64 { return row(t.states, i, t.law.StateDim) }

// given returns L at state i, or nil if that is left to the law.
func (t trajectory) given(i int) []float64 {
	if t.jacobian == nil {
		return nil
	}
	return row(t.jacobian, i, t.law.ModeDim*t.law.ModeDim)
}

// PredictRun is Predict for the rows of a file: states, a series to embed, or whole
// fields, which it streams. State i belongs to row i + Embedding.Span(). The vectors of
// fields are in the Frame's basis; reduce.Lift makes them whole.
func (m *Model) PredictRun(ctx context.Context, run *formats.Run, o RunOptions) (*RunPrediction, error) {
	if err := cmp.Or(m.check(), notNegative("dt", o.Dt)); err != nil {
		return nil, err
	}
	if m.NeedsSolver() && (o.Refine || o.Covariant || o.Horizon != 0) {
		return nil, errNeedsSolver
	}
	if o.Horizon != 0 {
		if err := m.checkHorizon(o.Horizon); err != nil {
			return nil, err
		}
	}
	o.Refine = o.Refine || o.Covariant
	t, foreign, err := m.read(ctx, run, o)
	if err != nil {
		return nil, err
	}
	looked, err := m.Predict(ctx, m.resized(t.states, t.law.StateDim, m.Network.StateDim))
	if err != nil {
		return nil, err
	}
	p := &RunPrediction{Prediction: *looked, Growth: make([]float64, len(looked.Confidence))}
	if m.NeedsSolver() && t.jacobian == nil {
		p.Warnings = append(p.Warnings, growthNeedsSolver)
	}
	if o.Refine {
		err = m.track(ctx, p, t)
	} else {
		err = t.growth(ctx, p.Growth, p.Modes, m.Modes)
	}
	if p.markFar(foreign); err == nil && o.Covariant {
		err = m.covariant(ctx, p, t)
	}
	if err == nil && o.Horizon != 0 {
		err = m.finiteTime(ctx, p, t, foreign, o.Horizon)
	}
	if err != nil {
		return nil, err
	}
	return p, nil
}

// read also marks the fields that are unlike the record's. The times are nil unless o refines.
func (m *Model) read(ctx context.Context, run *formats.Run, o RunOptions) (t trajectory, foreign []bool, err error) {
	dt, span := cmp.Or(o.Dt, run.Dt, m.Dt), m.Embedding.Span()
	if span > 0 && math.Abs(dt/m.Dt-1) > sameStep {
		return t, nil, input.Errorf("the model's delays are for a time step of %g, but %s has %g: resample it, or give dt if that is wrong", m.Dt, run.Name, dt)
	}
	states, jacobian, foreign, err := m.load(ctx, run, o)
	if err != nil {
		return t, nil, err
	}
	var clock, times []float64
	if o.Dt == 0 && run.Times != nil {
		clock = run.Times[span:]
	}
	for i := span + len(clock); i < run.Rows && dt > 0; i++ {
		clock = append(clock, float64(i)*dt)
	}
	switch {
	case o.Refine && clock == nil:
		return t, nil, input.Errorf("refining needs the time between states: give dt")
	case o.Refine:
		times = clock
	case len(jacobian) != (run.Rows-span)*m.Network.ModeDim*m.Network.ModeDim:
		jacobian = nil // of other coordinates
	}
	t, err = m.newTrajectory(states, times, jacobian)
	t.clock = clock
	if o.Progress != nil {
		t.progress = o.Progress
	}
	return t, foreign, err
}

// load returns the states of the model's Dynamics in a run, and any Jacobians that it gives.
func (m *Model) load(ctx context.Context, run *formats.Run, o RunOptions) (states, jacobian []float64, foreign []bool, err error) {
	record := run.Record
	record.States, record.Jacobian = nil, nil
	if m.Frame == nil {
		if record, err = run.Load(); err != nil {
			return nil, nil, nil, err
		}
	}
	record, inputs, err := m.Forcing.Split(record, data.Settings{Dt: o.Dt, Inputs: o.Inputs, Parameter: o.Parameter})
	if err != nil {
		return nil, nil, nil, err
	}
	free := m.Dynamics.StateDim - m.Forcing.Dim()
	if m.Frame != nil {
		states, foreign, err = m.statesOf(ctx, run)
	} else if m.Forcing != nil && record.Dim*max(m.Embedding.Copies, 1) != free {
		err = input.Errorf("%s has %d values beside its inputs, but the model's record had %d: give the same columns", run.Name, record.Dim, free/max(m.Embedding.Copies, 1))
	} else {
		states, err = m.Embedding.States(record.States, record.Dim)
	}
	if err != nil {
		return nil, nil, nil, err
	}
	states = m.withInputs(states, free, inputs)
	if m.Frame == nil {
		err = m.checkStates(states)
	}
	return states, record.Jacobian, foreign, err
}

// newTrajectory takes states of the model's Dynamics. times may be nil.
func (m *Model) newTrajectory(states, times, jacobian []float64) (trajectory, error) {
	n, e := len(states)/m.Dynamics.StateDim, m.Network.ModeDim
	t := trajectory{law: m.Dynamics, states: states, times: times, jacobian: jacobian, progress: func(string, int, int) {}}
	if times != nil && len(times) != n || jacobian != nil && len(jacobian) != n*e*e {
		return t, input.Errorf("%d states need %d times and, if any, %d Jacobians of %d × %d", n, n, n, e, e)
	}
	if len(times) > 1 {
		t.usual = median(floats.SubTo(make([]float64, n-1), times[1:], times[:n-1]))
		if !(t.usual > 0) {
			return t, input.Errorf("the states are not consecutive, as their time does not advance: sort them by time, or leave out refine and covariant")
		}
	}
	if step := t.law.Step; step > 0 && (jacobian != nil || t.usual > 0 && !isMultiple(t.usual, step)) {
		t.law = m.interpolated() // a map says nothing of other steps
		t.states = m.resized(states, m.Dynamics.StateDim, t.law.StateDim)
	}
	return t, nil
}

// Refine returns the modes, [n][Modes][ModeDim], that a Tracker gives at consecutive
// states. jacobian is L at each state; if it is nil, L is that of the model's Dynamics,
// which reaches somewhat beyond the states that count as far.
func (m *Model) Refine(ctx context.Context, states, times, jacobian []float64) ([]float64, error) {
	if err := m.checkStates(states); err != nil {
		return nil, err
	}
	t, err := m.newTrajectory(m.resized(states, m.Network.StateDim, m.Dynamics.StateDim), append([]float64{}, times...), jacobian)
	if err != nil {
		return nil, err
	}
	size := len(times) * m.Modes
	p := &RunPrediction{Prediction: Prediction{Modes: make([]float64, size*m.Network.ModeDim), Confidence: make([]float64, size)}, Growth: make([]float64, size)}
	if err := m.track(ctx, p, t); err != nil {
		return nil, err
	}
	return p.Modes, nil
}

// track gives p the modes, growth and confidence of a Tracker.
func (m *Model) track(ctx context.Context, p *RunPrediction, t trajectory) error {
	tracker, err := m.newTracker(t.law, t.jacobian != nil, t.usual)
	if err != nil {
		return err
	}
	defer tracker.Close()
	for i, time := range t.times {
		if i%blockRows == 0 {
			t.progress("tracking", i, len(t.times))
		}
		if step := t.law.Step; step > 0 && !isMultiple(time-tracker.time, step) {
			tracker.started = false
		}
		copy(tracker.state, t.state(i))
		answer, err := tracker.step(time, t.given(i))
		if err := cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
		copy(p.Modes[i*len(answer.Modes):], answer.Modes)
		copy(p.Growth[i*m.Modes:], answer.Growth)
		copy(p.Confidence[i*m.Modes:], answer.Confidence)
	}
	if p.Warnings, err = tracker.pace.verdict(); !m.forecasts() && t.jacobian == nil {
		p.Warnings = append(p.Warnings, "The model is from a release that kept no dynamics, so L is interpolated, and the confidence does not allow for that: learn the model again.")
	}
	p.Warnings = append(p.Warnings, tracker.watch.warnings()...)
	return err
}

// growth writes the growth of r orthonormal vectors at each state. If r is 1, a state may have several.
func (t trajectory) growth(ctx context.Context, dst, vectors []float64, r int) error {
	n, d := len(t.states)/t.law.StateDim, t.law.ModeDim
	free := t.law.MatrixFree()
	return eachState(ctx, n, func(int) {}, func() func(i int) error {
		l := newLinearisation(t.law, r, free && t.jacobian == nil)
		return func(i int) error {
			if fill(row(dst, i, len(dst)/n), math.NaN()); finite(t.state(i)) {
				l.at(t.state(i), t.given(i))
				for k := i * len(dst) / n; k < (i+1)*len(dst)/n; k += r {
					l.growth(dst[k:k+r], vectors[k*d:(k+r)*d])
				}
			}
			return nil
		}
	})
}

// covariant gives p the covariant vectors along each unbroken stretch of t.
func (m *Model) covariant(ctx context.Context, p *RunPrediction, t trajectory) error {
	n, r, d := len(t.times), m.Modes, t.law.ModeDim
	p.Covariant, p.CovariantGrowth, p.Angles = stability.NaNs(n*r*d), make([]float64, n*r), stability.NaNs(3*n)
	for from, to := range t.stretches(m.system(t.law)) {
		path := march.Path{Dim: d, Times: t.times[from:to], Discrete: t.law.Step > 0, Dynamics: t.law, States: t.states[from*t.law.StateDim : to*t.law.StateDim]}
		if t.jacobian != nil {
			path.Jacobian = t.jacobian[from*d*d : to*d*d]
		}
		progress := func(share float64) { t.progress("covariant vectors", from+int(share*float64(to-from)), n) }
		if err := stability.Covariant(ctx, p.Covariant[from*r*d:to*r*d], p.Angles[3*from:3*to], path, progress); err != nil {
			return err
		}
	}
	for mode := range r {
		if !slices.ContainsFunc(columns(p.Covariant, r*d, mode*d, 1), func(v float64) bool { return !math.IsNaN(v) }) {
			p.Warnings = append(p.Warnings, fmt.Sprintf("Covariant vector %d has converged nowhere, and is NaN: "+
				"give a longer unbroken trajectory. If its exponent equals a neighbour's, only their common subspace exists.", mode+1))
		}
	}
	return t.growth(ctx, p.CovariantGrowth, p.Covariant, 1)
}

// stretches yields the ranges of states along which L is known and can be interpolated.
func (t trajectory) stretches(s stability.System) func(yield func(from, to int) bool) {
	return func(yield func(from, to int) bool) {
		f, from, wasKnown := s.NewForecaster(), 0, false
		before, field := make([]float64, s.StateDim), make([]float64, s.StateDim)
		for i := range t.times {
			known := finite(t.state(i)) && finite(t.given(i)) && (t.jacobian != nil || f.Knows(t.state(i)))
			if before, field = field, before; known {
				f.Field(field, t.state(i))
			}
			if i > 0 {
				h := t.times[i] - t.times[i-1]
				near := h > 0 && h <= blindSteps*t.usual && (s.Step == 0 || math.Abs(h/s.Step-1) <= sameStep)
				if !known || !wasKnown || !near || !new(pace).follows(s, h, t.state(i-1), t.state(i), before, field) {
					if i-from > 1 && !yield(from, i) {
						return
					}
					from = i
				}
			}
			wasKnown = known
		}
		if len(t.times)-from > 1 {
			yield(from, len(t.times))
		}
	}
}
