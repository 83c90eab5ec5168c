package device

import (
	"errors"
	"reflect"
	"testing"

	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
	"github.com/deep-otd/dotd/kernels/internal/enginetest"
)

var law = graph.LawTraining{Law: graph.Law{Dim: 3, Width: 9, Depth: 2}}

func TestAContextCarriesItsDevice(t *testing.T) {
	d, err := New(Options{Name: Tape})
	if err != nil {
		t.Fatal(err)
	}
	for want, from := range map[string]*Device{CPU: From(t.Context()), Tape: From(d.Attach(t.Context()))} {
		if choice, err := from.Choose(law, graph.F32, Job{Batch: 4}); err != nil || choice.Name != want {
			t.Errorf("got %q, want %q: %v", choice.Name, want, err)
		}
	}
}

func TestProcessesAgreeOnTimingsAndOnFailures(t *testing.T) {
	other := []float64{3, 1, 0}
	r := race{job: Job{Sum: func(values []float64) error {
		for i := range values {
			values[i] += other[i]
		}
		return nil
	}}}
	if seconds, err := r.agree(1, nil); seconds != 2 || err != nil {
		t.Errorf("1 s and 3 s gave %v, %v", seconds, err)
	}
	other[2] = 1
	if _, err := r.agree(1, nil); err == nil {
		t.Error("another's failure went by")
	}
}

func TestTrainingTogetherIsTrainingEach(t *testing.T) {
	var engines []kernels.Engine
	var steps [][]kernels.Step
	for _, seed := range []uint64{1, 2, 2} {
		c := enginetest.NewCase(seed, law, 9, 4)
		e, err := From(t.Context()).Open(law, graph.F64, Job{Batch: 4})
		if err != nil {
			t.Fatal(err)
		}
		defer e.Close()
		table, err := e.Layout().Pack(c.Rows, c.Inputs)
		if err := errors.Join(err, e.Load(table), e.SetState(kernels.State{Weights: c.Weights})); err != nil {
			t.Fatal(err)
		}
		engines, steps = append(engines, e), append(steps, c.Steps)
	}
	err := errors.Join(TrainTogether(engines[:2], steps[:2]), engines[2].Train(steps[2]))
	got, _ := engines[1].State()
	if want, _ := engines[2].State(); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("the states differ: %v", err)
	}
}
