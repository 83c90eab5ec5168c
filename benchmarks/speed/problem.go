package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
)

// The tasks, as the peers name them.
const (
	taskResidual  = "residual"  // the paper's loss, on the whole table
	taskProjector = "projector" // the default loss and activation of learn, on shuffled batches
	taskPredict   = "predict"
)

const (
	learningRate  = 1e-4
	projectorRows = 1 << 16
)

// problem is one row of the table.
type problem struct {
	Name    string      `json:"name"`
	Task    string      `json:"task"`
	Dim     int         `json:"dimension"`
	Hidden  []int       `json:"hidden"`
	Modes   int         `json:"modes"` // frozen, or predicted
	Batch   int         `json:"batch"`
	Dtype   graph.Dtype `json:"dtype"`
	Threads int         `json:"threads"`
	Device  string      `json:"device"`

	// Detailed adds stock Gorgonia and each instruction set to the contestants.
	Detailed bool `json:"-"`
}

func problems() []problem {
	two, three, learned := []int{128, 128}, []int{128, 128, 128}, []int{96, 96, 96, 96, 96}
	residual := func(name string, dim int, hidden []int, batch int, dtype graph.Dtype) problem {
		return problem{Name: name, Task: taskResidual, Dim: dim, Hidden: hidden, Batch: batch, Dtype: dtype, Threads: 1, Device: "cpu"}
	}
	all := []problem{
		residual("small", 3, []int{40}, 10, graph.F64),
		residual("medium", 6, two, 50, graph.F64),
		residual("large", 16, three, 4096, graph.F32),
	}
	for i := range all {
		all[i].Detailed = true
	}
	fourth, projector, predict := residual("fourth mode", 6, two, 256, graph.F32), residual("default loss", 6, learned, 256, graph.F32), residual("prediction", 6, three, 4096, graph.F32)
	fourth.Modes, projector.Task, predict.Task, predict.Modes = 3, taskProjector, taskPredict, 3
	all = append(all, fourth, projector, predict)
	for _, batch := range []int{1, 4, 16, 256, 4096, 16384} {
		all = append(all, residual(fmt.Sprint("batch ", batch), 6, two, batch, graph.F32))
	}
	for _, width := range []int{16, 50, 256, 512, 1024} {
		all = append(all, residual(fmt.Sprint("width ", width), 6, []int{width, width}, 256, graph.F32))
	}
	for _, p := range []problem{all[0], all[2]} {
		p.Name, p.Threads, p.Detailed = p.Name+", 2 threads", 2, false
		all = append(all, p)
	}
	return all
}

func (p problem) network() graph.Network {
	network := graph.Network{StateDim: p.Dim, ModeDim: p.Dim, Hidden: p.Hidden}
	if p.Task == taskProjector {
		network.Projector, network.Activation = true, graph.ActivationSwish
	}
	return network
}

func (p problem) recipe() graph.Recipe {
	switch p.Task {
	case taskPredict:
		return graph.Prediction{Network: p.network(), Modes: p.Modes}
	case taskProjector:
		return graph.Training{Network: p.network(), Supervised: graph.LossProjector}
	}
	return graph.Training{Network: p.network(), Frozen: p.Modes, Residual: 1, Lyapunov: graph.SigmaSinh}
}

// operations counts the floating-point operations in a step's matrix products.
func (p problem) operations() float64 {
	layers, all := p.network().Layers(), 0
	for i, out := range layers[1:] {
		all += layers[i] * out
	}
	// Forward, the weights' gradient, and the input's gradient but in the first layer.
	products := 3*all - layers[0]*layers[1]
	switch p.Task {
	case taskPredict:
		products = p.Modes * all
	case taskResidual:
		products *= 2 // for the state and for its rate
	}
	return 2 * float64(products) * float64(p.Batch)
}

// instance is a problem with the numbers that all contestants get.
type instance struct {
	problem
	rows    int
	inputs  map[string][]float64
	weights []float64
	steps   []kernels.Step // that one timed run takes
}

func (p problem) instance() instance {
	r := rand.New(rand.NewPCG(1, 2))
	normal := func(n int, deviation float64) []float64 {
		values := make([]float64, n)
		for i := range values {
			values[i] = float64(float32(deviation * r.NormFloat64()))
		}
		return values
	}
	in, networks, d := instance{problem: p, rows: p.Batch}, 1, p.Dim
	switch p.Task {
	case taskProjector:
		in.rows = projectorRows
	case taskPredict:
		networks = p.Modes
	}
	for range networks {
		layers := p.network().Layers()
		for i, out := range layers[1:] {
			in.weights = slices.Concat(in.weights, normal(layers[i]*out, 1/math.Sqrt(float64(layers[i]))), normal(out, 0.1))
		}
	}
	unit := 1 / math.Sqrt(float64(d))
	in.inputs = map[string][]float64{graph.InputState: normal(in.rows*d, 1)}
	switch p.Task {
	case taskProjector:
		in.inputs[graph.Numbered(graph.InputLabel, 0)] = normal(in.rows*d, unit)
	case taskResidual:
		in.inputs[graph.InputField], in.inputs[graph.InputJacobian] = normal(in.rows*d, 1), normal(in.rows*d*d, unit)
		for k := range p.Modes {
			axis := make([]float64, d)
			axis[k] = 1
			in.inputs[graph.Numbered(graph.InputMode, k)] = slices.Repeat(axis, in.rows)
			in.inputs[graph.Numbered(graph.InputRate, k)] = normal(in.rows*d, unit)
		}
	}
	// Enough steps to dwarf the cost of asking for them.
	for step := range min(max(int(2e9/p.operations()), 3), 300) {
		in.steps = append(in.steps, kernels.Step{Batch: kernels.BatchAt(1, step, p.Batch, in.rows), Rate: learningRate, Lyapunov: 1})
	}
	return in
}
