package periodic

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/kernels/dense"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func normal(n int, random *rand.Rand) (values []float64) {
	for range n {
		values = append(values, random.NormFloat64())
	}
	return values
}

func TestTheBasisIsOrthonormalAndHoldsTheFields(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, c := range []struct{ shape, axes, repeating []int }{
		{[]int{9}, []int{0}, nil}, {[]int{4, 6}, []int{0, 1}, nil}, {[]int{3, 8}, []int{1}, nil}, {[]int{5, 3, 4}, []int{0, 2}, nil},
		{[]int{4, 3, 2}, []int{0, 1}, nil}, {[]int{5, 2, 4}, []int{0, 2}, []int{0, 2}},
	} {
		f := Fields{Shape: c.shape, repeating: c.repeating}
		dim, g := f.dim(), newGrid(f, c.axes)
		f.Weights = make([]float64, dim)
		for i, place := range g.place {
			f.Weights[place] = float64(1 + i/g.points)
		}
		sample, rank := normal(20*dim, random), len(g.place)
		g.repeat(f.Weights)
		g.repeat(sample)
		b := must(newBasis(t.Context(), f, c.axes, sample, rank, 1))
		x, fields, rebuilt := make([]float64, rank), b.Fields(rank), slices.Clone(b.Mean)
		norm := b.projector()(x, sample[:dim])
		for k, coordinate := range x {
			floats.AddScaled(rebuilt, coordinate, dense.Row(fields, k, dim))
		}
		if !floats.EqualApprox(rebuilt, sample[:dim], 1e-9) || math.Abs(norm-floats.Dot(x, x)) > 1e-9*norm {
			t.Errorf("%v: a snapshot does not come back from its coordinates", c)
		}
		if c.repeating != nil {
			f.Weights = b.SharedWeights()
		}
		for i := range rank {
			weighted := floats.MulTo(make([]float64, dim), f.Weights, dense.Row(fields, i, dim))
			dense.Product(x, fields, weighted)
			if x[i]--; floats.Norm(x, 2) > 1e-9 {
				t.Errorf("%v: mode %d is not orthonormal", c, i)
			}
		}
	}
}

func TestASavedLawHasTheDerivativeOfItsField(t *testing.T) {
	const d, directions, h = 8, 5, 0.5 // central differences of a quadratic are exact
	random, law := rand.New(rand.NewPCG(3, 4)), &Law{Parts: []int{2, 1, 2, 2, 1}}
	for range law.Parts {
		for range 12 {
			law.Factors = append(law.Factors, term{random.Int32N(11), random.Int32N(11)})
		}
		law.Ends = append(law.Ends, len(law.Factors))
	}
	law.Weights = normal(2*len(law.Factors), random)
	var loaded dynamics.Dynamics
	if err := json.Unmarshal(must(json.Marshal(&dynamics.Dynamics{StateDim: d, ModeDim: d, Law: dynamics.Tagged{Law: law}})), &loaded); err != nil {
		t.Fatal(err)
	}
	x, vectors, probe := normal(d, random), normal(directions*d, random), loaded.NewProbe()
	applied, jacobian, ahead, behind := make([]float64, directions*d), make([]float64, d*d), make([]float64, d), make([]float64, d)
	probe.Apply(applied, x, vectors)
	probe.Jacobian(jacobian, x)
	for k := range directions {
		v := dense.Row(vectors, k, d)
		law.Evaluator()(floats.AddScaledTo(make([]float64, d), x, h, v), ahead, nil)
		law.Evaluator()(floats.AddScaledTo(make([]float64, d), x, -h, v), behind, nil)
		floats.Sub(ahead, behind)
		if dense.Product(behind, jacobian, v); !floats.EqualApprox(behind, ahead, 1e-10) || !floats.EqualApprox(dense.Row(applied, k, d), ahead, 1e-5) {
			t.Errorf("direction %d: differences give %v, L %v, and its product %v", k, ahead, behind, dense.Row(applied, k, d))
		}
	}
}

// site is what a site of Lorenz-96 has of its own.
type site struct{ advection, damping, forcing float64 }

// ring saves points of its 20 sites, so that a 21st is the first again. Its
// time step varies by the share jitter.
func ring(t *testing.T, points int, jitter float64, at func(cosine float64) site) Fields {
	const n, rows, dt = 20, 2500, 0.02
	var sites []site
	for i := range n {
		sites = append(sites, at(math.Cos(2*math.Pi*float64(i)/n)))
	}
	step := dense.RungeKutta(n, func(dst, x []float64) {
		for i, s := range sites {
			dst[i] = s.advection*(x[(i+1)%n]-x[(i+n-2)%n])*x[(i+n-1)%n] - s.damping*x[i] + s.forcing
		}
	})
	record, x := formats.Record{Rows: rows, Dim: points}, normal(n, rand.New(rand.NewPCG(5, 6)))
	now := 0.0
	for row := -500; row < rows; row++ {
		h := dt * (1 + jitter*math.Sin(float64(row*row)))
		if step(x, h); row >= 0 {
			now += h
			record.Times = append(record.Times, now)
			record.States = append(append(record.States, x...), x[:points-n]...)
		}
	}
	s, _, err := series.Read(t.Context(), []formats.Record{record}, 0)
	return Fields{Shape: []int{points}, Series: must(s, err), Read: func(dst []float64, first int) error {
		copy(dst, record.States[first*points:])
		return nil
	}}
}

func TestOnlyTheForcingMayVaryAlongAPeriodicAxis(t *testing.T) {
	for name, c := range map[string]struct {
		at    func(cosine float64) site
		found bool
	}{
		"forcing":   {func(c float64) site { return site{1, 1, 8 + 2*c} }, true},
		"damping":   {func(c float64) site { return site{1, 1 + 0.3*c, 8} }, false},
		"advection": {func(c float64) site { return site{1 + 0.05*c, 1, 8} }, false},
	} {
		if r := must(Find(t.Context(), ring(t, 20, 0, c.at), 1)); (r != nil) != c.found {
			t.Errorf("with varying %s, the axis is found: %v", name, r != nil)
		}
	}
}

func TestTheLastPointMayRepeatTheFirstAndTimesBeUneven(t *testing.T) {
	f := ring(t, 21, 0.3, func(float64) site { return site{1, 1, 8} })
	f.Weights = slices.Concat([]float64{1}, slices.Repeat([]float64{2}, 19), []float64{1})
	if r := must(Find(t.Context(), f, 1)); r == nil || !floats.EqualApprox(r.SharedWeights(), f.Weights, 1e-12) {
		t.Errorf("the axis is not found, or has other weights than the trapezoid rule's")
	}
}
