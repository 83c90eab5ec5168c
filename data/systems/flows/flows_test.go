package flows

import (
	"errors"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/input"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func advance(t *testing.T, f *Flow, duration float64) {
	t.Helper()
	if err := f.Advance(duration); err != nil {
		t.Fatal(err)
	}
}

func smallFlows() map[string]*Flow {
	return map[string]*Flow{
		"box":        must(Box(BoxSettings{Reynolds: 10, Wavenumber: 2, Points: 16, TimeStep: 0.01})),
		"cylinder":   must(Cylinder(CylinderSettings{Rings: 40, Rays: 32, TimeStep: 0.02})),
		"kolmogorov": must(Kolmogorov(KolmogorovSettings{Points: 16, TimeStep: 0.02})),
		"kuramoto":   must(KuramotoSivashinsky(KuramotoSivashinskySettings{TimeStep: 0.02})),
	}
}

func (f *Flow) mismatch(got, want []float64) float64 {
	difference := floats.SubTo(make([]float64, len(got)), got, want)
	return math.Sqrt(f.inner(difference, difference) / f.inner(want, want))
}

func TestPerturbationFollowsADifferenceOfSolutions(t *testing.T) {
	const size = 1e-6
	for name, f := range smallFlows() {
		advance(t, f, 5)
		f.MarchModes(1)
		near := newFlow(f.scheme, f.shape, f.weights, f.dt)
		floats.AddScaledTo(near.state, f.state, size, f.perturbations[0])
		advance(t, f, 3)
		advance(t, near, 3)
		mode, stretch := f.Modes()
		floats.Scale(size*math.Exp(stretch[0]), mode)
		if e := f.mismatch(mode, floats.SubTo(make([]float64, len(mode)), near.Snapshot(), f.Snapshot())); !(e < 1e-5) {
			t.Errorf("%s: off by %g", name, e)
		}
	}
}

// F is a solution of the linearised equation, so ẍ = Lẋ.
func TestLinearisedGivesTheAcceleration(t *testing.T) {
	for name, f := range smallFlows() {
		advance(t, f, 10)
		var x [3][]float64
		for i := range x {
			advance(t, f, f.dt)
			x[i] = f.Snapshot()
		}
		speed, want, got := slices.Clone(x[0]), slices.Clone(x[0]), slices.Clone(x[0])
		for i := range speed {
			speed[i], want[i] = (x[2][i]-x[0][i])/(2*f.dt), (x[2][i]-2*x[1][i]+x[0][i])/(f.dt*f.dt)
		}
		f.Linearised(got, x[1], speed)
		if e := f.mismatch(got, want); !(e < 2e-3) {
			t.Errorf("%s: off by %g", name, e)
		}
	}
}

func TestCoarseCylinderShedsOnAStableCycle(t *testing.T) {
	f := must(Cylinder(CylinderSettings{Reynolds: 100, Rings: 64, Rays: 64}))
	advance(t, f, 60)
	probe := (64 + 32) * 64 // across the wake, four diameters behind the centre
	var crossings []float64
	for last := 0.0; len(crossings) < 4 && f.Time() < 120; {
		advance(t, f, f.dt)
		v := f.Snapshot()[probe]
		if last < 0 && v >= 0 {
			crossings = append(crossings, f.Time()-f.dt*v/(v-last))
		}
		last = v
	}
	// Experiments give 0.164 at this Reynolds number.
	if len(crossings) < 4 || math.Abs(3/(crossings[3]-crossings[0])-0.164) > 0.012 {
		t.Errorf("the wake crosses its axis at %v", crossings)
	}
}

func TestCylinderWeightsAreAreas(t *testing.T) {
	total := floats.Sum(must(Cylinder(CylinderSettings{})).Weights()) / 2
	if want := math.Pi * outerRadius * outerRadius; math.Abs(total/want-1) > 0.02 {
		t.Errorf("area %g, want %g", total, want)
	}
}

// Below L = 2π the zero solution is stable, with exponents k² − k⁴ in pairs.
func TestKuramotoSivashinskyExponentsAtRest(t *testing.T) {
	f := must(KuramotoSivashinsky(KuramotoSivashinskySettings{Length: 6, Points: 16, TimeStep: 0.01}))
	advance(t, f, 120)
	f.MarchModes(3)
	advance(t, f, 5)
	_, before := f.Modes()
	advance(t, f, 1)
	modes, after := f.Modes()
	for i, waves := range []float64{1, 1, 2} {
		k2 := waves * waves * math.Pi * math.Pi / 9
		if got := after[i] - before[i]; math.Abs(got-k2*(1-k2)) > 1e-6 {
			t.Errorf("exponent %d is %g, want %g", i+1, got, k2*(1-k2))
		}
	}
	if a, b := modes[:16], modes[32:]; math.Abs(f.inner(a, b))+math.Abs(f.inner(b, b)-1) > 1e-6 {
		t.Error("the modes are not orthonormal")
	}
}

