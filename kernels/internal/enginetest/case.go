package enginetest

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
	"github.com/deep-otd/dotd/kernels/tape"
)

// Keys of a Case's results, beside the graph's outputs.
const (
	Gradient = "gradient"     // of the first step
	Trained  = "trained"      // the weights after all steps
	Moments  = "adam moments" // likewise
)

// Case is a recipe with all that is needed to run it.
type Case struct {
	Recipe  graph.Recipe
	Rows    int
	Inputs  map[string][]float64
	Weights []float64
	Steps   []kernels.Step // none for a prediction
}

// start returns a new engine with the case's rows and weights.
func (c Case) start(open Open, dtype graph.Dtype) (kernels.Engine, error) {
	engine, err := open(c.Recipe, dtype)
	if err != nil {
		return nil, err
	}
	table, err := engine.Layout().Pack(c.Rows, c.Inputs)
	if err == nil {
		err = errors.Join(engine.Load(table), engine.SetState(kernels.State{Weights: c.Weights}))
	}
	if err != nil {
		return nil, errors.Join(err, engine.Close())
	}
	return engine, nil
}

// Run runs the case on a new engine and returns its results by name.
func (c Case) Run(open Open, dtype graph.Dtype) (results map[string][]float64, err error) {
	engine, err := c.start(open, dtype)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, engine.Close()) }()
	layout := engine.Layout()
	results = map[string][]float64{}
	outputs := make([]float64, layout.OutputWidth)
	if layout.Trains {
		results[Gradient] = make([]float64, layout.Weights)
		err = errors.Join(engine.Gradient(c.Steps[0], results[Gradient]), engine.Losses(outputs))
		state, stateErr := train(engine, c.Steps)
		results[Trained], results[Moments] = state.Weights, slices.Concat(state.Mean, state.Variance)
		err = errors.Join(err, stateErr)
	} else {
		outputs = make([]float64, c.Rows*layout.OutputWidth)
		err = engine.Predict(outputs)
	}
	for row := range slices.Chunk(outputs, layout.OutputWidth) {
		for _, column := range layout.Outputs {
			results[column.Name] = append(results[column.Name], row[column.Offset:][:column.Width]...)
		}
	}
	return results, err
}

// Parity holds an engine to the tape engine in f64 on a case.
//
// Random cases can be ill conditioned, so the room for rounding is measured: it
// is a multiple of how far the tape engine itself moves in f32.
func Parity(open Open, dtype graph.Dtype, c Case) error {
	return ParityWith(tape.New, open, dtype, c)
}

// ParityWith is Parity with another engine as the reference.
func ParityWith(reference, open Open, dtype graph.Dtype, c Case) error {
	got, err := c.Run(open, dtype)
	want, wantErr := c.Run(reference, graph.F64)
	rough, roughErr := c.Run(reference, graph.F32)
	if err := errors.Join(err, wantErr, roughErr); err != nil {
		return err
	}
	for _, name := range slices.Sorted(maps.Keys(want)) {
		size, rounding := 1.0, 0.0
		for i, x := range want[name] {
			size, rounding = max(size, math.Abs(x)), max(rounding, math.Abs(x-rough[name][i]))
		}
		tolerance := 1e-4*size + 50*rounding
		if dtype == graph.F64 {
			tolerance *= 1e-7
		} else if name == Trained {
			// Adam turns the sign of a gradient at rounding level into a whole step.
			// Run has held the update itself to Adam's rule.
			for _, step := range c.Steps {
				tolerance += 2 * step.Rate
			}
		}
		if err := within(got[name], want[name], tolerance); err != nil {
			return fmt.Errorf("%s in %s, %d rows of %+v: %w", name, dtype, c.Rows, c.Recipe, err)
		}
	}
	return nil
}
