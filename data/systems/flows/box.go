package flows

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/kernels/simd"
)

// BoxSettings describes Navier–Stokes flow between no-slip walls, in a square of side 2π,
// driven along x by the force sin(ny + 0.3). Zero fields take the defaults.
type BoxSettings struct {
	Reynolds   float64 // 30; the viscosity is its inverse
	Wavenumber int     // n; 4
	Points     int     // along each side, between the walls; even; 64
	TimeStep   float64 // 0.05
}

// forcePhase breaks the box's symmetries.
const forcePhase = 0.3

// Box starts that flow from random vorticity. A snapshot is the velocity, as [x][y][component].
func Box(s BoxSettings) (*Flow, error) {
	s.Reynolds, s.Wavenumber = cmp.Or(s.Reynolds, 30), cmp.Or(s.Wavenumber, 4)
	s.Points, s.TimeStep = cmp.Or(s.Points, 64), cmp.Or(s.TimeStep, 0.05)
	positive := s.Reynolds > 0 && s.TimeStep > 0 && !math.IsInf(s.Reynolds+s.TimeStep, 0) && s.Wavenumber > 0
	if !positive || s.Points <= 3*s.Wavenumber || s.Points%2 != 0 {
		return nil, input.Errorf("the box cannot run with %+v: give positive settings, and an even number of points, more than three to a wave of the force", s)
	}
	b := newBox(s)
	weights := slices.Repeat([]float64{b.h * b.h}, 2*s.Points*s.Points)
	return newFlow(b, []int{s.Points, s.Points, 2}, weights, s.TimeStep), nil
}

// box takes second-order differences of vorticity and streamfunction, with Arakawa's
// advection and Thom's wall vorticity. The memory of a solution is the vorticity at the inner points.
type box struct {
	*exponential[float64] // with no linear rates, which makes it the classical Runge–Kutta method

	n            int
	h, viscosity float64
	force        []float64 // its curl, at each y

	unit        *simd.Unit[float64]
	sines       simd.Matrix[float64] // orthogonal and symmetric
	inverse     []float64            // of −∇², for each pair of sines
	half, inner []float64

	stages [4]walledFields
	change walledFields
}

// walledFields holds streamfunction and vorticity on the whole grid, walls included.
type walledFields struct{ psi, omega []float64 }

func newBox(s BoxSettings) *box {
	n := s.Points
	unit, _ := simd.New[float64]("") // the default instruction set always exists
	b := &box{
		exponential: newExponential[float64](n * n), n: n, h: 2 * math.Pi / float64(n+1), viscosity: 1 / s.Reynolds, unit: unit,
		sines: simd.Dense(make([]float64, n*n), n, n), inverse: make([]float64, n*n), half: make([]float64, n*n), inner: make([]float64, n*n),
	}
	b.change = b.newFields()
	for i := range b.stages {
		b.stages[i] = b.newFields()
	}
	angle := func(k int) float64 { return math.Pi * float64(k+1) / float64(n+1) }
	rungeKutta := realFactors(0, s.TimeStep)
	for i := range n * n {
		b.factors[i] = rungeKutta
		b.sines.Data[i] = math.Sqrt(2/float64(n+1)) * math.Sin(angle(i/n)*float64(i%n+1))
		b.inverse[i] = b.h * b.h / (4 - 2*math.Cos(angle(i/n)) - 2*math.Cos(angle(i%n)))
	}
	waves := float64(s.Wavenumber)
	for j := range n {
		b.force = append(b.force, -waves*math.Cos(waves*float64(j+1)*b.h+forcePhase))
	}
	return b
}

func (b *box) newFields() walledFields {
	size := (b.n + 2) * (b.n + 2)
	return walledFields{make([]float64, size), make([]float64, size)}
}

// row returns the inner points of a field with walls at the i-th inner x, moved by some points in x and y.
func (b *box) row(field []float64, i, x, y int) []float64 {
	return field[(i+1+x)*(b.n+2)+1+y:][:b.n]
}

func (b *box) start() []float64 { return b.perturbation(rand.New(rand.NewPCG(2, 2))) }

func (b *box) perturbation(random *rand.Rand) []float64 {
	omega := make([]float64, b.n*b.n)
	for i := range omega {
		omega[i] = 0.5 * random.NormFloat64()
	}
	return omega
}

// transform sets b.inner to the sine transform of values, which is its own inverse.
func (b *box) transform(values []float64) {
	clear(b.half)
	b.unit.MulAdd(b.half, simd.Dense(values, b.n, b.n), b.sines)
	clear(b.inner)
	b.unit.MulAdd(b.inner, b.sines, simd.Dense(b.half, b.n, b.n))
}

