package flows

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/kernels/dense"
)

// stepsBetweenOrthonormalising is short enough that no mode falls onto another.
const stepsBetweenOrthonormalising = 50

// scheme is a discretised equation. Its memory of one solution is a vector in
// which a perturbation is linear, so perturbations combine as plain vectors.
type scheme interface {
	start() []float64
	perturbation(random *rand.Rand) []float64
	// step advances state, and the perturbations by the derivative of that step.
	step(state []float64, perturbations [][]float64)
	observe(dst, memory []float64, perturbation bool)
	linearised(dst, snapshot, direction []float64)
}

// Flow is a running simulation. It is not safe for concurrent use.
type Flow struct {
	scheme  scheme
	shape   []int
	weights []float64
	dt      float64

	steps         int
	state         []float64
	perturbations [][]float64
	modes         []float64
	stretch       []float64
}

func newFlow(s scheme, shape []int, weights []float64, dt float64) *Flow {
	return &Flow{scheme: s, shape: shape, weights: weights, dt: dt, state: s.start()}
}

// Shape returns the axes of a snapshot.
func (f *Flow) Shape() []int { return slices.Clone(f.shape) }

// Weights returns the volume that each value of a snapshot stands for.
func (f *Flow) Weights() []float64 { return slices.Clone(f.weights) }

// Time returns the time simulated so far.
func (f *Flow) Time() float64 { return float64(f.steps) * f.dt }

// TimeStep returns the step of the solver.
func (f *Flow) TimeStep() float64 { return f.dt }

// Snapshot returns the present field.
func (f *Flow) Snapshot() []float64 {
	snapshot := make([]float64, len(f.weights))
	f.scheme.observe(snapshot, f.state, false)
	return snapshot
}

// Linearised sets dst to L(snapshot)·direction. All three are laid out as
// snapshots, and direction must be a combination of differences of snapshots.
func (f *Flow) Linearised(dst, snapshot, direction []float64) {
	f.scheme.linearised(dst, snapshot, direction)
}

// MarchModes starts r OTD modes, at random, that Advance then carries along.
func (f *Flow) MarchModes(r int) {
	random := rand.New(rand.NewPCG(1, 1))
	f.perturbations = nil
	for range r {
		f.perturbations = append(f.perturbations, f.scheme.perturbation(random))
	}
	f.modes, f.stretch = make([]float64, len(f.perturbations)*len(f.weights)), make([]float64, len(f.perturbations))
	f.orthonormalise()
	clear(f.stretch)
}

// Modes returns the marched modes, [r][snapshot], and ∫⟨u, Lu⟩dt for each since
// MarchModes.
func (f *Flow) Modes() (modes, stretch []float64) {
	f.orthonormalise()
	return slices.Clone(f.modes), slices.Clone(f.stretch)
}

// Advance takes the whole number of steps nearest to duration.
func (f *Flow) Advance(duration float64) error {
	for range int(math.Round(duration / f.dt)) {
		f.scheme.step(f.state, f.perturbations)
		if f.steps++; f.steps%stepsBetweenOrthonormalising == 0 {
			if !dense.Finite(f.state) {
				break
			}
			f.orthonormalise()
		}
	}
	if !dense.Finite(f.state) {
		return input.Errorf("the simulation blew up by t = %.4g: use a smaller time step or a finer grid", f.Time())
	}
	return nil
}

// orthonormalise applies Gram–Schmidt to the perturbations, which gives the
// solution of the OTD equation.
func (f *Flow) orthonormalise() {
	d := len(f.weights)
	for i, p := range f.perturbations {
		mode := dense.Row(f.modes, i, d)
		f.scheme.observe(mode, p, true)
		for k, earlier := range f.perturbations[:i] {
			along := f.inner(mode, dense.Row(f.modes, k, d))
			floats.AddScaled(mode, -along, dense.Row(f.modes, k, d))
			floats.AddScaled(p, -along, earlier)
		}
		length := math.Sqrt(f.inner(mode, mode))
		floats.Scale(1/length, mode)
		floats.Scale(1/length, p)
		f.stretch[i] += math.Log(length)
	}
}

func (f *Flow) inner(a, b []float64) (sum float64) {
	for i, w := range f.weights {
		sum += w * a[i] * b[i]
	}
	return sum
}
