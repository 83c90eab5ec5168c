package train

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/reduce"
)

// LearnFields is Learn for fields that stay on disk. They are reduced as
// Settings.Reduce says, and the model's Frame leads back to them.
func LearnFields(ctx context.Context, runs []*formats.Run, s Settings) (*Result, error) {
	return s.learn(ctx, runs, func(ctx context.Context) (*data.Operators, error) {
		return reduce.Prepare(ctx, runs, s.preparation(), s.Reduce)
	})
}

// isMasked reports whether some of a record's values are missing from every snapshot.
func isMasked(r formats.Record) bool {
	for j := range r.Dim {
		i := j
		for i < len(r.States) && math.IsNaN(r.States[i]) {
			i += r.Dim
		}
		if i >= len(r.States) {
			return true
		}
	}
	return false
}

// PredictFields is Predict for a model with a Frame. It takes whole fields,
// [n][Frame.Dim], and gives modes as whole fields, orthonormal under the weights.
func (m *Model) PredictFields(ctx context.Context, fields []float64) (*Prediction, error) {
	if m == nil || m.Frame == nil {
		return nil, input.Errorf("the model was not learned from reduced fields: use Predict")
	}
	if m.Forcing != nil {
		return nil, input.Errorf("the model is forced, so its modes depend on more than the field: use PredictRun or a Tracker")
	}
	if len(fields) == 0 || len(fields)%m.Frame.Dim != 0 {
		return nil, input.Errorf("%d values do not make fields of %d: give one or more whole fields", len(fields), m.Frame.Dim)
	}
	states, foreign := reduce.States(m.Frame, fields)
	p, err := m.Predict(ctx, states)
	if err != nil {
		return nil, err
	}
	p.markFar(foreign)
	p.Modes = reduce.Lift(m.Frame, p.Modes)
	return p, nil
}

// statesOf streams a run's fields into the states of the Dynamics, and marks those unlike the record's.
func (m *Model) statesOf(ctx context.Context, run *formats.Run) (states []float64, foreign []bool, err error) {
	const valuesAtOnce = 4 << 20
	f := m.Frame
	if run.Dim != f.Dim {
		return nil, nil, input.Errorf("%s has %d values to a snapshot, but the model's fields have %d: give fields on its grid", run.Name, run.Dim, f.Dim)
	}
	if len(run.Shape) > 1 && len(run.Shape) == len(f.Shape) && !slices.Equal(run.Shape, f.Shape) {
		return nil, nil, input.Errorf("%s has fields of shape %v, but the model's have %v: put the axes in that order", run.Name, run.Shape, f.Shape)
	}
	size := min(max(1, valuesAtOnce/f.Dim), run.Rows)
	buffer := make([]float64, size*f.Dim)
	for first := 0; first < run.Rows && err == nil; first += size {
		block := buffer[:min(size, run.Rows-first)*f.Dim]
		if err = run.Read64(block, first); err == nil {
			reduced, far := reduce.WideStates(f, block, m.Dynamics.StateDim-m.Forcing.Dim())
			states, foreign, err = append(states, reduced...), append(foreign, far...), ctx.Err()
		}
	}
	return states, foreign, err
}

// FieldScore compares one mode with a reference in the space of whole fields.
type FieldScore struct {
	Snapshots int     `json:"snapshots"`
	Distance  *Spread `json:"distance"`
	// Theta is d^Θ, the distance from the reference's direction within the modes'
	// basis Θ. It is the network's part of Distance; the rest is the basis's.
	Theta *Spread `json:"distance_theta"`
}

// ScoreFields compares the model's modes at some states, [n][Modes][ModeDim], with
// those of a reference, laid out alike by reduce.Project.
func (m *Model) ScoreFields(modes, reference []float64) ([]FieldScore, error) {
	width := m.Network.ModeDim
	if len(modes) == 0 || len(modes)%(m.Modes*width) != 0 || len(modes) != len(reference) || !finite(modes) || !finite(reference) {
		return nil, input.Errorf("the modes cannot be compared: give %d finite reference modes, none of them zero, for each of some finite fields", m.Modes)
	}
	whole := distances(modes, reference, width)
	within := make([]float64, len(whole))
	for i, d := range whole {
		within[i] = clamp01(1 - (1-d)/max(floats.Norm(row(reference, i, width), 2), math.SmallestNonzeroFloat64))
	}
	scores := make([]FieldScore, m.Modes)
	for i := range scores {
		scores[i] = FieldScore{len(whole) / m.Modes, spreadOf(columns(whole, m.Modes, i, 1)), spreadOf(columns(within, m.Modes, i, 1))}
	}
	return scores, nil
}

// checkFrame refuses operators whose coordinates mean other things than the model's.
func (m *Model) checkFrame(f *data.Frame) error {
	same := func(a, b []float64) bool { return len(a) == len(b) && floats.EqualApprox(a, b, 1e-9) }
	if f == nil && m.Frame == nil || f != nil && m.Frame != nil && same(f.Analysis, m.Frame.Analysis) && same(f.Basis, m.Frame.Basis) {
		return nil
	}
	return input.Errorf("the data is not reduced as the model's was: give the store that it was trained on, or the fields themselves")
}
