package solver

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/kernels/dense"
)

func init() { dynamics.Register("marched by the user's solver", &recorded{}) }

// recorded is as much of L as the marched modes show: L = Σ (u̇ + g·u)uᵀ over the modes u, whose
// growth is g. It has the same modes and growth as the true L. Its state is the place of a snapshot.
type recorded struct {
	Dim, Count    int
	Dt            float64
	Modes, Growth dynamics.Array // [snapshots][Count][Dim] and [snapshots][Count]
	Starts        map[int]bool   // the places at which a chain starts
}

// alongRecord returns the law of the modes along chains, and its state at each snapshot.
func alongRecord(modes, growth []float64, dim int, dt float64, chains []series.Segment) (law *dynamics.Dynamics, places []float64) {
	r := &recorded{Dim: dim, Dt: dt, Modes: modes, Growth: growth, Starts: map[int]bool{}}
	for _, g := range chains {
		r.Starts[len(places)] = true
		for range g.Len() {
			places = append(places, float64(len(places)))
		}
	}
	r.Starts[len(places)] = true
	r.Count = len(growth) / len(places)
	return &dynamics.Dynamics{StateDim: 1, ModeDim: dim, Law: dynamics.Tagged{Law: r}}, places
}

func (r *recorded) mode(place, i int) []float64 { return dense.Row(r.Modes, place*r.Count+i, r.Dim) }

// image writes L·u for mode i at a place.
func (r *recorded) image(dst []float64, place, i int) {
	u := r.mode(place, i)
	before, after := place-1, place+1
	if r.Starts[place] {
		before = place
	}
	if r.Starts[after] {
		after = place
	}
	// A map may turn a mode over, and its sign means nothing.
	towards := func(v []float64) float64 { return math.Copysign(1/(float64(after-before)*r.Dt), floats.Dot(u, v)) }
	floats.ScaleTo(dst, towards(r.mode(after, i)), r.mode(after, i))
	floats.AddScaled(dst, -towards(r.mode(before, i)), r.mode(before, i))
	floats.AddScaled(dst, r.Growth[place*r.Count+i]-floats.Dot(dst, u), u)
}

// Evaluator implements dynamics.Law.
func (r *recorded) Evaluator() dynamics.Evaluator {
	image := make([]float64, r.Dim)
	return func(x, field, jacobian []float64) {
		field[0] = 1 / r.Dt
		clear(jacobian)
		for i := 0; i < r.Count && jacobian != nil; i++ {
			r.image(image, int(x[0]), i)
			for row, value := range image {
				floats.AddScaled(dense.Row(jacobian, row, r.Dim), value, r.mode(int(x[0]), i))
			}
		}
	}
}

// Applier implements dynamics.MatrixFree.
func (r *recorded) Applier() func(dst, x, vectors []float64) {
	image := make([]float64, r.Dim)
	return func(dst, x, vectors []float64) {
		clear(dst[:len(vectors)])
		for i := range r.Count {
			r.image(image, int(x[0]), i)
			for k := range len(vectors) / r.Dim {
				along := floats.Dot(dense.Row(vectors, k, r.Dim), r.mode(int(x[0]), i))
				floats.AddScaled(dense.Row(dst, k, r.Dim), along, image)
			}
		}
	}
}
