package flows

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/kernels/simd"
)

// KolmogorovSettings describes Navier–Stokes flow in a periodic square of side 2π,
// driven along x by the force sin(ny). Zero fields take the defaults.
type KolmogorovSettings struct {
	Reynolds   float64 // 14.4; the viscosity is its inverse
	Wavenumber int     // n; 2
	Points     int     // along each side; 32
	TimeStep   float64 // 0.05
}

// Kolmogorov starts that flow from a smooth field. A snapshot is the vorticity,
// as [y][x].
func Kolmogorov(s KolmogorovSettings) (*Flow, error) {
	s.Reynolds, s.Wavenumber = cmp.Or(s.Reynolds, 14.4), cmp.Or(s.Wavenumber, 2)
	s.Points, s.TimeStep = cmp.Or(s.Points, 32), cmp.Or(s.TimeStep, 0.05)
	if !(s.Reynolds > 0) || !(s.TimeStep > 0) || math.IsInf(s.Reynolds+s.TimeStep, 0) || s.Wavenumber < 1 || s.Points <= 3*s.Wavenumber {
		return nil, input.Errorf("Kolmogorov flow cannot run with %+v: give positive settings, and more than three points to a wave of the force", s)
	}
	spacing := 2 * math.Pi / float64(s.Points)
	weights := slices.Repeat([]float64{spacing * spacing}, s.Points*s.Points)
	return newFlow(newKolmogorov(s), []int{s.Points, s.Points}, weights, s.TimeStep), nil
}

// kolmogorov is a Fourier method with the two-thirds rule. The memory of a solution
// is the vorticity's coefficients in the waves 1, cos x, sin x, cos 2x, … of each
// axis. At these sizes products of matrices transform faster than an FFT.
type kolmogorov struct {
	*exponential[float64]
	unit          *simd.Unit[float64]
	wave, slope   simd.Matrix[float64] // [points][waves]: each wave, and its derivative
	analysis      simd.Matrix[float64] // [waves][points]
	number2       []float64            // |k|² of each coefficient
	viscosity     float64
	forced        int // the coefficient of cos ny
	force         float64
	stages        [4]motion // the flow at each stage of the step
	change        motion
	psi, half, on []float64
}

// motion holds, on the grid, the gradients of streamfunction and vorticity.
type motion struct{ psiX, psiY, omegaX, omegaY []float64 }

func newKolmogorov(s KolmogorovSettings) *kolmogorov {
	n, m := s.Points, 2*((s.Points-1)/3)+1
	table := func(rows, cols int) simd.Matrix[float64] { return simd.Dense(make([]float64, rows*cols), rows, cols) }
	grid := func() []float64 { return make([]float64, n*n) }
	unit, _ := simd.New[float64]("") // the default instruction set always exists
	k := &kolmogorov{
		exponential: newExponential[float64](m * m), unit: unit, wave: table(n, m), slope: table(n, m), analysis: table(m, n),
		number2: make([]float64, m*m), viscosity: 1 / s.Reynolds, forced: (2*s.Wavenumber - 1) * m, force: -float64(s.Wavenumber),
		change: motion{grid(), grid(), grid(), grid()}, psi: make([]float64, m*m), half: make([]float64, m*n), on: grid(),
	}
	for i := range k.stages {
		k.stages[i] = motion{grid(), grid(), grid(), grid()}
	}
	number := func(wave int) float64 { return float64((wave + 1) / 2) }
	for i := range n * m {
		point, wave := i/m, i%m
		sin, cos := math.Sincos(number(wave) * 2 * math.Pi * float64(point) / float64(n))
		if k.wave.Data[i], k.slope.Data[i] = cos, -number(wave)*sin; wave > 0 && wave%2 == 0 {
			k.wave.Data[i], k.slope.Data[i] = sin, number(wave)*cos
		}
		k.analysis.Data[wave*n+point] = k.wave.Data[i] * float64(min(wave+1, 2)) / float64(n)
	}
	for i := 1; i < m*m; i++ {
		k.number2[i] = number(i/m)*number(i/m) + number(i%m)*number(i%m)
		k.factors[i] = realFactors(-k.viscosity*k.number2[i], s.TimeStep)
	}
	return k
}

// transform sets dst to alongY·values·alongXᵀ.
func (k *kolmogorov) transform(dst []float64, alongY simd.Matrix[float64], values []float64, alongX simd.Matrix[float64]) {
	clear(k.half)
	clear(dst)
	k.unit.MulAdd(k.half, simd.Dense(values, alongY.Cols, alongX.Cols), alongX.Transposed())
	k.unit.MulAdd(dst, alongY, simd.Dense(k.half, alongY.Cols, alongX.Rows))
}

func (k *kolmogorov) start() []float64 { return k.perturbation(rand.New(rand.NewPCG(2, 2))) }

func (k *kolmogorov) perturbation(random *rand.Rand) []float64 {
	omega := make([]float64, len(k.number2))
	for i := 1; i < len(omega); i++ {
		omega[i] = 0.5 * random.NormFloat64() / k.number2[i]
	}
	return omega
}

func (k *kolmogorov) differentiate(dst motion, omega []float64) {
	for i := 1; i < len(omega); i++ {
		k.psi[i] = omega[i] / k.number2[i]
	}
	k.transform(dst.psiX, k.wave, k.psi, k.slope)
	k.transform(dst.psiY, k.slope, k.psi, k.wave)
	k.transform(dst.omegaX, k.wave, omega, k.slope)
	k.transform(dst.omegaY, k.slope, omega, k.wave)
}

// advect sets dst to the coefficients of −scale·(u·∇ω′ + u′·∇ω), where u = (ψ_y, −ψₓ).
func (k *kolmogorov) advect(dst []float64, a, b motion, scale float64) {
	for i := range k.on {
		k.on[i] = scale * (a.psiX[i]*b.omegaY[i] - a.psiY[i]*b.omegaX[i] + b.psiX[i]*a.omegaY[i] - b.psiY[i]*a.omegaX[i])
	}
	k.transform(dst, k.analysis, k.on, k.analysis)
}

func (k *kolmogorov) step(state []float64, perturbations [][]float64) {
	k.advance(state, func(stage int, term, omega []float64) {
		k.differentiate(k.stages[stage], omega)
		k.advect(term, k.stages[stage], k.stages[stage], 0.5)
		term[k.forced] += k.force
	})
	for _, p := range perturbations {
		k.advance(p, func(stage int, term, omega []float64) {
			k.differentiate(k.change, omega)
			k.advect(term, k.stages[stage], k.change, 1)
		})
	}
}

func (k *kolmogorov) observe(dst, memory []float64, _ bool) { k.transform(dst, k.wave, memory, k.wave) }

func (k *kolmogorov) linearised(dst, snapshot, direction []float64) {
	k.transform(k.a, k.analysis, snapshot, k.analysis)
	k.differentiate(k.stages[0], k.a)
	k.transform(k.b, k.analysis, direction, k.analysis)
	k.differentiate(k.change, k.b)
	k.advect(k.a, k.stages[0], k.change, 1)
	for i, v := range k.b {
		k.a[i] -= k.viscosity * k.number2[i] * v
	}
	k.observe(dst, k.a, true)
}
