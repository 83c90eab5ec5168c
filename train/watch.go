package train

import (
	"fmt"
	"math"

	"github.com/deep-otd/dotd/train/internal/stability"
)

const (
	// A forecast strays by what it misses beyond usualMisses times the law's miss on its own record.
	usualMisses = 3
	// The last rememberedForecasts set the doubt in the modes.
	rememberedForecasts = 10
	// A wrong law errs the same way from one forecast to the next, so it turns the modes
	// this many times as far as chance errors of that size would.
	persistence = 2
	// leastStray, in spreads, is the usual stray from which a run is warned of.
	leastStray = 2e-3
	leastGain  = 2e-3 // and the error of a clock
)

// watch forecasts the states that a tracker is given, for as long as the law's skill was
// measured, again and again. The zero value watches nothing.
type watch struct {
	forecaster      *stability.Forecaster
	forecast, field []float64
	clock           clock
	elapsed         float64

	finished, strayed int
	recent, total     float64 // the mean square of the latest strays; the sum of all misses
}

func newWatch(s stability.System) watch {
	return watch{forecaster: s.NewForecaster(), forecast: make([]float64, s.StateDim), field: make([]float64, s.StateDim)}
}

// see takes the next state, which follows the last after the time h, or else starts anew.
func (w *watch) see(state []float64, h float64, follows bool) {
	f := w.forecaster
	if f == nil {
		return
	}
	if follows {
		known := f.Advance(w.forecast, h)
		w.elapsed += h
		if known && w.elapsed+h/2 < f.Time {
			return
		}
		w.score(state)
	}
	copy(w.forecast, state)
	w.elapsed = 0
}

func (w *watch) score(state []float64) {
	miss := w.forecaster.Distance(w.forecast, state)
	if !(miss < 1) {
		miss = 1
	}
	stray := max(0, miss-usualMisses*w.forecaster.Miss)
	w.finished++
	w.total += miss
	w.recent += (stray*stray - w.recent) / float64(min(w.finished, rememberedForecasts))
	if stray > leastStray {
		w.strayed++
	}
	if stray > 0 && miss < 1 && w.forecaster.Step == 0 && w.lags(state) {
		w.recent = 0 // those strays were the clock's
	}
}

// lags reports whether the forecasts miss along the flow, and then resets the clock.
func (w *watch) lags(state []float64) bool {
	w.forecaster.Field(w.field, w.forecast)
	var missed, moved, both float64
	for j, unit := range w.forecaster.Units {
		miss, move := (state[j]-w.forecast[j])/unit, w.elapsed*w.field[j]/unit
		missed += miss * miss
		moved += move * move
		both += miss * move
	}
	return w.clock.compare(missed, moved, both)
}

// diffusion is the variance per unit time of the angle by which a law that strays turns a mode.
func (w *watch) diffusion() float64 {
	if w.forecaster == nil {
		return 0
	}
	return persistence * persistence * w.recent / w.forecaster.Time
}

func (w *watch) warnings() (warnings []string) {
	if math.Abs(w.clock.gain) > leastGain {
		warnings = append(warnings, fmt.Sprintf("The states move %.4g times as fast as the model's dynamics, so the tracker has reset its clock: check dt.", 1+w.clock.gain))
	}
	if 2*w.strayed <= w.finished {
		return warnings
	}
	return append(warnings, fmt.Sprintf("The model's forecasts miss these states by %.2g%% of their spread, and missed its own record by %.2g%%. "+
		"The modes are less sure, as their confidence says: check dt, and that the system has not changed.",
		math.Min(100, 100*w.total/float64(w.finished)), 100*w.forecaster.Miss))
}
