package train

import (
	"context"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"pgregory.net/rapid"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/systems"
	"github.com/deep-otd/dotd/graph"
)

// storedModel was fitted to shear.
const storedModel = "testdata/model-v1.safetensors"

func TestASavedModelPredictsTheSame(t *testing.T) {
	path := filepath.Join(t.TempDir(), ModelFile)
	must(0, chaosFit().Model.Save(path))
	got := must(must(LoadModel(filepath.Dir(path))).Predict(t.Context(), chaos().State))
	if want := chaosFit().Prediction; !floats.EqualApprox(got.Modes, want.Modes, 1e-12) ||
		!floats.EqualApprox(got.Confidence, want.Confidence, 1e-12) || !reflect.DeepEqual(got.Far, want.Far) {
		t.Error("the loaded model differs")
	}
}

func TestAModelOfVersion1Loads(t *testing.T) {
	ops, _ := shear()
	p := must(must(LoadModel(storedModel)).Predict(t.Context(), ops.State))
	if worst := slices.Max(distances(p.Modes, ops.Marched, 2)); worst > 1e-4 {
		t.Errorf("its modes are %v", p.Modes)
	}
}

// The file was learned from 1,500 snapshots of Lorenz-63.
func TestAModelOfVersion2HasItsDynamics(t *testing.T) {
	m, x := must(LoadModel("testdata/model-v2.safetensors")), []float64{1, 2, 20}
	got, want := make([]float64, 3), make([]float64, 3)
	m.Dynamics.NewProbe().Field(got, x)
	if must(systems.Lookup("lorenz")).System.Field(want, x); !floats.EqualApprox(got, want, 1e-3) {
		t.Errorf("F is %v, want %v", got, want)
	}
}

func TestADamagedModelIsRefusedOrUnharmed(t *testing.T) {
	whole, path := must(os.ReadFile(storedModel)), filepath.Join(t.TempDir(), "damaged.safetensors")
	want := must(LoadModel(storedModel))
	for at := 0; at < len(whole); at += 3 {
		flipped := slices.Clone(whole)
		flipped[at] ^= 1
		for _, damaged := range [][]byte{flipped, whole[:at]} {
			must(0, os.WriteFile(path, damaged, 0o600))
			if got, err := LoadModel(path); err != nil {
				wantRefusal(t, err, path)
			} else if !reflect.DeepEqual(got, want) {
				t.Fatalf("damage at byte %d gave another model", at)
			}
		}
	}
}

func TestNewerForeignAndHugeModelsAreRefused(t *testing.T) {
	path := filepath.Join(t.TempDir(), ModelFile)
	refused := func(words ...string) {
		t.Helper()
		_, err := LoadModel(path)
		wantRefusal(t, err, append(words, path)...)
	}
	refused("no model")
	must(0, fileKind{noun: "model", version: 99}.write(path, nil, nil))
	refused("version 99", "upgrade")
	must(0, formats.WriteSafetensors(path, nil, nil))
	refused("not a dotd model")
	must(0, modelFile.write(path, Model{Modes: 2, Network: graph.Network{StateDim: 2, ModeDim: 2, Hidden: []int{60000, 60000}}}, nil))
	refused("weights")
	_, err := new(Model).Predict(t.Context(), []float64{1})
	wantRefusal(t, err, "empty")
}

// FuzzLoadModel gives the description a right checksum, to reach what lies behind it.
func FuzzLoadModel(f *testing.F) {
	tensors, metadata, err := formats.ReadSafetensors(storedModel)
	if err != nil {
		f.Fatal(err)
	}
	var arrays []formats.Array
	for _, array := range tensors {
		arrays = append(arrays, array)
	}
	f.Add(metadata["description"])
	f.Add(`{"network":{"state_dim":2,"mode_dim":2,"hidden":[3],"projector":true},"modes":1,"embedding":{"copies":2,"delay":1}}`)
	path := filepath.Join(f.TempDir(), ModelFile)
	f.Fuzz(func(t *testing.T, description string) {
		metadata["description"], metadata["description_crc32"] = description, checksum(description)
		if formats.WriteSafetensors(path, arrays, metadata) != nil {
			return
		}
		m, err := LoadModel(path)
		if err != nil {
			wantRefusal(t, err, path)
		} else if _, err := m.Predict(t.Context(), []float64{1, 0}); err != nil {
			t.Error(err)
		}
	})
}

func TestModesAreOrthonormalAtAnyState(t *testing.T) {
	s := small(25)
	s.Method, s.Penalty = MethodResidual, 1
	for _, m := range []*Model{chaosFit().Model, fitted(t, chaos(), s).Model} {
		lookup := must(m.NewLookup())
		defer lookup.Close()
		rapid.Check(t, func(t *rapid.T) {
			state, modes := rapid.SliceOfN(rapid.Float64Range(-1e4, 1e4), 3, 3).Draw(t, "state"), make([]float64, 9)
			must(0, lookup.At(modes, state))
			for k := range 9 {
				if dot := floats.Dot(row(modes, k/3, 3), row(modes, k%3, 3)); !(math.Abs(dot-[]float64{1, 0, 0, 0}[k%4]) < 1e-9) {
					t.Fatalf("⟨u%d, u%d⟩ = %g", k/3+1, k%3+1, dot)
				}
			}
		})
	}
}

