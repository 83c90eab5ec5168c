package flows

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/dsp/fourier"

	"github.com/deep-otd/dotd/data/input"
)

// KuramotoSivashinskySettings describes uₜ + uuₓ + uₓₓ + uₓₓₓₓ = 0 on a periodic
// interval. Zero fields take the defaults.
type KuramotoSivashinskySettings struct {
	Length   float64 // 22
	Points   int     // 64
	TimeStep float64 // 0.125
}

// KuramotoSivashinsky starts that equation from a smooth field. The mean, which
// the equation conserves, is zero in the snapshots and in the modes.
func KuramotoSivashinsky(s KuramotoSivashinskySettings) (*Flow, error) {
	s.Length, s.Points, s.TimeStep = cmp.Or(s.Length, 22), cmp.Or(s.Points, 64), cmp.Or(s.TimeStep, 0.125)
	if !(s.Length > 0) || !(s.TimeStep > 0) || math.IsInf(s.Length+s.TimeStep, 0) || float64(s.Points) < max(8, s.Length) {
		return nil, input.Errorf("Kuramoto–Sivashinsky cannot run with %+v: give a positive length and time step, and at least 8 points and one per unit of length", s)
	}
	weights := slices.Repeat([]float64{s.Length / float64(s.Points)}, s.Points)
	return newFlow(newKuramoto(s), []int{s.Points}, weights, s.TimeStep), nil
}

// kuramoto is a Fourier method with the two-thirds rule. The memory of a solution
// is its values on the grid.
type kuramoto struct {
	*exponential[complex128]
	points  int
	fft     *fourier.FFT
	waves   []wave
	stages  [4][]float64 // the flow at each stage of the step, on the grid
	product []float64
	v       []complex128
}

// wave holds the factors of one wavenumber; both are zero for those not kept.
type wave struct{ linear, derivative complex128 }

func newKuramoto(s KuramotoSivashinskySettings) *kuramoto {
	n := s.Points/2 + 1
	k := &kuramoto{
		exponential: newExponential[complex128](n), points: s.Points, fft: fourier.NewFFT(s.Points),
		waves: make([]wave, n), product: make([]float64, s.Points), v: make([]complex128, n),
	}
	for i := range k.stages {
		k.stages[i] = make([]float64, s.Points)
	}
	for i := 1; 3*i < s.Points; i++ {
		number := 2 * math.Pi * float64(i) / s.Length
		rate := number * number * (1 - number*number)
		k.waves[i], k.factors[i] = wave{complex(rate, 0), complex(0, number)}, newFactors(rate, s.TimeStep)
	}
	return k
}

func (k *kuramoto) start() []float64 { return k.perturbation(rand.New(rand.NewPCG(2, 2))) }

func (k *kuramoto) perturbation(random *rand.Rand) []float64 {
	clear(k.v)
	for i := 1; 3*i < k.points; i++ {
		k.v[i] = complex(random.NormFloat64(), random.NormFloat64()) * complex(0.3*float64(k.points)/float64(i*i), 0)
	}
	u := make([]float64, k.points)
	k.toGrid(u, k.v)
	return u
}

func (k *kuramoto) toGrid(u []float64, v []complex128) {
	for i, value := range k.fft.Sequence(u, v) {
		u[i] = value / float64(k.points)
	}
}

// flux sets dst to the transform of −(scale·ab)ₓ.
func (k *kuramoto) flux(dst []complex128, a, b []float64, scale float64) {
	for i := range a {
		k.product[i] = -scale * a[i] * b[i]
	}
	for i, v := range k.fft.Coefficients(dst, k.product) {
		dst[i] = v * k.waves[i].derivative
	}
}

func (k *kuramoto) step(state []float64, perturbations [][]float64) {
	k.advance(k.fft.Coefficients(k.v, state), func(stage int, term, v []complex128) {
		k.toGrid(k.stages[stage], v)
		k.flux(term, k.stages[stage], k.stages[stage], 0.5)
	})
	k.toGrid(state, k.v)
	for _, p := range perturbations {
		k.advance(k.fft.Coefficients(k.v, p), func(stage int, term, v []complex128) {
			k.toGrid(k.product, v)
			k.flux(term, k.stages[stage], k.product, 1)
		})
		k.toGrid(p, k.v)
	}
}

func (k *kuramoto) observe(dst, memory []float64, _ bool) { copy(dst, memory) }

func (k *kuramoto) linearised(dst, snapshot, direction []float64) {
	k.flux(k.a, snapshot, direction, 1)
	for i, v := range k.fft.Coefficients(k.v, direction) {
		k.a[i] += k.waves[i].linear * v
	}
	k.toGrid(dst, k.a)
}
