package train

import (
	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
	"github.com/deep-otd/dotd/kernels/device"
)

// predictor runs a model's first networks, in f64 whatever they
// were trained with, so that modes are orthonormal to rounding error.
type predictor struct {
	kernels.Engine
	model *Model
	modes int
}

func newPredictor(m *Model, recipe graph.Prediction, threads int) (*predictor, error) {
	recipe.Network = m.Network
	engine, err := m.device.Open(recipe, graph.F64, device.Job{Threads: threads})
	if err != nil {
		return nil, err
	}
	p := &predictor{engine, m, recipe.Modes}
	if err := p.refresh(); err != nil {
		p.Close()
		return nil, err
	}
	return p, nil
}

// refresh takes up the model's weights as they are now.
func (p *predictor) refresh() error {
	return p.SetState(kernels.State{Weights: p.model.weightsOf(0, p.modes)})
}

// outputs holds a row of a predictor's outputs for each state.
type outputs struct {
	layout kernels.Layout
	modes  int
	values []float64
}

func (p *predictor) run(rows *data.Operators) (outputs, error) {
	out := outputs{p.Layout(), p.modes, make([]float64, rows.Len*p.Layout().OutputWidth)}
	table, err := p.model.Scaling.table(out.layout, rows, nil)
	if err != nil {
		return out, err
	}
	if err := p.Load(table); err != nil {
		return out, err
	}
	return out, p.Predict(out.values)
}

// ofAllModes returns one sort of output as [n][modes][…], or nil if there is none.
func (o outputs) ofAllModes(sort string) []float64 {
	first, ok := o.layout.Output(graph.Numbered(sort, 0))
	if !ok {
		return nil
	}
	return columns(o.values, o.layout.OutputWidth, first.Offset, o.modes*first.Width)
}

func (o outputs) byName() map[string][]float64 {
	named := map[string][]float64{}
	for _, c := range o.layout.Outputs {
		named[c.Name] = columns(o.values, o.layout.OutputWidth, c.Offset, c.Width)
	}
	return named
}
