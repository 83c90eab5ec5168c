package stability

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/march"
	"github.com/deep-otd/dotd/data/systems"
	"github.com/deep-otd/dotd/kernels/dense"
)

// linear is ẋ = Ax.
type linear struct{ *mat.Dense }

func (l linear) Evaluator() dynamics.Evaluator {
	return func(x, field, jacobian []float64) {
		dense.Product(field, l.RawMatrix().Data, x)
		copy(jacobian, l.RawMatrix().Data)
	}
}

// skewed returns a law with the given eigenvalues, and its eigenvectors as unit columns.
func skewed(rates []float64) (System, *mat.Dense) {
	d, random := len(rates), rand.New(rand.NewPCG(3, 4))
	var a, inverse mat.Dense
	vectors := mat.NewDense(d, d, nil)
	for j := range d {
		v := make([]float64, d)
		for i := range v {
			v[i] = random.NormFloat64() / math.Sqrt(float64(d))
		}
		v[j]++
		vectors.SetCol(j, floats.ScaleTo(v, 1/floats.Norm(v, 2), v))
	}
	_ = inverse.Inverse(vectors)
	a.Product(vectors, mat.NewDiagDense(d, rates), &inverse)
	law := &dynamics.Dynamics{StateDim: d, ModeDim: d, Law: dynamics.Tagged{Law: linear{&a}}}
	return System{Dynamics: law, Units: slices.Repeat([]float64{1}, d), Dt: 0.1}, vectors
}

func stiffRates(d int) []float64 {
	rates := []float64{1, 0.5, 0}
	for k := 1.0; len(rates) < d; k++ {
		rates = append(rates, -0.4*k*k)
	}
	return rates
}

func wantParallel(t *testing.T, what string, got, want []float64) {
	t.Helper()
	if distance := 1 - math.Abs(floats.Dot(got, want))/floats.Norm(want, 2); !(math.Abs(distance) < 1e-4) {
		t.Errorf("%s is %g from the exact one", what, distance)
	}
}

func TestFiniteTimeIsTheSingularValuesOfTheExponential(t *testing.T) {
	const r, horizon = 3, 2.37
	for _, d := range []int{3, 24} {
		s, _ := skewed(stiffRates(d))
		var tangent, right mat.Dense
		var svd mat.SVD
		tangent.Scale(horizon, s.Law.Law.(linear))
		tangent.Exp(mat.DenseCopyOf(&tangent))
		svd.Factorize(&tangent, mat.SVDThin)
		svd.VTo(&right)
		exponents, optimal := make([]float64, r), make([]float64, r*d)
		if known, err := s.NewForecaster().FiniteTime(t.Context(), exponents, optimal, s.Units, horizon); !known || err != nil {
			t.Fatal(known, err)
		}
		for i, sigma := range svd.Values(nil)[:r] {
			if wantParallel(t, "an optimal perturbation", dense.Row(optimal, i, d), mat.Col(nil, i, &right)); math.Abs(exponents[i]-math.Log(sigma)/horizon) > 1e-4 {
				t.Errorf("in %d dimensions exponent %d is %g, want %g", d, i+1, exponents[i], math.Log(sigma)/horizon)
			}
		}
	}
}

func TestFiniteTimeExponentsAddUpToTheDivergenceOverAnyHorizon(t *testing.T) {
	b, _ := systems.Lookup("lorenz")
	f := System{Dynamics: systems.Dynamics(b.System, nil), Units: []float64{15, 15, 15}, Dt: 0.01}.NewForecaster()
	for _, horizon := range []float64{0.003, 1, 80} { // e^(−14.6·80) is no float
		exponents := make([]float64, 3)
		_, _ = f.FiniteTime(t.Context(), exponents, make([]float64, 9), []float64{1, 2, 20}, horizon)
		if math.Abs(floats.Sum(exponents)+41.0/3) > 1e-5 || f.Foresees(exponents[0], horizon) != (horizon < 80) {
			t.Errorf("over %g the exponents are %v; trusted: %v", horizon, exponents, f.Foresees(exponents[0], horizon))
		}
	}
}

func leastAngleBetween(a, b mat.Matrix) float64 {
	var bases [2]mat.Dense
	var svd mat.SVD
	for i, span := range []mat.Matrix{a, b} {
		svd.Factorize(span, mat.SVDThin)
		svd.UTo(&bases[i])
	}
	var cosines mat.Dense
	cosines.Mul(bases[0].T(), &bases[1])
	svd.Factorize(&cosines, mat.SVDNone)
	return math.Acos(svd.Values(nil)[0])
}

func TestCovariantVectorsOfALinearLawAreItsEigenvectors(t *testing.T) {
	const r, d, n = 4, 12, 15000 // two blocks
	s, exact := skewed(stiffRates(d))
	path := march.Path{Dim: d, Times: floats.Span(make([]float64, n), 0, 60), Dynamics: s.Dynamics, States: make([]float64, n*d), Threads: 1}
	vectors, angles := NaNs(n*r*d), NaNs(3*n)
	if err := Covariant(t.Context(), vectors, angles, path, func(float64) {}); err != nil {
		t.Fatal(err)
	}
	unstable, neutral, stable := exact.Slice(0, d, 0, 2), exact.Slice(0, d, 2, 3), exact.Slice(0, d, 3, d)
	want := []float64{leastAngleBetween(unstable, neutral), leastAngleBetween(unstable, stable), leastAngleBetween(neutral, stable)}
	for _, at := range []int{n/2 - 500, n/2 - 1, n / 2} {
		for j := range r {
			wantParallel(t, "a covariant vector", dense.Row(vectors, at*r+j, d), mat.Col(nil, j, exact))
		}
		if got := dense.Row(angles, at, 3); !floats.EqualApprox(got, want, 1e-3) {
			t.Errorf("the angles are %v, want %v", got, want)
		}
	}
	// The first vector needs only a past; the second needs a future too.
	if late := vectors[(n-100)*r*d:]; !math.IsNaN(vectors[100*r*d]) || math.IsNaN(late[0]) || !math.IsNaN(late[d]) || !math.IsNaN(angles[3*(n-100)+1]) {
		t.Error("near the ends, not just what has not converged is NaN")
	}
}
