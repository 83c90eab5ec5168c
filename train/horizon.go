package train

import (
	"context"
	"fmt"
	"math"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/train/internal/stability"
)

const (
	// longestHorizon is the most steps of the record that a forecast may take.
	longestHorizon = 1e6
	// Forecasts of over muchWork steps in all take minutes at the least. So a few states are
	// tried first, over a small share of the horizon and at most pilotSteps.
	muchWork                            = 1e8
	pilotStates, pilotShare, pilotSteps = 4, 0.1, 5000
)

// FiniteTime holds, for n states, the growth of perturbations over a horizon T, along the
// forecast that the model's Dynamics makes from each state alone.
type FiniteTime struct {
	// Exponents, [n][r], holds log(σ)/T for the leading singular values σ of the tangent map.
	Exponents []float64
	// Optimal, [n][r][d], holds the orthonormal perturbations that grow at those rates.
	Optimal []float64
	Flags   []Flag // [n]
}

// Flag says whether a state's finite-time exponents can be trusted.
type Flag uint8

// The flags.
const (
	Trusted    Flag = iota
	LeavesData      // the forecast goes where the Dynamics is not known; all values are NaN
	TooLong         // the forecast's own error grows to the size of the attractor
)

func (m *Model) checkHorizon(horizon float64) error {
	s := m.system(m.Dynamics)
	switch {
	case !(horizon > 0) || math.IsInf(horizon, 0):
		return input.Errorf("the horizon is %v: give a positive time, such as one over the leading exponent", horizon)
	case !m.forecasts():
		return input.Errorf("the model is from a release that kept no dynamics, so it cannot forecast over a horizon: learn it again")
	case s.Steps(horizon) > longestHorizon:
		return input.Errorf("a horizon of %g is over %g steps of the record: give a shorter one, such as one over the leading exponent", horizon, longestHorizon)
	case s.Step > 0 && horizon < s.Step*(1-sameStep):
		return input.Errorf("the model is a map with a step of %g: give a horizon of at least that", s.Step)
	}
	return nil
}

func (m *Model) finiteTime(ctx context.Context, p *RunPrediction, t trajectory, foreign []bool, horizon float64) error {
	n, r, d, s := len(p.Far), m.Modes, m.Network.ModeDim, m.system(m.Dynamics)
	if s.Step > 0 {
		asked := horizon
		if horizon = s.Steps(asked) * s.Step; !isMultiple(asked, s.Step) {
			p.Warnings = append(p.Warnings, fmt.Sprintf("The model is a map, so the horizon was rounded to %g, a whole number of its steps.", horizon))
		}
	}
	p.FiniteTime = FiniteTime{stability.NaNs(n * r), stability.NaNs(n * r * d), make([]Flag, n)}
	states := m.resized(t.states, t.law.StateDim, s.StateDim)
	if err := m.checkFuture(t); err != nil {
		return err
	}
	if err := checkWorthwhile(ctx, s, states, horizon); err != nil {
		return err
	}
	own := s.StateDim - s.InputDim
	ends := stability.NaNs(n * own)
	err := eachState(ctx, n, func(done int) { t.progress("finite-time exponents", done, n) }, func() func(i int) error {
		f := s.NewForecaster()
		return func(i int) error {
			if p.Flags[i] = LeavesData; foreign != nil && foreign[i] {
				return nil
			}
			f.Follow(m.knownInputs(), m.future(t, i))
			x := slices.Clone(row(states, i, s.StateDim))
			known, err := f.Forecast(ctx, row(p.Exponents, i, r), row(p.Optimal, i, r*d), x, horizon)
			if known {
				copy(row(ends, i, own), x)
			}
			if known && s.Foresees(p.Exponents[i*r], horizon) {
				p.Flags[i] = Trusted
			} else if known {
				p.Flags[i] = TooLong
			}
			return err
		}
	})
	if err != nil {
		return err
	}
	p.Forecast, err = m.inModesBasis(ends, own)
	var counts [TooLong + 1]int
	for _, flag := range p.Flags {
		counts[flag]++
	}
	leave := "leave the data"
	if m.knownInputs() > 0 {
		leave += " or outlast the inputs"
	}
	if counts[LeavesData] > 0 {
		p.Warnings = append(p.Warnings, fmt.Sprintf("The forecasts from %d of %d states %s, so they and their finite-time exponents are NaN: "+
			"shorten the horizon, or learn from a record that covers these states.", counts[LeavesData], n, leave))
	}
	if counts[TooLong] > 0 {
		p.Warnings = append(p.Warnings, fmt.Sprintf("The horizon is too long to trust at %d of %d states, where the forecast's own error grows "+
			"to the size of the attractor: shorten it.", counts[TooLong], n))
	}
	return err
}

// checkWorthwhile refuses long work of which every answer would be flagged as too long to trust.
func checkWorthwhile(ctx context.Context, s stability.System, states []float64, horizon float64) error {
	n := len(states) / s.StateDim
	work := float64(n) * s.Steps(horizon)
	if work <= muchWork || s.Steps(horizon)*pilotShare < 1 {
		return nil
	}
	pilot := min(s.Steps(pilotShare*horizon), pilotSteps) * s.Dt
	f, exponent, optimal := s.NewForecaster(), make([]float64, 1), make([]float64, s.ModeDim)
	tooLong := 0
	for k := range pilotStates {
		known, err := f.FiniteTime(ctx, exponent, optimal, row(states, k*n/pilotStates, s.StateDim), pilot)
		if err != nil || known && s.Foresees(exponent[0], pilot) {
			return err
		}
		if known {
			tooLong++
		}
	}
	if tooLong == 0 {
		return nil // forecasts that leave the data end early
	}
	return input.Errorf("a horizon of %g from %d states takes %.2g steps, and no answer could be trusted: by the time %.3g the forecast's own error "+
		"is as large as the attractor; give a shorter horizon, such as one over the leading exponent, or fewer states", horizon, n, work, pilot)
}

// eachState calls a worker for each of n states, on all processors. The calling
// goroutine is one of them, and tells of the progress.
func eachState(ctx context.Context, n int, progress func(done int), newWorker func() func(i int) error) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	var next atomic.Int64
	work := func(progress func(int)) {
		worker := newWorker()
		for i := int(next.Add(1)) - 1; i < n && ctx.Err() == nil; i = int(next.Add(1)) - 1 {
			progress(i)
			if err := worker(i); err != nil {
				cancel(err)
			}
		}
	}
	var others sync.WaitGroup
	for range min(runtime.GOMAXPROCS(0), n) - 1 {
		others.Go(func() { work(func(int) {}) })
	}
	work(progress)
	others.Wait()
	return context.Cause(ctx)
}
