package main

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// ode is a solver for ẋ = F(x). It takes RK4 steps of the state and its perturbations
// together, which is the exact derivative of the state's step.
type ode struct {
	dim int
	dt  float64
	// field sets dst to F(x), followed by L(x)·v for each v that follows x in z.
	field      func(dst, z []float64)
	z, stretch []float64
}

func (o *ode) Shape() []int        { return []int{o.dim} }
func (o *ode) Snapshot() []float64 { return slices.Clone(o.z[:o.dim]) }

func (o *ode) Modes() (modes, stretch []float64) {
	return slices.Clone(o.z[o.dim:]), slices.Clone(o.stretch)
}

func (o *ode) MarchModes(r int) {
	o.z, o.stretch = append(o.z[:o.dim], normal(r*o.dim, 1, rand.New(rand.NewPCG(1, 1)))...), make([]float64, r)
	o.orthonormalise()
	clear(o.stretch)
}

func (o *ode) Advance(duration float64) error {
	slope, sum, probe := slices.Clone(o.z), slices.Clone(o.z), slices.Clone(o.z)
	for range int(math.Round(duration / o.dt)) {
		clear(sum)
		copy(probe, o.z)
		for _, stage := range [...]struct{ weight, next float64 }{{1, 0.5}, {2, 0.5}, {2, 1}, {1, 0}} {
			o.field(slope, probe)
			floats.AddScaled(sum, stage.weight, slope)
			floats.AddScaledTo(probe, o.z, stage.next*o.dt, slope)
		}
		floats.AddScaled(o.z, o.dt/6, sum)
		o.orthonormalise()
	}
	if floats.HasNaN(o.z) {
		return errors.New("the simulation blew up")
	}
	return nil
}

func (o *ode) orthonormalise() {
	modes := slices.Collect(slices.Chunk(o.z[o.dim:], o.dim))
	for i, mode := range modes {
		for _, earlier := range modes[:i] {
			floats.AddScaled(mode, -floats.Dot(mode, earlier), earlier)
		}
		length := floats.Norm(mode, 2)
		floats.Scale(1/length, mode)
		o.stretch[i] += math.Log(length)
	}
}

func lorenz96(n int) *ode {
	const forcing = 8
	return &ode{dim: n, dt: 0.01, z: normal(n, 1, rand.New(rand.NewPCG(2, 2))), field: func(dst, z []float64) {
		for i := range n {
			next, last, beforeLast := (i+1)%n, (i+n-1)%n, (i+n-2)%n
			dst[i] = (z[next]-z[beforeLast])*z[last] - z[i] + forcing
			for v := n; v < len(z); v += n {
				dst[v+i] = (z[v+next]-z[v+beforeLast])*z[last] + (z[next]-z[beforeLast])*z[v+last] - z[v+i]
			}
		}
	}}
}

// network is ẋ = −x + RᵀW tanh(Rx), with W normal and R a rotation.
func network(seed uint64) *ode {
	const n, gain = 48, 4
	random := rand.New(rand.NewPCG(seed, 5))
	in, out := rotation(n, random), new(mat.Dense)
	out.Mul(in.T(), mat.NewDense(n, n, normal(n*n, gain/math.Sqrt(n), random)))
	active, change := make([]float64, n), make([]float64, n)
	return &ode{dim: n, dt: 0.05, z: normal(n, 1, random), field: func(dst, z []float64) {
		for i := range n {
			active[i] = math.Tanh(floats.Dot(in.RawRowView(i), z[:n]))
		}
		copy(change, active)
		for v := 0; v < len(z); v += n {
			for i := 0; i < n && v > 0; i++ {
				change[i] = (1 - active[i]*active[i]) * floats.Dot(in.RawRowView(i), z[v:v+n])
			}
			for i := range n {
				dst[v+i] = floats.Dot(out.RawRowView(i), change) - z[v+i]
			}
		}
	}}
}

// chaoticNetwork returns the draw-th network that is still chaotic after a long run.
func chaoticNetwork(draw int) (*ode, error) {
	const leastExponent, trial = 0.02, 1000
	for seed := uint64(1); ; seed++ {
		o := network(seed)
		err := o.Advance(trial)
		o.MarchModes(1)
		if err := errors.Join(err, o.Advance(trial)); err != nil {
			return nil, err
		}
		if o.stretch[0] > leastExponent*trial {
			if draw--; draw == 0 {
				o.MarchModes(0)
				return o, nil
			}
		}
	}
}
