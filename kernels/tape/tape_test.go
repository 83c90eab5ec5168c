package tape_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels/internal/enginetest"
	"github.com/deep-otd/dotd/kernels/tape"
)

func run(t *testing.T, c enginetest.Case) map[string][]float64 {
	t.Helper()
	results, err := c.Run(tape.New, graph.F64)
	if err != nil {
		t.Fatalf("%+v: %v", c.Recipe, err)
	}
	return results
}

func TestMatchesTheAuthorsValues(t *testing.T) {
	if err := enginetest.Golden(tape.New); err != nil {
		t.Fatal(err)
	}
}

func TestGradientsMatchFiniteDifferences(t *testing.T) {
	const h = 1e-6
	for seed := range uint64(60) {
		c := enginetest.RandomCase(seed)
		if c.Steps == nil {
			continue
		}
		c.Steps = c.Steps[:1]
		r := rand.New(rand.NewPCG(seed, 0))
		direction := make([]float64, len(c.Weights))
		for i := range direction {
			direction[i] = r.NormFloat64() / math.Sqrt(float64(len(direction)))
		}
		lossAt := func(step float64) float64 {
			moved := c
			moved.Weights = floats.AddScaledTo(slices.Clone(c.Weights), c.Weights, step, direction)
			return run(t, moved)[graph.OutputLoss][0]
		}
		got, want := floats.Dot(run(t, c)[enginetest.Gradient], direction), (lossAt(h)-lossAt(-h))/(2*h)
		if !(math.Abs(got-want) <= 1e-5*(1+math.Abs(want))) {
			t.Errorf("seed %d, %+v: slope %g, differences give %g", seed, c.Recipe, got, want)
		}
	}
}

func TestRatesMatchFiniteDifferences(t *testing.T) {
	const h = 1e-6
	features := []graph.Feature{graph.FeatureQuadratic, graph.FeatureSin, graph.FeatureCos, graph.FeatureGauss}
	for _, network := range []graph.Network{
		{StateDim: 3, ModeDim: 4, Hidden: []int{7, 5}, Activation: graph.ActivationSwish, Features: features},
		{StateDim: 4, ModeDim: 3, Hidden: []int{9}, Activation: graph.ActivationSigmoid, Projector: true},
	} {
		c := enginetest.NewCase(1, graph.Prediction{Network: network, Modes: 3, Rates: true}, 5, 5)
		state := c.Inputs[graph.InputState]
		at := func(step float64) map[string][]float64 {
			c.Inputs[graph.InputState] = floats.AddScaledTo(slices.Clone(state), state, step, c.Inputs[graph.InputField])
			return run(t, c)
		}
		before, here, after := at(-h), at(0), at(h)
		for i := range 3 {
			mode := graph.Numbered(graph.OutputMode, i)
			floats.Sub(after[mode], before[mode])
			floats.Scale(1/(2*h), after[mode])
			if got := here[graph.Numbered(graph.OutputRate, i)]; !floats.EqualApprox(got, after[mode], 1e-6) {
				t.Errorf("%+v, mode %d: rate %v, differences give %v", network, i, got, after[mode])
			}
		}
	}
}

func TestALawsActionMatchesFiniteDifferences(t *testing.T) {
	const h = 1e-6
	c := enginetest.NewCase(1, graph.LawPrediction{Law: graph.Law{Dim: 4, Width: 7, Depth: 3}, Action: true}, 5, 5)
	state := c.Inputs[graph.InputState]
	at := func(step float64) map[string][]float64 {
		c.Inputs[graph.InputState] = floats.AddScaledTo(slices.Clone(state), state, step, c.Inputs[graph.InputTangent])
		return run(t, c)
	}
	want := at(h)[graph.OutputField]
	floats.Sub(want, at(-h)[graph.OutputField])
	floats.Scale(1/(2*h), want)
	if got := at(0)[graph.OutputAction]; !floats.EqualApprox(got, want, 1e-6) {
		t.Errorf("L·v is %v, differences give %v", got, want)
	}
}

