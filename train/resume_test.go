package train

import (
	"bytes"
	"context"
	"errors"
	"maps"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/formats"
)

// ring is a limit cycle with its F and L, rounded so that its numbers are the same on every machine.
func ring() formats.Record {
	r := formats.Record{Rows: 200, Dim: 2, Dt: 0.25}
	add := func(dst *[]float64, values ...float64) {
		for _, value := range values {
			*dst = append(*dst, math.Round(value*1e6)/1e6)
		}
	}
	for i := range r.Rows {
		y, x := math.Sincos(float64(i) * r.Dt)
		add(&r.States, x, y)
		add(&r.Field, -y, x)
		add(&r.Jacobian, -2*x*x, -1-2*x*y, 1-2*x*y, -2*y*y)
	}
	return r
}

func ringSettings(t *testing.T) Settings {
	s := small(400)
	s.Hidden, s.Checkpoint, s.Resume = []int{8}, filepath.Join(t.TempDir(), "checkpoint"), true
	return s
}

// breakOff runs a job until step 100 of its first mode.
func breakOff(t *testing.T, s Settings, job func(context.Context, Settings) (*Result, error)) {
	t.Helper()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	s.Progress = func(stage string, done, _ int) {
		if stage == "train mode 1" && done >= 100 {
			cancel()
		}
	}
	if _, err := job(ctx, s); !errors.Is(err, context.Canceled) {
		t.Fatalf("got %v, want an interruption", err)
	}
}

func learnRing(ctx context.Context, s Settings) (*Result, error) {
	return Learn(ctx, []formats.Record{ring()}, s)
}

func wantSaid(t *testing.T, said []string, words string) {
	t.Helper()
	if !strings.Contains(strings.Join(said, " "), words) {
		t.Errorf("%q does not say %q", said, words)
	}
}

func TestLearnResumesWithoutPreparingAgain(t *testing.T) {
	lorenz := chaos()
	record := formats.Record{Rows: 2500, Dim: 3, Dt: lorenz.Dt, States: lorenz.State[:7500]}
	runs := []*formats.Run{formats.InMemory(record)}
	s := ringSettings(t)
	s.Data, s.Synthetic = data.Settings{Fit: data.FitGlobal, Modes: 1}, 0
	breakOff(t, s, func(ctx context.Context, s Settings) (*Result, error) { return LearnRuns(ctx, runs, s) })
	resumed := must(s.learn(t.Context(), runs, func(context.Context) (*data.Operators, error) {
		return nil, errors.New("it was prepared again")
	}))

	s.Checkpoint, s.Resume = "", false
	whole := must(LearnRuns(t.Context(), runs, s))
	wantSaid(t, resumed.Notes, "resumed at step 100")
	resumed.Notes = resumed.Notes[:len(resumed.Notes)-1]
	if !slices.Equal(resumed.Model.Weights, whole.Model.Weights) || !reflect.DeepEqual(resumed.Summary(), whole.Summary()) {
		t.Errorf("the resumed run gives\n%+v\nand an unbroken one\n%+v", resumed.Summary(), whole.Summary())
	}
}

func TestLearnRefusesToResumeOnOtherInput(t *testing.T) {
	s := ringSettings(t)
	breakOff(t, s, learnRing)
	for name, change := range map[string]func(*formats.Record, *Settings){
		"the data has changed; repeat": func(r *formats.Record, _ *Settings) { r.States[77] += 1e-12 },
		"data has changed":             func(r *formats.Record, _ *Settings) { r.Jacobian[77]++ },
		"the data":                     func(r *formats.Record, _ *Settings) { r.Dt *= 2 },
		"modes was 0 and is now 1":     func(_ *formats.Record, s *Settings) { s.Data.Modes = 1 },
		"steps was 400 and is now":     func(_ *formats.Record, s *Settings) { s.Steps = 0 },
	} {
		record, other := ring(), s
		change(&record, &other)
		_, err := Learn(t.Context(), []formats.Record{record}, other)
		wantRefusal(t, err, name)
	}
}

