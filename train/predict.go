package train

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/march"
	"github.com/deep-otd/dotd/graph"
)

// Two time steps are the same if they differ by less than sameStep of one. A step of
// over gapSteps usual ones is a gap.
const sameStep, gapSteps = 0.01, 3

// Prediction holds the modes at n states. A state that holds a NaN or an
// infinity has NaN modes and counts as far.
type Prediction struct {
	// Modes is [n][Modes][ModeDim], orthonormal. A mode's sign means nothing.
	Modes []float64
	// Confidence is [n][Modes]: an estimate of each mode's squared cosine to the
	// true one, from 0 to 1. It is 0 at far states.
	Confidence []float64
	// Far marks the states that are unlike any the model was trained on.
	Far []bool
}

// Predict returns the modes at states, [n][StateDim], which may be in any order.
// For a model with a delay embedding, Embedding.States makes them from a series.
func (m *Model) Predict(ctx context.Context, states []float64) (*Prediction, error) {
	if err := m.check(); err != nil {
		return nil, err
	}
	d := m.Network.StateDim
	if len(states) == 0 || len(states)%d != 0 {
		return nil, input.Errorf("%d values do not make states of %d: give one or more whole states", len(states), d)
	}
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

// RunOptions steers PredictRun.
type RunOptions struct {
	Dt     float64 // the time between rows; 0 means the run's own, or else the model's
	Refine bool    // march the modes along the run, as Refine does
}

// PredictRun is Predict for the rows of a file: states, a series to embed, or whole
// fields, which it streams. State i belongs to row i + Embedding.Span(). The modes of
// fields are in the Frame's basis; reduce.Lift makes them whole.
func (m *Model) PredictRun(ctx context.Context, run *formats.Run, o RunOptions) (*Prediction, error) {
	if err := cmp.Or(m.check(), notNegative("dt", o.Dt)); err != nil {
		return nil, err
	}
	dt, span := cmp.Or(o.Dt, run.Dt, m.Dt), m.Embedding.Span()
	if span > 0 && math.Abs(dt/m.Dt-1) > sameStep {
		return nil, input.Errorf("the model's delays are for a time step of %g, but %s has %g: resample it, or give dt if that is wrong", m.Dt, run.Name, dt)
	}
	var states []float64
	var foreign []bool
	record, err := formats.Record{Times: run.Times}, error(nil)
	if m.Frame != nil {
		states, foreign, err = m.statesOf(ctx, run)
	} else if record, err = run.Load(); err == nil {
		states, err = m.Embedding.States(record.States, record.Dim)
	}
	if err != nil {
		return nil, err
	}
	p, err := m.Predict(ctx, states)
	if err != nil {
		return nil, err
	}
	if p.markFar(foreign); !o.Refine {
		return p, nil
	}
	if o.Dt > 0 || record.Times == nil {
		if dt == 0 {
			return nil, input.Errorf("refining needs the time between states: give dt")
		}
		record.Times = make([]float64, run.Rows)
		for i := range record.Times {
			record.Times[i] = float64(i) * dt
		}
	}
	return p, m.refine(ctx, p.Modes, states, record.Times[span:], record.Jacobian)
}

// extend appends the networks' outputs at states to p, and judges them.
func (m *Model) extend(p *Prediction, states []float64, out outputs) {
	d, r, size := m.Network.StateDim, m.Modes, m.Modes*m.Network.ModeDim
	modes, agreement, region := out.ofAllModes(graph.OutputMode), out.ofAllModes(graph.OutputAgreement), m.coverage.region
	for i := range len(states) / d {
		confidence, far := make([]float64, r), true
		if state := row(states, i, d); !finite(state) {
			copy(row(modes, i, size), slices.Repeat([]float64{math.NaN()}, size))
		} else if landmark, distance := region.Nearest(state); distance <= region.Reach {
			far = false
			copy(confidence, row(m.coverage.confidence, landmark, r))
			// A projector network learns the mean of wwᵀ over the labels w near a
			// state, so ⟨u, Pu⟩ is the mean of ⟨u, w⟩².
			for mode := 0; agreement != nil && mode < m.freeModes(); mode++ {
				confidence[mode] = clamp01(agreement[i*r+mode])
			}
			for mode, doubt := range m.coverage.doubt {
				confidence[mode] = clamp01(1 - doubt*(1-confidence[mode]))
			}
		}
		p.Confidence, p.Far = append(p.Confidence, confidence...), append(p.Far, far)
	}
	p.Modes = append(p.Modes, modes...)
}

// Refine returns the modes, [n][Modes][ModeDim], at consecutive states of one
// trajectory. It starts from the networks' modes and marches the OTD equation,
// so their error dies away along the trajectory. It starts afresh where time
// does not advance or jumps, and after a state whose L is not known.
//
// jacobian is L at each state; if it is nil, L is that of the model's Dynamics,
// which reaches somewhat beyond the states that count as far.
func (m *Model) Refine(ctx context.Context, states, times, jacobian []float64) ([]float64, error) {
	p, err := m.Predict(ctx, states)
	if err != nil {
		return nil, err
	}
	return p.Modes, m.refine(ctx, p.Modes, states, times, jacobian)
}

// refine replaces the networks' modes by marched ones.
func (m *Model) refine(ctx context.Context, modes, states, times, jacobian []float64) error {
	d, e := m.Network.StateDim, m.Network.ModeDim
	n, size, law := len(states)/d, m.Modes*e, m.Dynamics
	if len(times) != n || jacobian != nil && len(jacobian) != n*e*e {
		return input.Errorf("%d states need %d times and, if any, %d Jacobians of %d × %d", n, n, n, e, e)
	}
	steps := make([]float64, n)
	floats.SubTo(steps[1:], times[1:], times[:n-1])
	usual := slices.Sorted(slices.Values(steps))[n/2]
	if law.Step > 0 && math.Abs(usual/law.Step-1) > sameStep {
		law = m.interpolated() // a map says nothing of other steps
	}
	// A law of fields may take more POD coefficients than the networks. They are faint, and count as zero.
	probe, wide, known := law.NewProbe(), make([]float64, n*law.StateDim), make([]bool, n)
	for i := 0; i < n && ctx.Err() == nil; i++ {
		x := row(wide, i, law.StateDim)
		copy(x, row(states, i, d))
		known[i] = finite(row(modes, i, size)) && (jacobian == nil && probe.Knows(x) || jacobian != nil && finite(row(jacobian, i, e*e)))
	}
	path := march.Path{Dim: e, Dynamics: law, Discrete: jacobian == nil && law.Step > 0}
	longest := gapSteps * usual
	if path.Discrete {
		longest = (1 + sameStep) * usual
	}
	for from, to := 0, 1; to <= n; to++ {
		if to < n && known[to-1] && known[to] && steps[to] > 0 && steps[to] <= longest {
			continue
		}
		if to-from > 1 {
			if path.Times, path.States = times[from:to], wide[from*law.StateDim:to*law.StateDim]; jacobian != nil {
				path.Jacobian = jacobian[from*e*e : to*e*e]
			}
			marched, err := march.Along(ctx, path, m.Modes, row(modes, from, size))
			if err != nil {
				return err
			}
			copy(modes[from*size:], marched.Modes)
		}
		from = to
	}
	return ctx.Err()
}
