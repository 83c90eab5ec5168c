package march

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/kernels/dense"
)

// swaying is L = A + x₀B, with x₀ = sin t.
type swaying struct{ a, b []float64 }

func (s swaying) Evaluator() dynamics.Evaluator {
	return func(x, _, jacobian []float64) { floats.AddScaledTo(jacobian, s.a, x[0], s.b) }
}

type swayingFree struct{ swaying }

func (s swayingFree) Applier() func(dst, x, vectors []float64) {
	d, l := int(math.Sqrt(float64(len(s.a)))), make([]float64, len(s.a))
	evaluate := s.Evaluator()
	return func(dst, x, vectors []float64) {
		evaluate(x, nil, l)
		for k := 0; k < len(vectors); k += d {
			dense.Product(dst[k:k+d], l, vectors[k:k+d])
		}
	}
}

// swayingPath has rates of decay up to stiffness.
func swayingPath(d, n int, stiffness float64) (Path, swaying) {
	random := rand.New(rand.NewPCG(uint64(d), 1))
	law := swaying{make([]float64, d*d), make([]float64, d*d)}
	for k := range law.a {
		law.a[k], law.b[k] = random.NormFloat64()/math.Sqrt(float64(d)), random.NormFloat64()/math.Sqrt(float64(d))
	}
	for i := range d {
		law.a[i*d+i] -= stiffness * math.Pow(float64(i)/float64(d-1), 8)
	}
	p := Path{Dim: d, Dynamics: &dynamics.Dynamics{StateDim: 1, ModeDim: d, Law: dynamics.Tagged{Law: law}}}
	for i := range n {
		t := 0.1*float64(i) + 0.02*random.Float64()
		p.Times, p.States = append(p.Times, t), append(p.States, math.Sin(t))
	}
	return p, law
}

func TestManyDimensionsMarchAsFewDo(t *testing.T) {
	for _, c := range []struct {
		d, r      int
		stiffness float64
	}{{13, 13, 5}, {30, 5, 300}, {17, 2, 1e5}, {70, 66, 1}} {
		made, law := swayingPath(c.d, 60, c.stiffness)
		held, free := made, made
		held.Jacobian = make([]float64, 60*c.d*c.d)
		if err := made.Dynamics.Sample(t.Context(), 1, made.States, nil, held.Jacobian); err != nil {
			t.Fatal(err)
		}
		free.Dynamics = &dynamics.Dynamics{StateDim: 1, ModeDim: c.d, Law: dynamics.Tagged{Law: swayingFree{law}}}
		magnus := held
		magnus.Rotation = make([]float64, len(held.Jacobian)) // which only the Magnus steps take
		want, err := Along(t.Context(), magnus, c.r, nil)
		if err != nil {
			t.Fatal(err)
		}
		for name, p := range map[string]Path{"held": held, "made": made, "matrix-free": free} {
			p.Keep, p.Threads = 1, 3
			got, err := Along(t.Context(), p, c.r, nil)
			if name == "matrix-free" && c.stiffness > 1e4 && err != nil {
				continue // it may refuse, but not be wrong
			}
			if err != nil || !floats.EqualApprox(got.Exponents(0), want.Exponents(0), 1e-3) || !floats.EqualApprox(got.Modes[59*c.d:], want.Last[:c.d], 2e-3) {
				t.Fatalf("%+v, %s: %v, want %v (%v)", c, name, got.Exponents(0), want.Exponents(0), err)
			}
			p.Threads = 1
			if alone, _ := Along(t.Context(), p, c.r, nil); !slices.Equal(alone.Stretch, got.Stretch) {
				t.Errorf("%+v, %s: the threads change the result", c, name)
			}
		}
	}
}

func BenchmarkWideStep(b *testing.B) {
	p, _ := swayingPath(64, 1000, 1)
	p.Jacobian = make([]float64, 1000*64*64)
	_ = p.Dynamics.Sample(b.Context(), 1, p.States, nil, p.Jacobian)
	for b.Loop() {
		if _, err := Along(b.Context(), p, 5, nil); err != nil {
			b.Fatal(err)
		}
	}
}
