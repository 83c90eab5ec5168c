package train

import (
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/input"
)

// The states of a forced model end with its inputs, for the networks and for the law alike.

// freeDim counts the values that the networks read before the inputs.
func (m *Model) freeDim() int { return m.Network.StateDim - m.Forcing.Dim() }

// knownInputs counts those that only the user can tell: all but the parameter and the phase.
func (m *Model) knownInputs() int {
	if m.Forcing == nil {
		return 0
	}
	return len(m.Forcing.Inputs)
}

// resized returns states of the width from as states of the width to. Values are dropped, or zeros added, before the inputs.
func (m *Model) resized(states []float64, from, to int) []float64 {
	if from == to {
		return states
	}
	out := make([]float64, len(states)/from*to)
	for i := range len(states) / from {
		m.resize(row(out, i, to), row(states, i, from))
	}
	return out
}

func (m *Model) resize(dst, state []float64) []float64 {
	inputs := m.Forcing.Dim()
	free := dst[:len(dst)-inputs]
	clear(free[copy(free, state[:len(state)-inputs]):])
	copy(dst[len(free):], state[len(state)-inputs:])
	return dst
}

// withInputs ends each of states with a row of inputs. The last rows of both belong together.
func (m *Model) withInputs(states []float64, width int, inputs []float64) []float64 {
	count := m.Forcing.Dim()
	if count == 0 {
		return states
	}
	n := len(states) / width
	inputs = inputs[len(inputs)-n*count:]
	out := make([]float64, 0, len(states)+len(inputs))
	for i := range n {
		out = append(out, row(states, i, width)...)
		out = append(out, row(inputs, i, count)...)
	}
	return out
}

// setInputs ends the tracker's state with the inputs and the parameter that are given, and with the phase at a time.
func (t *Tracker) setInputs(time float64, given []float64) {
	copy(t.state[len(t.state)-t.model.Forcing.Dim():], given)
	t.model.Forcing.SetPhase(t.state, time)
}

// givenInputs counts the values that a Tracker must be given beside the state.
func (m *Model) givenInputs() int {
	if m.Forcing != nil && m.Forcing.Period > 0 {
		return m.Forcing.Dim() - 2
	}
	return m.Forcing.Dim()
}

// checkFuture refuses to forecast from states whose later inputs are not known.
func (m *Model) checkFuture(t trajectory) error {
	if m.knownInputs() > 0 && (len(t.clock) < 2 || !(t.clock[1] > t.clock[0])) {
		return input.Errorf("a forecast needs the inputs over its horizon, and takes them from the rows that follow: give states in order, with their times or dt")
	}
	return nil
}

// future returns the inputs that follow state i, as stability.Forecaster.Follow takes them. They end with the rows, and at a gap in time.
func (m *Model) future(t trajectory, i int) func(dst []float64, elapsed float64) bool {
	first := t.law.StateDim - m.Forcing.Dim()
	at := i
	return func(dst []float64, elapsed float64) bool {
		time := t.clock[i] + elapsed
		for ; at+1 < len(t.clock); at++ {
			step := t.clock[at+1] - t.clock[at]
			if !(step > 0 && step <= blindSteps*math.Max(m.Dt, t.clock[1]-t.clock[0])) {
				return false
			}
			if share := (time - t.clock[at]) / step; share <= 1+sameStep {
				floats.ScaleTo(dst, 1-share, t.state(at)[first:][:len(dst)])
				floats.AddScaled(dst, share, t.state(at + 1)[first:][:len(dst)])
				return finite(dst)
			}
		}
		return false
	}
}

// StateColumns returns Columns without those of the inputs and the parameter.
func (m *Model) StateColumns() (names []string) {
	for j, name := range m.Columns {
		if m.Forcing == nil || !slices.Contains(m.Forcing.Columns, j) {
			names = append(names, name)
		}
	}
	return names
}

// takesColumns reports whether an input or the parameter is a column of the runs, which are then a table.
func (s Settings) takesColumns(runs []*formats.Run) bool {
	return len(runs) > 0 && slices.ContainsFunc(append(slices.Clone(s.Data.Inputs), s.Data.Parameter), func(name string) bool {
		_, notNumber := strconv.Atoi(name)
		return notNumber == nil || name != "" && slices.Contains(runs[0].Columns, name)
	})
}
