package train

import (
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
)

// Lookup gives the modes at one state at a time without allocating, for a
// control loop. It runs on the calling goroutine and is not safe for concurrent use.
type Lookup struct {
	predictor *predictor
	scaled    []float64

	// Of one that also judges its modes:
	outputs          []float64
	modes, agreement kernels.Column
	nearest          func(x []float64) (landmark int, distance float64)
}

// NewLookup returns a Lookup, which the caller must close.
func (m *Model) NewLookup() (*Lookup, error) {
	if err := m.check(); err != nil {
		return nil, err
	}
	return m.newLookup(false)
}

func (m *Model) newLookup(judges bool) (*Lookup, error) {
	p, err := newPredictor(m, graph.Prediction{Modes: m.Modes, Agreement: judges}, 1)
	if err != nil {
		return nil, err
	}
	l := &Lookup{predictor: p, scaled: make([]float64, m.Network.StateDim), outputs: make([]float64, p.Layout().OutputWidth)}
	if judges {
		l.nearest = m.coverage.region.Finder()
		l.modes, _ = p.Layout().Output(graph.Numbered(graph.OutputMode, 0))
		l.agreement, _ = p.Layout().Output(graph.Numbered(graph.OutputAgreement, 0))
	}
	// The engine takes its memory on first use, which must not be in the loop.
	if err := l.At(l.outputs, m.Scaling.Mean); err != nil {
		l.Close()
		return nil, err
	}
	return l, nil
}

// At writes the modes at state to dst, as [Modes][ModeDim].
func (l *Lookup) At(dst, state []float64) error {
	if len(state) != len(l.scaled) || !finite(state) {
		return input.Errorf("the state is not %d finite values: give one whole state", len(l.scaled))
	}
	if err := l.predictor.Load(l.predictor.model.Scaling.scaleTo(l.scaled, state)); err != nil {
		return err
	}
	return l.predictor.Predict(dst)
}

// judge is At with the confidence that Predict gives.
func (l *Lookup) judge(modes, confidence, state []float64) error {
	if err := l.At(l.outputs, state); err != nil {
		return err
	}
	copy(modes, l.outputs[l.modes.Offset:])
	landmark, distance := l.nearest(state)
	l.predictor.model.judge(confidence, l.outputs[l.agreement.Offset:][:len(confidence)*l.agreement.Width], landmark, distance)
	return nil
}

// Close releases the Lookup.
func (l *Lookup) Close() error { return l.predictor.Close() }
