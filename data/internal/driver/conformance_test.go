package driver

import (
	"encoding/json"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/internal/ensemble"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/data/internal/spectrum"
	"github.com/deep-otd/dotd/data/internal/tangents"
	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels/cpu"
	"github.com/deep-otd/dotd/kernels/dense"
)

// Every row of the table must have a case in conformance_cases_test.go, and each case must pass every check that applies to its law.
func TestEveryFamilyConforms(t *testing.T) {
	cases := conformanceCases(t)
	for _, row := range Table {
		if !slices.ContainsFunc(cases, func(c conformanceCase) bool { return c.isOf(row) }) {
			t.Errorf("%s in %s has no case", row.Family, row.Coordinates)
		}
	}
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			fit := c.fitTwice(t)
			if law := fit.Best.Dynamics; law != nil {
				x := fit.Orbit.States(series.Segment{From: fit.Orbit.Raw.Len() / 2, To: fit.Orbit.Raw.Len()/2 + 1})
				checkTangent(t, law, x, !c.overruled)
				checkSaving(t, law, x, fit.OwnLaw)
			}
			if fit.Decay > 0 {
				checkDecay(t, fit, fit.Best, 1)
				checkDecay(t, fit, must(fit.Variants(ensemble.Variant{Change: spectrum.TwiceTheDamping, Which: 1})(t.Context())), 2)
			}
			if !fit.Discrete {
				checkAcceleration(t, fit, max(c.bias, 0.05))
			}
		})
	}
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func normal(n int) (values []float64) {
	random := rand.New(rand.NewPCG(1, uint64(n)))
	for range n {
		values = append(values, random.NormFloat64())
	}
	return values
}

func differ(got, want []float64) float64 { return floats.Distance(got, want, 2) / floats.Norm(want, 2) }

// checkTangent compares a batch of the tangent with the law's own L, and with finite differences of its F.
func checkTangent(t *testing.T, law *dynamics.Dynamics, x []float64, isDerivative bool) {
	const states, vectorsEach, h = 2, 2, 1e-5
	d, own, probe := law.ModeDim, law.StateDim-law.InputDim, law.NewProbe()
	at := dynamics.Batch{Vectors: normal(states * vectorsEach * d)}
	points := [states][]float64{x, floats.ScaleTo(slices.Clone(x), 1.01, x)}
	for _, point := range points {
		at.States = append(at.States, point[:own]...)
		at.Inputs = append(at.Inputs, point[own:]...)
	}
	images := make([]float64, len(at.Vectors))
	if err := law.Tangent()(images, at); err != nil {
		t.Fatal(err)
	}
	if tangentLaw := law.TangentLaw(); tangentLaw != nil {
		ofGraph := make([]float64, len(images))
		must(cpu.NewTangent(tangentLaw, graph.F64))(ofGraph, slices.Concat(points[:]...), at.Vectors)
		if miss := differ(ofGraph, images); !(miss < 1e-4) {
			t.Errorf("the graph is %.2g from the tangent", miss)
		}
	}
	for k := range states * vectorsEach {
		point, v, image := points[k/vectorsEach], dense.Row(at.Vectors, k, d), dense.Row(images, k, d)
		jacobian, formed := make([]float64, d*d), make([]float64, d)
		probe.Jacobian(jacobian, point)
		dense.Product(formed, jacobian, v)
		if miss := differ(image, formed); !(miss < 1e-4) {
			t.Errorf("the tangent is %.2g from L·v", miss)
		}
		fieldAt := func(step float64) []float64 {
			moved, field := slices.Clone(point), make([]float64, law.StateDim)
			floats.AddScaled(moved[:d], step, v)
			probe.Field(field, moved)
			return field[:d]
		}
		difference := floats.SubTo(make([]float64, d), fieldAt(h), fieldAt(-h))
		floats.Scale(1/(2*h), difference)
		if miss := differ(image, difference); isDerivative && !(miss < 1e-3) {
			t.Errorf("the tangent is %.2g from finite differences", miss)
		}
	}
}

// checkSaving wants the same law back from JSON. Only the user's own equations need not be saved.
func checkSaving(t *testing.T, law *dynamics.Dynamics, x []float64, mayBeUnsaved bool) {
	var loaded dynamics.Dynamics
	if err := json.Unmarshal(must(json.Marshal(law)), &loaded); err != nil {
		t.Fatal(err)
	}
	if loaded.Law.Law == nil {
		if !mayBeUnsaved {
			t.Error("the law is not registered")
		}
		return
	}
	results := func(d *dynamics.Dynamics) []float64 {
		out := make([]float64, d.StateDim+d.ModeDim)
		d.NewProbe().Field(out[:d.StateDim], x)
		d.NewProbe().Apply(out[d.StateDim:], x, normal(d.ModeDim))
		return out
	}
	if !slices.Equal(results(&loaded), results(law)) {
		t.Error("the loaded law gives another F or L")
	}
}

func jacobianAt(fit *Candidate, member spectrum.Member, n int) []float64 {
	d := fit.Orbit.Raw.Dim
	if member.Jacobian != nil {
		return slices.Clone(dense.Row(member.Jacobian, n, d*d))
	}
	jacobian := make([]float64, member.Dynamics.ModeDim*member.Dynamics.ModeDim)
	member.Dynamics.NewProbe().Jacobian(jacobian, fit.Orbit.States(series.Segment{From: n, To: n + 1}))
	return jacobian
}

// checkDecay wants an eigenvalue of L at that multiple of −κ, since each case has a direction that its record does not sample.
func checkDecay(t *testing.T, fit *Candidate, member spectrum.Member, multiple float64) {
	const tolerance = 1.0 / 3 // it tells κ from 2κ, and allows for the ridge that holds an exact polynomial against rounding
	want, dt := -multiple*fit.Decay, fit.Orbit.Raw.Dt
	if fit.Discrete {
		want = math.Expm1(want*dt) / dt
	}
	var misses []float64
	for _, n := range series.Thin(series.Rows(fit.Orbit.Settled...), 9) {
		jacobian := jacobianAt(fit, member, n)
		d := int(math.Sqrt(float64(len(jacobian))))
		var eigen mat.Eigen
		eigen.Factorize(mat.NewDense(d, d, jacobian), mat.EigenNone)
		nearest := math.Inf(1)
		for _, value := range eigen.Values(nil) {
			nearest = min(nearest, cmplx.Abs(value/complex(want, 0)-1))
		}
		misses = append(misses, nearest)
	}
	if miss := series.Quantile(misses, 0.5); !(miss < tolerance) {
		t.Errorf("no eigenvalue is nearer to %.3g than %.0f%%", want, 100*miss)
	}
}

// checkAcceleration wants Ḟ = LF along the record, which also holds of an L that is known only there.
func checkAcceleration(t *testing.T, fit *Candidate, tolerance float64) {
	raw := fit.Orbit.Raw
	speeds := raw.WithStates(raw.Derivative(series.Reach))
	if space, ok := fit.Space.(*tangents.Space); ok {
		speeds = raw.WithStates(space.Velocities())
	}
	accelerations := speeds.Derivative(series.Reach)
	var got, want []float64
	for _, n := range series.Thin(raw.Interior(2*series.Reach, 2*series.Reach), 20) {
		image := make([]float64, raw.Dim)
		dense.Product(image, jacobianAt(fit, fit.Best, n), speeds.State(n))
		got = append(got, image...)
		want = append(want, dense.Row(accelerations, n, raw.Dim)...)
	}
	if miss := differ(got, want); !(miss < tolerance) {
		t.Errorf("LF misses %.2g of the record's acceleration", miss)
	}
}
