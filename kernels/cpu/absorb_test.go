package cpu

import (
	"slices"
	"testing"

	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
)

// Absorbing rests on the order and the memory that lowering gives. If those change,
// the results stay right and only these tests tell that the step got slower.

func planned(t *testing.T, recipe graph.Recipe) (*kernels.Program, []instruction) {
	t.Helper()
	program, err := kernels.Lower(recipe, graph.F32)
	if err != nil {
		t.Fatal(err)
	}
	return program, slices.Concat(newPlan(program, 16).phases...)
}

func TestASwishBringsItsSlope(t *testing.T) {
	network := graph.Network{StateDim: 3, ModeDim: 3, Hidden: []int{9, 8}, Activation: graph.ActivationSwish}
	for _, recipe := range []graph.Recipe{
		graph.Training{Network: network, Residual: 1},
		graph.Training{Network: network, Residual: 1, Lyapunov: graph.SigmaSinh, Joint: 2},
		graph.Prediction{Network: network, Modes: 2, Rates: true},
	} {
		program, instructions := planned(t, recipe)
		if slices.ContainsFunc(instructions, func(in instruction) bool { return in.Func == graph.SwishSlope }) {
			t.Errorf("a slope is computed alone in\n%v", program)
		}
	}
}

func TestHiddenLayersNeedNoSweepButTheActivation(t *testing.T) {
	const width, layers = 50, 3
	tanh := graph.Network{StateDim: 3, ModeDim: 3, Hidden: slices.Repeat([]int{width}, layers)}
	swish := tanh
	swish.Activation, swish.Projector = graph.ActivationSwish, true
	for _, recipe := range []graph.Training{
		{Network: tanh, Residual: 1, Lyapunov: graph.SigmaSinh},
		{Network: swish, Supervised: graph.LossProjector},
	} {
		program, instructions := planned(t, recipe)
		sweeps, outers := 0, 0
		for _, in := range instructions {
			switch {
			case in.Kind == graph.Outer:
				outers++
			case in.Kind != graph.MatMul && in.Kind != graph.MatMulT && in.Dst.Width == width:
				sweeps++
			}
		}
		if sweeps != layers || outers != layers+1 {
			t.Errorf("%d sweeps and %d weight gradients for %d hidden layers in\n%v", sweeps, outers, layers, program)
		}
	}
}
