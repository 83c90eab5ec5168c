package network

import (
	"context"
	"encoding/json"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels/linalg"
)

// untrained returns a network for states on the plane z = x + y, with columns of unequal
// sizes, where F = (sin y, −2x, sin y − 2x).
func untrained(t *testing.T) (*Network, Lesson) {
	t.Helper()
	const n = 2000
	random, rows := rand.New(rand.NewPCG(1, 2)), series.Rows(series.Segment{To: n})
	var states, targets []float64
	for range n {
		x, y := random.NormFloat64(), random.NormFloat64()
		states, targets = append(states, x, y, x+y), append(targets, math.Sin(y), -2*x, math.Sin(y)-2*x)
	}
	data, err := NewData(t.Context(), linalg.Device{}, states, targets, []float64{3, 1, 2}, rows)
	if err != nil {
		t.Fatal(err)
	}
	return New(data, graph.Law{Dim: 3, Width: 16, Depth: 2, Activation: graph.ActivationSwish}, 1), Lesson{Rows: rows, Steps: 3000, Rate: 0.02, Noise: 0.03, Damping: 2}
}

func TestANetworkLearnsLAlongTheDataAndDecaysAcrossIt(t *testing.T) {
	start, lesson := untrained(t)
	trained, err := start.Train(t.Context(), lesson)
	if err != nil {
		t.Fatal(err)
	}
	x, field, l := []float64{0.3, -0.5, -0.2}, make([]float64, 3), make([]float64, 9)
	trained.Law().Evaluator()(x, field, l)
	if want := []float64{math.Sin(-0.5), -0.6, math.Sin(-0.5) - 0.6}; !floats.EqualApprox(field, want, 0.02) {
		t.Errorf("F is %v, want %v", field, want)
	}
	// The last vector is normal to the plane, once the columns have their sizes.
	c, got := math.Cos(-0.5), make([]float64, 9)
	trained.Law().Applier()(got, x, []float64{1, 0, 1, 0, 1, 1, 1.0 / 9, 1, -1.0 / 4})
	if want := []float64{0, -2, -2, c, 0, c, -2.0 / 9, -2, 0.5}; !floats.EqualApprox(got, want, 0.08) {
		t.Errorf("L·v is %v, want %v", got, want)
	}
}

func TestTrainingStopsWithItsContext(t *testing.T) {
	start, lesson := untrained(t)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := start.Train(ctx, lesson); !errors.Is(err, context.Canceled) {
		t.Errorf("the error is %v", err)
	}
}

func TestASavedLawHasTheJacobianOfItsField(t *testing.T) {
	const d, h = 5, 1e-6
	random, law := rand.New(rand.NewPCG(3, 4)), &Law{Shape: graph.Law{Dim: d, Width: 9, Depth: 2}}
	for range law.Shape.WeightCount() {
		law.Weights = append(law.Weights, random.NormFloat64()/3)
	}
	load := func() (loaded dynamics.Dynamics, err error) {
		text, err := json.Marshal(dynamics.Dynamics{StateDim: d, ModeDim: d, Law: dynamics.Tagged{Law: law}})
		return loaded, errors.Join(err, json.Unmarshal(text, &loaded))
	}
	loaded, err := load()
	if err != nil {
		t.Fatal(err)
	}
	p, x, vectors := loaded.NewProbe(), law.Weights[:d], law.Weights[d:][:7*d] // more vectors than dimensions
	l, applied, ahead, behind := make([]float64, d*d), make([]float64, len(vectors)), make([]float64, d), make([]float64, d)
	if count := testing.AllocsPerRun(3, func() { p.Jacobian(l, x); p.Apply(applied, x, vectors); p.Field(ahead, x) }); count > 0 {
		t.Errorf("an evaluation allocates %v times", count)
	}
	for k, v := range slices.Collect(slices.Chunk(vectors, d)) {
		law.Evaluator()(floats.AddScaledTo(make([]float64, d), x, h, v), ahead, nil)
		law.Evaluator()(floats.AddScaledTo(make([]float64, d), x, -h, v), behind, nil)
		for i := range d {
			want := (ahead[i] - behind[i]) / (2 * h)
			if formed := floats.Dot(l[i*d:][:d], v); math.Abs(formed-want) > 1e-7 || math.Abs(applied[k*d+i]-want) > 1e-7 {
				t.Fatalf("L·v is %v when formed and %v when applied; differences give %v", formed, applied[k*d+i], want)
			}
		}
	}
	law.Weights = law.Weights[1:]
	if _, err := load(); err == nil {
		t.Error("a law that lacks a weight was loaded")
	}
}

func TestNetworksTrainedTogetherAreThoseTrainedAlone(t *testing.T) {
	start, first := untrained(t)
	first.Steps = 150
	second := first
	second.Noise, second.Seed = 0.1, 7
	together, err := TrainTogether(t.Context(), []*Network{start, start}, []Lesson{first, second})
	if err != nil {
		t.Fatal(err)
	}
	for i, lesson := range []Lesson{first, second} {
		if alone, err := start.Train(t.Context(), lesson); err != nil || !slices.Equal(alone.state.Weights, together[i].state.Weights) {
			t.Errorf("network %d differs from the one trained alone: %v", i+1, err)
		}
	}
}
