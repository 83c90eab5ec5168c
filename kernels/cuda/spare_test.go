//go:build gpu

package cuda

import (
	"fmt"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
	"github.com/deep-otd/dotd/kernels/cpu"
	"github.com/deep-otd/dotd/kernels/internal/enginetest"
)

// lessons trains two engines on ever larger batches, so that they need more memory after some steps.
func lessons(t *testing.T, c enginetest.Case, open func() kernels.Engine) (weights []float64) {
	var engines []kernels.Engine
	for range 2 {
		e := open()
		defer func() { must(t, e.Close()) }()
		table, err := e.Layout().Pack(rowsOfLessons, c.Inputs)
		must(t, err, e.Load(table), e.SetState(kernels.State{Weights: c.Weights}))
		clear(table) // it is the caller's again
		engines = append(engines, e)
	}
	steps := func(count int) []kernels.Step {
		return slices.Repeat([]kernels.Step{{Batch: kernels.Batch{Count: count}, Rate: 0.01}}, 2)
	}
	must(t, engines[0].Train(steps(3)))
	taken, err := TrainTogether(engines, [][]kernels.Step{steps(rowsOfLessons), steps(rowsOfLessons)})
	must(t, err)
	for _, e := range engines {
		if !taken {
			must(t, e.Train(steps(rowsOfLessons)))
		}
		state, err := e.State()
		must(t, err)
		weights = append(weights, state.Weights...)
	}
	return weights
}

const rowsOfLessons = 300

func TestASpareTakesOverWhereverTheGPUIsFull(t *testing.T) {
	t.Setenv("STANDIN_FAIL_ALLOCATION", "0")
	useStandin(t)
	recipe := graph.Training{Network: graph.Network{StateDim: 1, ModeDim: 2}, Supervised: graph.LossQuadratic}
	c := enginetest.NewCase(1, recipe, rowsOfLessons, 3)
	onCPU := func() kernels.Engine {
		e, err := cpu.New(recipe, graph.F64, cpu.Options{Threads: 1})
		must(t, err)
		return e
	}
	takeovers := 0
	onGPU := func() kernels.Engine {
		e, err := New(recipe, graph.F64, Options{})
		if Full(err) {
			return onCPU()
		}
		must(t, err)
		return WithSpare(e, func() (kernels.Engine, error) {
			takeovers++
			return onCPU(), nil
		})
	}
	want, start := lessons(t, c, onCPU), counted().allocations
	lessons(t, c, onGPU)
	for n := range counted().allocations - start {
		t.Setenv("STANDIN_FAIL_ALLOCATION", fmt.Sprint(counted().allocations+1+n))
		if got := lessons(t, c, onGPU); !floats.EqualApprox(got, want, 1e-9) {
			t.Errorf("after failure %d, the weights are not the cpu's", n+1)
		}
	}
	if takeovers < 3 {
		t.Errorf("a spare took over %d times", takeovers)
	}
}