// With zero weights a network outputs its bias, so the projector is known.
func TestProjectorModesAreEigenvectorsInOrder(t *testing.T) {
	const d = 4
	upper := []float64{0.3, -0.8, 0.1, 0.4, -1.9, 0.5, 0.2, 0.7, -0.6, 0.1}
	p := mat.NewSymDense(d, nil)
	for i, at := 0, 0; i < d; i++ {
		for j := i; j < d; j, at = j+1, at+1 {
			p.SetSym(i, j, upper[at])
		}
	}
	var eigen mat.EigenSym
	var vectors mat.Dense
	eigen.Factorize(p, true)
	eigen.VectorsTo(&vectors)

	network := graph.Network{StateDim: 1, ModeDim: d, Projector: true}
	c := enginetest.NewCase(1, graph.Prediction{Network: network, Modes: d, Agreement: true}, 1, 1)
	c.Weights = slices.Repeat(append(make([]float64, len(upper)), upper...), d)
	got := run(t, c)
	for i := range d {
		cosine := floats.Dot(got[graph.Numbered(graph.OutputMode, i)], mat.Col(nil, d-1-i, &vectors))
		value := got[graph.Numbered(graph.OutputAgreement, i)][0]
		if want := eigen.Values(nil)[d-1-i]; math.Abs(math.Abs(cosine)-1) > 1e-12 || math.Abs(value-want) > 1e-12 {
			t.Errorf("mode %d: cosine %v and eigenvalue %v, want ±1 and %v", i, cosine, value, want)
		}
	}
}

// A constant mode u = (0.6, 0.8) at one state, worked by hand.
func TestLossTermsHaveTheirStatedValues(t *testing.T) {
	const growth = 0.36*1 + 0.48*2 - 0.64*3
	vector := graph.Network{StateDim: 1, ModeDim: 2}
	free, projector := vector, vector
	free.Unconstrained, projector.Projector = true, true
	for name, test := range map[string]struct {
		recipe graph.Training
		bias   []float64
		want   float64
	}{
		"linear":    {graph.Training{Network: vector, Lyapunov: graph.SigmaLinear}, []float64{3, 4}, -growth},
		"cubic":     {graph.Training{Network: vector, Lyapunov: graph.SigmaCubic}, []float64{3, 4}, -growth * growth * growth},
		"exp":       {graph.Training{Network: vector, Lyapunov: graph.SigmaExp}, []float64{3, 4}, math.Exp(-growth)},
		"alignment": {graph.Training{Network: vector, Supervised: graph.LossAlignment}, []float64{3, 4}, 0.64},
		"quadratic": {graph.Training{Network: vector, Supervised: graph.LossQuadratic}, []float64{3, 4}, 0.8},
		"logcosh":   {graph.Training{Network: vector, Supervised: graph.LossLogCosh}, []float64{3, 4}, math.Log(math.Cosh(0.4) * math.Cosh(0.8))},
		"projector": {graph.Training{Network: projector, Supervised: graph.LossProjector}, []float64{3, 4, 5}, 4 + 2*16 + 25},
		"penalty":   {graph.Training{Network: free, Frozen: 1, Penalty: 2}, []float64{3, 4}, 2 * (24*24 + 16)},
		// −Lu + ⟨u,Lu⟩u = (−2.56, 1.92) and ΨᵀΨ̇u = (0.8, −0.6).
		"rotation": {graph.Training{Network: vector, Residual: 1, Rotation: true}, []float64{3, 4}, 1.76*1.76 + 1.32*1.32},
	} {
		c := enginetest.NewCase(1, test.recipe, 1, 1)
		c.Weights = append(make([]float64, len(test.bias)), test.bias...)
		c.Inputs[graph.InputJacobian] = []float64{1, 2, 0, -3}
		c.Inputs[graph.InputRotation] = []float64{0, 1, -1, 0}
		c.Inputs[graph.Numbered(graph.InputLabel, 0)] = []float64{1, 0}
		c.Inputs[graph.Numbered(graph.InputMode, 0)] = []float64{0, 1}
		if got := run(t, c)[graph.OutputLoss][0]; math.Abs(got-test.want) > 1e-12 {
			t.Errorf("%s: loss %v, want %v", name, got, test.want)
		}
	}
}
