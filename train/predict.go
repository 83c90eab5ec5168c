package train

import (
	"context"
	"math"
	"slices"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/graph"
)

// Prediction holds the modes at n states. A state that holds a NaN or an
// infinity has NaN modes and counts as far.
type Prediction struct {
	// Modes is [n][Modes][ModeDim], orthonormal. A mode's sign means nothing.
	Modes []float64
	// Confidence is [n][Modes]: an estimate of each mode's squared cosine to the
	// true one, from 0 to 1. The networks' is 0 at far states.
	Confidence []float64
	// Far marks the states that are unlike any the model was trained on.
	Far []bool
}

// Predict returns the modes at states, [n][StateDim], which may be in any order.
// For a model with a delay embedding, Embedding.States makes them from a series.
func (m *Model) Predict(ctx context.Context, states []float64) (*Prediction, error) {
	if err := m.checkStates(states); err != nil {
		return nil, err
	}
	d := m.Network.StateDim
	p, err := newPredictor(m, graph.Prediction{Modes: m.Modes, Agreement: true}, 0)
	if err != nil {
		return nil, err
	}
	defer p.Close()
	prediction := &Prediction{}
	for block := range slices.Chunk(states, blockRows*d) {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		out, err := p.run(&data.Operators{Len: len(block) / d, State: block})
		if err != nil {
			return nil, err
		}
		m.extend(prediction, block, out)
	}
	return prediction, nil
}

// markFar counts more states as far.
func (p *Prediction) markFar(far []bool) {
	for i := range far {
		if far[i] {
			p.Far[i] = true
			clear(row(p.Confidence, i, len(p.Confidence)/len(far)))
		}
	}
}

// extend appends the networks' outputs at states to p, and judges them.
func (m *Model) extend(p *Prediction, states []float64, out outputs) {
	d, r, size := m.Network.StateDim, m.Modes, m.Modes*m.Network.ModeDim
	modes, agreement, nearest := out.ofAllModes(graph.OutputMode), out.ofAllModes(graph.OutputAgreement), m.coverage.region.Finder()
	for i := range len(states) / d {
		confidence, far := make([]float64, r), true
		if state := row(states, i, d); finite(state) {
			landmark, distance := nearest(state)
			far = m.judge(confidence, row(agreement, i, min(r, len(agreement))), landmark, distance)
		} else {
			fill(row(modes, i, size), math.NaN())
		}
		p.Confidence, p.Far = append(p.Confidence, confidence...), append(p.Far, far)
	}
	p.Modes = append(p.Modes, modes...)
}

// judge writes the confidence in the networks at a state, from its nearest landmark and
// their agreement there, if they have any. It reports whether the state is far.
func (m *Model) judge(confidence, agreement []float64, landmark int, distance float64) (far bool) {
	if !(distance <= m.coverage.region.Reach) {
		clear(confidence)
		return true
	}
	copy(confidence, row(m.coverage.confidence, landmark, m.Modes))
	// A projector network learns the mean of wwᵀ over the labels w near a
	// state, so ⟨u, Pu⟩ is the mean of ⟨u, w⟩².
	for mode := range min(len(agreement), m.freeModes()) {
		confidence[mode] = clamp01(agreement[mode])
	}
	for mode, doubt := range m.coverage.doubt {
		confidence[mode] = clamp01(1 - doubt*(1-confidence[mode]))
	}
	return false
}

func (m *Model) checkStates(states []float64) error {
	if err := m.check(); err != nil {
		return err
	}
	if d := m.Network.StateDim; len(states) == 0 || len(states)%d != 0 {
		return input.Errorf("%d values do not make states of %d: give one or more whole states", len(states), d)
	}
	return nil
}