// complete finds the streamfunction, and the vorticity at which the walls do not slip.
func (b *box) complete(dst walledFields, omega []float64) {
	b.transform(omega)
	for i, factor := range b.inverse {
		b.inner[i] *= factor
	}
	b.transform(b.inner)
	n, thom := b.n, -2/(b.h*b.h)
	for i := range n {
		copy(b.row(dst.psi, i, 0, 0), b.inner[i*n:])
		copy(b.row(dst.omega, i, 0, 0), omega[i*n:])
		b.row(dst.omega, i, 0, -1)[0] = thom * b.inner[i*n]
		b.row(dst.omega, i, 0, 1)[n-1] = thom * b.inner[i*n+n-1]
		b.row(dst.omega, 0, -1, 0)[i] = thom * b.inner[i]
		b.row(dst.omega, n-1, 1, 0)[i] = thom * b.inner[(n-1)*n+i]
	}
}

// diffuse sets dst to a multiple of the Laplacian of a field with walls.
func (b *box) diffuse(dst, field []float64, factor float64) {
	factor /= b.h * b.h
	for i := range b.n {
		west, east, south, north := b.row(field, i, -1, 0), b.row(field, i, 1, 0), b.row(field, i, 0, -1), b.row(field, i, 0, 1)
		for j, centre := range b.row(field, i, 0, 0) {
			dst[i*b.n+j] = factor * (west[j] + east[j] + south[j] + north[j] - 4*centre)
		}
	}
}

// advect adds −u·∇ω, where u = (ψ_y, −ψₓ), in the form that conserves energy and enstrophy (Arakawa, 1966).
func (b *box) advect(dst, psi, omega []float64) {
	width, factor := b.n+2, 1/(12*b.h*b.h)
	for i := range b.n {
		// West, centre and east; along each, j is south of the point, and j+2 north of it.
		pW, pC, pE := psi[i*width:][:width], psi[(i+1)*width:][:width], psi[(i+2)*width:][:width]
		oW, oC, oE := omega[i*width:][:width], omega[(i+1)*width:][:width], omega[(i+2)*width:][:width]
		for j := range width - 2 {
			plain := (pE[j+1]-pW[j+1])*(oC[j+2]-oC[j]) - (pC[j+2]-pC[j])*(oE[j+1]-oW[j+1])
			byPsi := pE[j+1]*(oE[j+2]-oE[j]) - pW[j+1]*(oW[j+2]-oW[j]) - pC[j+2]*(oE[j+2]-oW[j+2]) + pC[j]*(oE[j]-oW[j])
			byOmega := oE[j+1]*(pE[j+2]-pE[j]) - oW[j+1]*(pW[j+2]-pW[j]) - oC[j+2]*(pE[j+2]-pW[j+2]) + oC[j]*(pE[j]-pW[j])
			dst[i*b.n+j] += factor * (plain + byPsi - byOmega)
		}
	}
}

func (b *box) step(state []float64, perturbations [][]float64) {
	b.advance(state, func(stage int, rate, omega []float64) {
		flow := b.stages[stage]
		b.complete(flow, omega)
		b.diffuse(rate, flow.omega, b.viscosity)
		b.advect(rate, flow.psi, flow.omega)
		for row := range slices.Chunk(rate, b.n) {
			floats.Add(row, b.force)
		}
	})
	for _, p := range perturbations {
		b.advance(p, func(stage int, rate, omega []float64) { b.tangent(rate, b.stages[stage], omega) })
	}
}

func (b *box) tangent(rate []float64, flow walledFields, omega []float64) {
	b.complete(b.change, omega)
	b.diffuse(rate, b.change.omega, b.viscosity)
	b.advect(rate, flow.psi, b.change.omega)
	b.advect(rate, b.change.psi, flow.omega)
}

func (b *box) observe(dst, memory []float64, _ bool) {
	b.complete(b.change, memory)
	psi := b.change.psi
	for i := range b.n {
		west, east, south, north := b.row(psi, i, -1, 0), b.row(psi, i, 1, 0), b.row(psi, i, 0, -1), b.row(psi, i, 0, 1)
		for j := range b.n {
			dst[2*(i*b.n+j)] = (north[j] - south[j]) / (2 * b.h)
			dst[2*(i*b.n+j)+1] = (west[j] - east[j]) / (2 * b.h)
		}
	}
}

// vorticity undoes observe. With an even number of points, u gives ψ at every other point from each wall.
func (b *box) vorticity(dst, velocity []float64) {
	n := b.n
	for i := range n {
		psi, u := b.change.psi[(i+1)*(n+2):][:n+2], velocity[2*i*n:]
		for j := 0; j < n; j += 2 {
			psi[j+2] = psi[j] + 2*b.h*u[2*j]
			psi[n-1-j] = psi[n+1-j] - 2*b.h*u[2*(n-1-j)]
		}
	}
	b.diffuse(dst, b.change.psi, -1)
}

func (b *box) linearised(dst, snapshot, direction []float64) {
	omega, rate := b.terms[0], b.terms[1]
	b.vorticity(omega, snapshot)
	b.complete(b.stages[0], omega)
	b.vorticity(omega, direction)
	b.tangent(rate, b.stages[0], omega)
	b.observe(dst, rate, true)
}
