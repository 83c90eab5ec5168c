package train

import (
	"context"
	"errors"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/kernels/cuda"
)

func TestCudaIsRefusedExactlyWhereItIsAbsent(t *testing.T) {
	_, absent := cuda.Detect()
	_, modelErr := new(Model).On("cuda")
	for _, err := range []error{Settings{Device: "cuda"}.Check(), modelErr} {
		if (err == nil) != (absent == nil) || err != nil && (!errors.Is(err, input.Err) || !strings.Contains(err.Error(), absent.Error())) {
			t.Errorf("got %v where the machine says %v", err, absent)
		}
	}
}

func TestModesTrainedTogetherAreThoseTrainedInTurn(t *testing.T) {
	s := small(75)
	s.Passes = 2
	want := fitted(t, cycle(), s)

	s.Checkpoint, s.Resume = filepath.Join(t.TempDir(), "checkpoint"), true
	ctx, cancel := context.WithCancel(t.Context())
	stopping := s
	stopping.Progress = func(stage string, done, _ int) {
		if stage == "train modes 1 to 2, pass 2" && done > 0 {
			cancel()
		}
	}
	l := must(newLearner(must(inMemory(cycle())), stopping))
	if l.together = l.independentModes(); !errors.Is(l.run(ctx), context.Canceled) {
		t.Fatal("the modes did not train together")
	}
	if got := fitted(t, cycle(), s); !slices.Equal(got.Model.Weights, want.Model.Weights) || !reflect.DeepEqual(got.Curves, want.Curves) {
		t.Error("the weights or the curves differ")
	}
	s.Method = MethodResidual
	if must(newLearner(must(inMemory(cycle())), s)).independentModes() {
		t.Error("the residual of a mode reads those before it")
	}
}

func TestTrialsInAConvoyLearnWhatTheyDoAlone(t *testing.T) {
	wave := []Trial{{Settings: small(50)}, {Settings: small(125)}, {Settings: small(75)}}
	wave[2].Settings.Rate = 1e30
	for i, trial := range must(tryTogether(t.Context(), cycle(), slices.Clone(wave), len(wave))) {
		if alone := must(try(t.Context(), cycle(), wave[i].Settings)); trial.Loss != alone.Loss {
			t.Errorf("trial %d has the loss %v, and alone %v", i+1, trial.Loss, alone.Loss)
		}
	}
}
