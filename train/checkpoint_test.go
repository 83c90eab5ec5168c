package train

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/store"
	"github.com/deep-otd/dotd/graph"
)

// interrupted runs a fit that is cancelled after every few ticks, and resumed.
func interrupted(t *testing.T, s Settings, fit func(context.Context, Settings) (*Result, error)) (result *Result, breaks int) {
	s.Checkpoint, s.Resume = filepath.Join(t.TempDir(), "checkpoint"), true
	for ; ; breaks++ {
		ctx, cancel := context.WithCancel(t.Context())
		ticks := 0
		s.Progress = func(stage string, _, _ int) {
			if strings.HasPrefix(stage, "train") {
				if ticks++; ticks == 3 {
					cancel()
				}
			}
		}
		result, err := fit(ctx, s)
		cancel()
		if err == nil {
			return result, breaks
		}
		if !errors.Is(err, context.Canceled) || breaks > 50 {
			t.Fatalf("after %d breaks: %v", breaks, err)
		}
	}
}

func TestAResumedRunEndsBitForBitAsAnUnbrokenOne(t *testing.T) {
	path := filepath.Join(t.TempDir(), "store")
	must(0, store.Write(path, cycle()))
	onDisk := must(store.Open(path))
	defer onDisk.Close()
	fit := func(ctx context.Context, s Settings) (*Result, error) { return FitStore(ctx, onDisk, s) }

	for name, change := range map[string]func(*Settings){
		"passes":     func(s *Settings) { s.Passes = 2 },
		"residual":   func(s *Settings) { s.Method, s.LyapunovSteps = MethodResidual, 90 },
		"concurrent": func(s *Settings) { s.Method, s.Order = MethodResidual, OrderConcurrent },
		"joint":      func(s *Settings) { s.Method, s.Order, s.Dtype = MethodResidual, OrderJoint, graph.F64 },
		"windows":    func(s *Settings) { s.Method, s.Window, s.Batch = MethodResidual, 300, 5 },
	} {
		s := small(160)
		change(&s)
		whole := must(fit(t.Context(), s))
		broken, breaks := interrupted(t, s, fit)
		if breaks < 3 || !slices.Equal(broken.Model.Weights, whole.Model.Weights) || !reflect.DeepEqual(broken.Curves, whole.Curves) {
			t.Errorf("%s: after %d breaks the weights or the curves differ", name, breaks)
		}
	}
	if !slices.Equal(must(fit(t.Context(), small(50))).Model.Weights, fitted(t, cycle(), small(50)).Model.Weights) {
		t.Error("a store gives another model than the same operators in memory")
	}
	s := small(800)
	s.Window = 300
	wantWithin(t, must(fit(t.Context(), s)).Scores().Test, 2e-3)
}

func TestResumeRefusesAnotherRun(t *testing.T) {
	s := small(50)
	s.Checkpoint = filepath.Join(t.TempDir(), "checkpoint")
	fitted(t, cycle(), s)
	s.Resume, s.Threads = true, 2
	fitted(t, cycle(), s)

	longer := s
	longer.Steps = 75
	_, err := Fit(t.Context(), cycle(), longer)
	wantRefusal(t, err, "steps was 50 and is now 75")

	nudged := *cycle()
	nudged.Field = slices.Clone(nudged.Field)
	nudged.Field[1000] += 1e-12
	_, err = Fit(t.Context(), &nudged, s)
	wantRefusal(t, err, "the data")

	whole := must(os.ReadFile(s.Checkpoint))
	must(0, os.WriteFile(s.Checkpoint, whole[:len(whole)-1], 0o600))
	_, err = Fit(t.Context(), cycle(), s)
	wantRefusal(t, err, s.Checkpoint)
}

// shear is four snapshots whose numbers are the same on every machine.
func shear() (*data.Operators, Settings) {
	return &data.Operators{
			Len: 4, StateDim: 2, ModeDim: 2, Modes: 2, Index: count(0, 4), Time: []float64{0, 1, 2, 3}, Dt: 1,
			State: []float64{1, 0, 0, 1, -1, 0, 0, -1}, Field: make([]float64, 8),
			Jacobian: slices.Repeat([]float64{0, 1, 0, -1}, 4), Marched: slices.Repeat([]float64{0.6, 0.8, -0.8, 0.6}, 4),
			Split: data.Split{Train: count(0, 4)},
		}, Settings{
			Hidden: []int{3}, Steps: 400, Rate: 0.02, Activation: graph.ActivationSwish, Dtype: graph.F64, Device: "cpu", Threads: 1,
		}
}

// The file was written by Fit on shear, cancelled at step 50.
func TestACheckpointOfVersion1Resumes(t *testing.T) {
	ops, s := shear()
	s.Checkpoint, s.Resume = filepath.Join(t.TempDir(), "checkpoint"), true
	must(0, os.WriteFile(s.Checkpoint, must(os.ReadFile("testdata/checkpoint-v1.safetensors")), 0o600))
	result := fitted(t, ops, s)
	wantWithin(t, result.Scores().Train, 1e-4)
	if !strings.Contains(strings.Join(result.Notes, ""), "resumed at step 50") {
		t.Errorf("the notes are %q", result.Notes)
	}
}
