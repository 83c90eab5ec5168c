package train

import (
	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
	"github.com/deep-otd/dotd/kernels/device"
)

// worker trains one group of modes.
type worker struct {
	group
	model  *Model
	engine kernels.Engine
	gauge  kernels.Engine // the same loss, for samples other than the training table
	frozen *predictor     // the earlier modes, or nil if the loss does not read them

	// linearised is the σ whose slope weights a linear Lyapunov term, or "".
	linearised graph.Sigma
}

// recipe returns the loss of a group, and the σ that it has linearised, if any.
//
// σ of a batch's mean is a biased stand-in for σ of the mean over all snapshots.
// The gradient wanted is σ′(λ)∇λ, and a batch estimates ∇λ without bias. Modes
// trained jointly share one weight for the term, so they keep the batch's σ.
func (l *learner) recipe(s stage, g group) (_ graph.Training, linearised graph.Sigma) {
	recipe := graph.Training{
		Network: l.model.Network, Frozen: g.first, Joint: g.count,
		Residual: l.Residual, Rotation: l.survey.Rotation != nil, Supervised: l.Loss, Penalty: l.Penalty,
	}
	recipe.Network.Unconstrained = l.Penalty > 0
	if l.steered(s, 0) {
		recipe.Lyapunov = l.Sigma
		if l.Batch < len(l.positions) && g.count == 1 && l.Sigma != graph.SigmaLinear {
			recipe.Lyapunov, linearised = graph.SigmaLinear, l.Sigma
		}
	}
	return recipe, linearised
}

// openWorkers returns the workers of a stage; on an error, those to be closed.
func (l *learner) openWorkers(s stage) (workers []*worker, err error) {
	for i, g := range s.groups {
		w := &worker{group: g, model: l.model}
		workers = append(workers, w)
		if err := l.open(w, s); err != nil {
			return workers, err
		}
		var state kernels.State
		if l.resumed != nil {
			state = l.resumed[i]
		} else {
			l.curves = append(l.curves, Curve{Name: g.name(s.pass)})
		}
		state.Weights = w.weights()
		if err := w.engine.SetState(state); err != nil {
			return workers, err
		}
	}
	return workers, nil
}

func (l *learner) open(w *worker, s stage) (err error) {
	var recipe graph.Training
	recipe, w.linearised = l.recipe(s, w.group)
	if w.engine, err = l.choice.Open(recipe, l.Dtype, l.job()); err != nil {
		return err
	}
	if w.gauge, err = l.choice.Open(recipe, l.Dtype, device.Job{Batch: max(l.probe.Len, l.validation.Len), Threads: l.Threads}); err != nil {
		return err
	}
	if readsEarlierModes(w.engine.Layout()) {
		w.frozen, err = newPredictor(l.model, graph.Prediction{Modes: w.first, Rates: l.Residual > 0}, l.Threads)
	}
	return err
}

func closeWorkers(workers []*worker) {
	for _, w := range workers {
		for _, engine := range []kernels.Engine{w.engine, w.gauge} {
			if engine != nil {
				engine.Close()
			}
		}
		if w.frozen != nil {
			w.frozen.Close()
		}
	}
}

// weights returns the worker's part of the model's weights.
func (w *worker) weights() []float64 { return w.model.weightsOf(w.first, w.count) }

// load gives an engine its table, with the earlier modes as they are now.
func (w *worker) load(engine kernels.Engine, rows *data.Operators) error {
	var earlier map[string][]float64
	if w.frozen != nil {
		if err := w.frozen.refresh(); err != nil {
			return err
		}
		out, err := w.frozen.run(rows)
		if err != nil {
			return err
		}
		earlier = out.byName()
	}
	table, err := w.model.Scaling.table(engine.Layout(), rows, earlier)
	if err != nil {
		return err
	}
	return engine.Load(table)
}

// trainTogether has each worker take its steps on rows. The weights stay on the
// device until they are fetched.
func trainTogether(c *convoy, workers []*worker, rows *data.Operators, changed bool, plans [][]kernels.Step) error {
	engines := make([]kernels.Engine, len(workers))
	for i, w := range workers {
		if engines[i] = w.engine; changed {
			if err := w.load(w.engine, rows); err != nil {
				return err
			}
		}
	}
	err := c.train(engines, plans)
	for i := 0; err == nil && i < len(engines); i++ {
		_, err = finiteLosses(engines[i])
	}
	return err
}

func finiteLosses(engine kernels.Engine) ([]float64, error) {
	losses := make([]float64, engine.Layout().OutputWidth)
	err := engine.Losses(losses)
	if err == nil && !finite(losses) {
		err = ErrDiverged
	}
	return losses, err
}

func finiteState(engine kernels.Engine) (kernels.State, error) {
	state, err := engine.State()
	if err == nil && (!finite(state.Weights) || !finite(state.Variance)) {
		err = ErrDiverged
	}
	return state, err
}

// fetch copies the engine's weights to the model.
func (w *worker) fetch() error {
	state, err := finiteState(w.engine)
	if err == nil {
		copy(w.weights(), state.Weights)
	}
	return err
}

// trainInTurn lets each worker take one step of its plan before any takes the
// next. The earlier modes keep moving, so they are computed for each batch.
func trainInTurn(workers []*worker, rows *data.Operators, plans [][]kernels.Step) error {
	for at, planned := range plans[0] {
		positions := make([]int, planned.Count)
		for i := range positions {
			positions[i] = planned.Row(i, rows.Len)
		}
		batch := subset(rows, positions)
		for i, w := range workers {
			step := plans[i][at]
			step.Batch = kernels.Batch{Count: batch.Len}
			if err := trainTogether(nil, workers[i:i+1], batch, true, [][]kernels.Step{{step}}); err != nil {
				return err
			}
			if err := w.fetch(); err != nil {
				return err
			}
		}
	}
	return nil
}

// loss returns the loss on rows, without the Lyapunov term.
func (w *worker) loss(rows *data.Operators) (float64, error) {
	return w.measure(rows, graph.OutputLoss)
}

// exponent returns the mean of ⟨u, Lu⟩ over rows, in scaled time.
func (w *worker) exponent(rows *data.Operators) (float64, error) {
	return w.measure(rows, graph.OutputGrowth)
}

func (w *worker) measure(rows *data.Operators, output string) (float64, error) {
	layout := w.gauge.Layout()
	if err := w.fetch(); err != nil {
		return 0, err
	}
	if err := w.load(w.gauge, rows); err != nil {
		return 0, err
	}
	if err := w.gauge.SetState(kernels.State{Weights: w.weights()}); err != nil {
		return 0, err
	}
	if err := w.gauge.Gradient(kernels.Step{Batch: kernels.Batch{Count: rows.Len}}, make([]float64, layout.Weights)); err != nil {
		return 0, err
	}
	losses, err := finiteLosses(w.gauge)
	column, _ := layout.Output(output)
	return losses[column.Offset], err
}