func TestWithoutWhatWasPreparedLearnPreparesAgainDespiteRounding(t *testing.T) {
	s := ringSettings(t)
	breakOff(t, s, learnRing)
	must(0, os.WriteFile(s.Checkpoint+PreparedSuffix, []byte("of another run"), 0o600))
	runs := []*formats.Run{formats.InMemory(ring())}
	result := must(s.learn(t.Context(), runs, func(ctx context.Context) (*data.Operators, error) {
		ops, err := s.prepare(ctx, runs)
		ops.State[0] += 1e-12 // as a GPU would
		return ops, err
	}))
	wantSaid(t, result.Notes, "resumed at step 100")
	wantSaid(t, result.Notes, "prepared the data differently")
}

// makeEarlier turns a checkpoint into one of an earlier release, and returns its content.
func makeEarlier(path string) []byte {
	var c checkpoint
	file := must(checkpointFile.read(path, &c))
	c.Preparation, c.Chosen, c.Notes = preparation-1, nil, nil
	must(0, checkpointFile.write(path, c, slices.Collect(maps.Values(file.tensors))))
	return must(os.ReadFile(path))
}

func TestACheckpointOfAnotherPreparationIsKept(t *testing.T) {
	nudged, turned, fewer := *cycle(), *cycle(), *cycle()
	nudged.Field = slices.Clone(nudged.Field)
	nudged.Field[1000] += 1e-12
	turned.Marched = slices.Clone(turned.Marched)
	slices.Reverse(turned.Marched)
	fewer.Modes, fewer.Marched = 1, columns(fewer.Marched, 9, 0, 3)

	for words, ops := range map[string]*data.Operators{"resumed at step 100": &nudged, "Training began again": &turned, "began again": &fewer} {
		s := ringSettings(t)
		s.Hidden = []int{24, 24}
		breakOff(t, s, func(ctx context.Context, s Settings) (*Result, error) { return Fit(ctx, cycle(), s) })
		old := makeEarlier(s.Checkpoint)
		result := fitted(t, ops, s)
		said := slices.Concat(result.Notes, result.Warnings)
		kept := must(filepath.Glob(s.Checkpoint + ".earlier-*"))
		if len(kept) != 1 || !bytes.Equal(must(os.ReadFile(kept[0])), old) {
			t.Fatalf("%s: the old checkpoint is not kept: %v", words, kept)
		}
		wantSaid(t, said, words)
		wantSaid(t, said, kept[0])
		if ops == &turned {
			s.Checkpoint, s.Resume = "", false
			if !slices.Equal(result.Model.Weights, fitted(t, ops, s).Model.Weights) {
				t.Error("a run that began again differs from a new one")
			}
		}
	}

	s := ringSettings(t)
	s.Hidden = []int{24, 24}
	fitted(t, cycle(), s)
	finished := makeEarlier(s.Checkpoint)
	_, err := Fit(t.Context(), &turned, s)
	if wantRefusal(t, err, "finished run", "kept"); !bytes.Equal(must(os.ReadFile(s.Checkpoint)), finished) {
		t.Error("the finished run's checkpoint has changed")
	}
}

// The files were written by breakOff with learnRing.
func TestACheckpointOfVersion2Resumes(t *testing.T) {
	s := ringSettings(t)
	for _, suffix := range []string{"", PreparedSuffix} {
		must(0, os.WriteFile(s.Checkpoint+suffix, must(os.ReadFile("testdata/checkpoint-v2.safetensors"+suffix)), 0o600))
	}
	result := must(s.learn(t.Context(), []*formats.Run{formats.InMemory(ring())}, nil))
	wantSaid(t, result.Notes, "resumed at step 100")
	wantWithin(t, result.Scores().Test, 0.01)
}
