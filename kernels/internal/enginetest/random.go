package enginetest

import (
	"math"
	"math/rand/v2"

	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
)

// RandomCase draws a recipe from all that package graph can build, with odd
// widths, batches from 1 up, and a short last batch.
func RandomCase(seed uint64) Case {
	r := rand.New(rand.NewPCG(seed, 1))
	if seed%10 == 9 {
		return randomLawCase(seed, r)
	}
	network := randomNetwork(r)
	// The last possible mode is fixed by the others and has no gradient.
	modes := 1 + r.IntN(min(network.ModeDim-1, 3))
	rows := oneOf(r, 1, 2+r.IntN(15), 17+r.IntN(150))
	if r.IntN(4) == 0 {
		return NewCase(seed, graph.Prediction{
			Network: network, Modes: modes + r.IntN(2),
			Rates: coin(r), Growth: coin(r), Residuals: coin(r), Rotation: coin(r), Agreement: coin(r),
		}, rows, rows)
	}
	t := graph.Training{
		Network: network, Frozen: r.IntN(modes), Rotation: coin(r), Residual: oneOf(r, 0, 1, 0.3),
		Lyapunov:   oneOf(r, "", graph.SigmaSinh, graph.SigmaLinear, graph.SigmaCubic, graph.SigmaExp),
		Supervised: oneOf(r, "", "", graph.LossAlignment, graph.LossQuadratic, graph.LossLogCosh),
	}
	t.Joint = modes - t.Frozen
	switch {
	case network.Projector && r.IntN(3) > 0:
		t.Supervised, t.Residual, t.Lyapunov = graph.LossProjector, 0, ""
	case network.Unconstrained:
		t.Penalty = 2
	case t.Supervised == "":
		t.Residual = 1
	}
	return NewCase(seed, t, rows, oneOf(r, rows, 1+rows/2))
}

func randomLawCase(seed uint64, r *rand.Rand) Case {
	law := graph.Law{Dim: 1 + r.IntN(20), Width: 1 + r.IntN(70), Depth: 1 + r.IntN(3), Activation: oneOf(r, graph.ActivationTanh, graph.ActivationSwish)}
	rows := oneOf(r, 1, 2+r.IntN(15), 17+r.IntN(150))
	if seed%20 == 9 {
		return NewCase(seed, graph.LawTraining{Law: law}, rows, oneOf(r, rows, 1+rows/2))
	}
	return NewCase(seed, graph.LawPrediction{Law: law, Action: r.IntN(3) > 0}, rows, rows)
}

func randomNetwork(r *rand.Rand) graph.Network {
	n := graph.Network{
		StateDim: 1 + r.IntN(7), ModeDim: 2 + r.IntN(6),
		Activation: oneOf(r, graph.ActivationTanh, graph.ActivationTanh, graph.ActivationSigmoid, graph.ActivationSwish),
		Projector:  r.IntN(3) == 0,
	}
	n.Unconstrained = !n.Projector && r.IntN(5) == 0
	for range r.IntN(4) {
		n.Hidden = append(n.Hidden, oneOf(r, 1+r.IntN(9), 1+r.IntN(40), 1+r.IntN(90)))
	}
	for _, feature := range []graph.Feature{graph.FeatureQuadratic, graph.FeatureSin, graph.FeatureCos, graph.FeatureGauss} {
		if r.IntN(6) == 0 {
			n.Features = append(n.Features, feature)
		}
	}
	return n
}

// NewCase gives a recipe random weights and rows, and one that trains three steps
// on batches of that size.
func NewCase(seed uint64, recipe graph.Recipe, rows, batch int) Case {
	r := rand.New(rand.NewPCG(seed, 2))
	c := Case{Recipe: recipe, Rows: rows}
	var network graph.Network
	var trained int
	switch recipe := recipe.(type) {
	case graph.Prediction:
		network, trained = recipe.Network, recipe.Modes
	case graph.Training:
		network, trained = recipe.Network, max(recipe.Joint, 1)
		c.Steps = threeSteps(seed, rows, batch)
	case graph.Trip:
		return c.withTrip(r, recipe)
	case graph.LawPrediction:
		return c.withLaw(r, recipe.Law)
	case graph.LawTraining:
		c.Steps = threeSteps(seed, rows, batch)
		return c.withLaw(r, recipe.Law)
	}
	layers := network.Layers()
	for range trained {
		for i, out := range layers[1:] {
			c.Weights = append(c.Weights, normal(r, layers[i]*out, 1/math.Sqrt(float64(layers[i])))...)
			c.Weights = append(c.Weights, normal(r, out, 0.3)...)
		}
	}

	d := network.ModeDim
	c.Inputs = map[string][]float64{
		graph.InputState:    normal(r, rows*network.StateDim, 1),
		graph.InputField:    normal(r, rows*network.StateDim, 1),
		graph.InputJacobian: normal(r, rows*d*d, 0.3),
		graph.InputRotation: normal(r, rows*d*d, 0.3),
	}
	for k := range d {
		// Frozen modes are orthonormal: here, each row has the axes in another order.
		mode := make([]float64, rows*d)
		for row := range rows {
			mode[row*d+(row+k)%d] = 1
		}
		c.Inputs[graph.Numbered(graph.InputMode, k)] = mode
		c.Inputs[graph.Numbered(graph.InputRate, k)] = normal(r, rows*d, 0.3)
		c.Inputs[graph.Numbered(graph.InputLabel, k)] = normal(r, rows*d, 1/math.Sqrt(float64(d)))
	}
	return c
}

func threeSteps(seed uint64, rows, batch int) (steps []kernels.Step) {
	for step := range 3 {
		steps = append(steps, kernels.Step{Batch: kernels.BatchAt(seed, step, batch, rows), Rate: 1e-3, Lyapunov: float64(1 - step%2)})
	}
	return steps
}

func (c Case) withLaw(r *rand.Rand, law graph.Law) Case {
	c.Weights = normal(r, law.WeightCount(), 1/math.Sqrt(float64(max(law.Dim, law.Width))))
	c.Inputs = map[string][]float64{}
	for _, name := range []string{graph.InputState, graph.InputTarget, graph.InputTangent} {
		c.Inputs[name] = normal(r, c.Rows*law.Dim, 1)
	}
	return c
}

// withTrip has small weights, which keep a step short and the radial functions finite.
func (c Case) withTrip(r *rand.Rand, t graph.Trip) Case {
	d := t.Dim()
	c.Weights = append(normal(r, 3*d, 0.4), normal(r, t.Form.WeightCount(), 0.05/math.Sqrt(float64(d)))...)
	c.Inputs = map[string][]float64{graph.InputState: normal(r, c.Rows*d, 0.5)}
	for k := range t.Modes {
		mode := normal(r, c.Rows*d, 0.1)
		for row := range c.Rows {
			mode[row*d+(row+k)%d]++
		}
		c.Inputs[graph.Numbered(graph.InputMode, k)] = mode
	}
	return c
}

func normal(r *rand.Rand, n int, deviation float64) []float64 {
	values := make([]float64, n)
	for i := range values {
		values[i] = deviation * r.NormFloat64()
	}
	return values
}

func oneOf[T any](r *rand.Rand, choices ...T) T { return choices[r.IntN(len(choices))] }
func coin(r *rand.Rand) bool                    { return r.IntN(2) == 0 }