func TestConfidenceFollowsTheError(t *testing.T) {
	later := laterChaos()
	p := must(chaosFit().Model.Predict(t.Context(), later.State))
	confidence, distance := columns(p.Confidence, 3, 0, 1), columns(distances(p.Modes, later.Marched, 3), 3, 0, 1)
	middle := spreadOf(slices.Clone(confidence)).Median
	var sure, unsure, squaredCosine []float64
	for i, d := range distance {
		if squaredCosine = append(squaredCosine, (1-d)*(1-d)); confidence[i] > middle {
			sure = append(sure, d)
		} else {
			unsure = append(unsure, d)
		}
	}
	if a, b := stat.Mean(sure, nil), stat.Mean(unsure, nil); 2*a > b {
		t.Errorf("d̄ is %g in the confident half and %g in the other", a, b)
	}
	if said, was := stat.Mean(confidence, nil), stat.Mean(squaredCosine, nil); math.Abs(said-was) > 0.06 {
		t.Errorf("the mean confidence is %g, but the mean squared cosine %g", said, was)
	}
}

func TestConfidenceAllowsForOverfitting(t *testing.T) {
	// With wrong held-out labels, the networks look as if they had overfitted.
	ops := *cycle()
	ops.Marched = slices.Clone(ops.Marched)
	for _, position := range ops.Split.Validation {
		copy(row(ops.Marched, position, 9), row(cycle().Marched, (position+60)%ops.Len, 9))
	}
	honest, fooled := fitted(t, cycle(), small(400)), fitted(t, &ops, small(400))
	if a, b := honest.Model.coverage.doubt[0], fooled.Model.coverage.doubt[0]; a > 2 || b < 20 || floats.Sum(fooled.Confidence) >= floats.Sum(honest.Confidence) {
		t.Errorf("the doubt is %g with right labels and %g with wrong ones", a, b)
	}
}

func TestStatesOffTheAttractorAreFar(t *testing.T) {
	states := slices.Concat(row(chaos().State, 50, 3), []float64{15, -15, 25}, []float64{1e300, 0, 0}, []float64{1, math.NaN(), 20})
	p := must(chaosFit().Model.Predict(t.Context(), states))
	if !slices.Equal(p.Far, []bool{false, true, true, true}) || p.Confidence[0] == 0 || floats.Sum(p.Confidence[3:]) != 0 {
		t.Errorf("far %v, confidence %v", p.Far, p.Confidence)
	}
	if !finite(p.Modes[:18]) || !math.IsNaN(p.Modes[27]) {
		t.Errorf("want NaN modes for the NaN state alone: %v", p.Modes)
	}
	_, err := chaosFit().Model.Predict(t.Context(), states[:4])
	wantRefusal(t, err, "whole states")
}

func TestRefiningMarchesTheErrorAway(t *testing.T) {
	later, m := laterChaos(), chaosFit().Model
	plain := firstModeDistance(must(m.Predict(t.Context(), later.State)).Modes, later)
	for name, jacobian := range map[string][]float64{"given": later.Jacobian, "interpolated": nil} {
		if refined := firstModeDistance(must(m.Refine(t.Context(), later.State, later.Time, jacobian)), later); refined > plain/10 {
			t.Errorf("with L %s, d̄ goes from %g only to %g", name, plain, refined)
		}
	}
}

func TestEvaluateAndCompareAgree(t *testing.T) {
	result := must(Evaluate(t.Context(), chaosFit().Model, laterChaos()))
	reference := subset(laterChaos(), laterChaos().Split.Test)
	for _, position := range laterChaos().Split.Test {
		reference.Index = append(reference.Index, laterChaos().Index[position])
	}
	if got := must(result.Compare(reference)); got.Train != nil || !reflect.DeepEqual(got.Test, result.Scores().Test) {
		t.Errorf("against its own test labels it scores %+v", got)
	}
	other, _ := shear()
	_, err := Evaluate(t.Context(), chaosFit().Model, other)
	wantRefusal(t, err, "prepare it")
}

func TestLookupAllocatesNothingAndAgreesWithPredict(t *testing.T) {
	lookup, modes := must(chaosFit().Model.NewLookup()), make([]float64, 9)
	defer lookup.Close()
	if n := testing.AllocsPerRun(50, func() { must(0, lookup.At(modes, row(chaos().State, 7, 3))) }); n != 0 {
		t.Errorf("%g allocations", n)
	}
	if !floats.EqualApprox(modes, row(chaosFit().Modes, 7, 9), 1e-12) {
		t.Errorf("the modes are %v", modes)
	}
	if lookup.At(modes[:3], modes[:3]) == nil || lookup.At(modes, modes) == nil {
		t.Error("a wrong length was accepted")
	}
}

func TestBenchAllocatesNothingPerStep(t *testing.T) {
	timing, err := Bench{Layers: []int{3, 40, 3}, Batch: 10, Device: "cpu", Threads: 1, Duration: 50 * time.Millisecond}.Run(t.Context())
	// The count is the whole process's, so the runtime may add a few in all.
	if err != nil || timing.SecondsPerStep <= 0 || timing.AllocationsPerStep > 0.5 {
		t.Errorf("%+v, %v", timing, err)
	}
}

func BenchmarkLookup(b *testing.B) {
	for _, c := range []struct {
		modes  int
		hidden []int
	}{{1, []int{32, 32}}, {1, nil}, {3, nil}} {
		ops := *chaos()
		ops.Modes, ops.Marched, ops.Spectrum = c.modes, columns(ops.Marched, 9, 0, 3*c.modes), data.Spectrum{}
		m := must(Fit(context.Background(), &ops, Settings{Hidden: c.hidden, Steps: 25, Device: "cpu"})).Model
		b.Run(fmt.Sprint("modes=", c.modes, ",hidden=", m.Network.Hidden), func(b *testing.B) {
			lookup, modes := must(m.NewLookup()), make([]float64, 3*c.modes)
			defer lookup.Close()
			b.ReportAllocs()
			for i := 0; b.Loop(); i++ {
				must(0, lookup.At(modes, row(ops.State, i%ops.Len, 3)))
			}
		})
	}
}