// The laminar flow is u = Re·sin(ny)/n². Meshalkin and Sinai showed it stable in a
// square box for n = 1, where the wave cos y of the vorticity decays at 1/Re.
func TestKolmogorovSettlesOnTheLaminarFlow(t *testing.T) {
	const reynolds, points = 2, 12
	f := must(Kolmogorov(KolmogorovSettings{Reynolds: reynolds, Wavenumber: 1, Points: points}))
	f.MarchModes(1)
	advance(t, f, 60)
	_, before := f.Modes()
	advance(t, f, 1)
	if _, after := f.Modes(); math.Abs(after[0]-before[0]+1.0/reynolds) > 1e-3 {
		t.Errorf("the first exponent is %g", after[0]-before[0])
	}
	for i, got := range f.Snapshot() {
		if want := -reynolds * math.Cos(2*math.Pi*float64(i/points)/points); math.Abs(got-want) > 1e-8 {
			t.Fatalf("the vorticity at point %d is %g, want %g", i, got, want)
		}
	}
}

// In the flow ψ = cos y + cos 2x, which has ω = cos y + 4cos 2x, −u·∇ω = −6 sin y sin 2x.
func TestKolmogorovAdvectsAKnownFlow(t *testing.T) {
	const points = 12
	f := must(Kolmogorov(KolmogorovSettings{Reynolds: 1e12, Points: points}))
	omega, want, got := f.Snapshot(), f.Snapshot(), f.Snapshot()
	for i := range omega {
		x, y := 2*math.Pi*float64(i%points)/points, 2*math.Pi*float64(i/points)/points
		omega[i], want[i] = math.Cos(y)+4*math.Cos(2*x), 2*-6*math.Sin(y)*math.Sin(2*x)
	}
	if f.Linearised(got, omega, omega); !(f.mismatch(got, want) < 1e-9) {
		t.Errorf("off by %g", f.mismatch(got, want))
	}
}

// The slowest Stokes mode of a unit square decays at 52.3447 (Bjørstad and Tjøstheim, Computing 63, 1999).
func TestBoxDecaysAsTheSlowestStokesMode(t *testing.T) {
	f := must(Box(BoxSettings{Reynolds: 0.1, Wavenumber: 2, Points: 24, TimeStep: 1.0 / 1024}))
	f.MarchModes(1)
	advance(t, f, 1)
	_, before := f.Modes()
	advance(t, f, 0.25)
	_, after := f.Modes()
	if got, want := (after[0]-before[0])/0.25, -52.3447/(4*math.Pi*math.Pi)/0.1; math.Abs(got/want-1) > 0.01 {
		t.Errorf("the first exponent is %g, want %g", got, want)
	}
}

// ψ = sin x sin y + sin 2x sin y has ω = 2 sin x sin y + 5 sin 2x sin y, and −u·∇ω = 3 sin y cos y (cos x sin 2x − 2 sin x cos 2x).
func TestBoxAdvectsAndDrawsAKnownFlow(t *testing.T) {
	const n = 64
	b := must(Box(BoxSettings{})).scheme.(*box)
	omega, want, upright, got := make([]float64, n*n), make([]float64, n*n), make([]float64, n*n), make([]float64, n*n)
	for k := range omega {
		x, y := b.h*float64(k/n+1), b.h*float64(k%n+1)
		omega[k] = (2*math.Sin(x) + 5*math.Sin(2*x)) * math.Sin(y)
		upright[(n-1-k%n)*n+k/n] = omega[k]
		want[k] = 3 * math.Sin(y) * math.Cos(y) * (math.Cos(x)*math.Sin(2*x) - 2*math.Sin(x)*math.Cos(2*x))
	}
	velocity := make([]float64, 2*n*n)
	b.observe(velocity, omega, false)
	b.advect(got, b.change.psi, b.change.omega)
	image, _, _ := BoxVorticity(velocity, []int{n, n, 2})
	for k := range got {
		// This flow slips, so the points beside the walls are left out.
		if min(k/n, k%n) > 0 && max(k/n, k%n) < n-1 && max(math.Abs(got[k]-want[k]), math.Abs(image[k]-upright[k])) > 0.1 {
			t.Fatalf("at point %d the advection is %g for %g, and the picture %g for %g", k, got[k], want[k], image[k], upright[k])
		}
	}
}

func TestBadSettingsAreInputErrors(t *testing.T) {
	_, few := Cylinder(CylinderSettings{Rings: 3})
	_, negative := KuramotoSivashinsky(KuramotoSivashinskySettings{Length: -1})
	_, unresolved := Kolmogorov(KolmogorovSettings{Wavenumber: 4, Points: 12})
	unstable := must(Cylinder(CylinderSettings{Rings: 32, Rays: 32, TimeStep: 2})).Advance(400)
	_, odd := Box(BoxSettings{Points: 63})
	for _, err := range []error{odd, few, negative, unresolved, unstable} {
		if !errors.Is(err, input.Err) {
			t.Errorf("got %v", err)
		}
	}
}

func TestPictureOfAKnownVorticity(t *testing.T) {
	g := newPolarGrid(160, 128, outerRadius)
	psi, velocity := g.field(), make([]float64, 2*160*128)
	for k := g.rays; k < len(psi); k++ {
		r := g.radius[k/g.rays]
		psi[k] = (r*r*r - r/4) * math.Sin(g.angle[k%g.rays]) // so ω = −8y
	}
	g.velocity(velocity, psi)
	image, rows, cols := CylinderVorticity(velocity, []int{2, 160, 128})
	if got := image[cols/2]; math.Abs(got/-32-1) > 0.02 || !math.IsNaN(image[rows/2*cols+2*picturePixels]) {
		t.Errorf("the top row has %g, want −32", got)
	}
}
