package enginetest

import (
	"errors"
	"fmt"
	"math"

	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
)

// train takes steps, and holds the last to Adam's rule with the engine's own
// moments. No other engine can judge that in f32, where the sign of a gradient
// at rounding level moves a weight by the whole rate.
func train(engine kernels.Engine, steps []kernels.Step) (kernels.State, error) {
	last := len(steps) - 1
	err := engine.Train(steps[:last])
	before, beforeErr := engine.State()
	err = errors.Join(err, beforeErr, engine.Train(steps[last:]))
	after, afterErr := engine.State()
	if err := errors.Join(err, afterErr); err != nil {
		return after, err
	}
	const shareOfRate, rounding = 0.01, 1.0 / (1 << 22)
	size, epsilon := kernels.AdamFactors(steps[last].Rate, len(steps))
	for i, from := range before.Weights {
		want := from - size*after.Mean[i]/(math.Sqrt(after.Variance[i])+epsilon)
		if !(math.Abs(after.Weights[i]-want) <= shareOfRate*steps[last].Rate+rounding*math.Abs(from)) {
			return after, fmt.Errorf("a step took weight %d from %.9g to %.9g, want %.9g", i, from, after.Weights[i], want)
		}
	}
	return after, nil
}

// UsesNewWeights checks that an engine computes with the weights that it
// reports after training: setting them again must change no bit of a gradient.
func UsesNewWeights(open Open, dtype graph.Dtype, c Case) (err error) {
	engine, err := c.start(open, dtype)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, engine.Close()) }()
	got, want := make([]float64, len(c.Weights)), make([]float64, len(c.Weights))
	state, err := train(engine, c.Steps)
	if err != nil {
		return err
	}
	if err := errors.Join(engine.Gradient(c.Steps[0], got), engine.SetState(state), engine.Gradient(c.Steps[0], want)); err != nil {
		return err
	}
	if err := within(got, want, 0); err != nil {
		return fmt.Errorf("the gradient after a step: %w", err)
	}
	return nil
}
