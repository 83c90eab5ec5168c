package train

import (
	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/kernels/dense"
)

// linearisation is F and L at one state at a time, evaluated once for all their uses.
type linearisation struct {
	*dynamics.Dynamics
	evaluate dynamics.Evaluator
	apply    func(dst, x, vectors []float64) // nil if L is formed

	state, field, jacobian, images []float64
}

// newLinearisation serves r modes. If free, the law must be matrix-free, and L is not formed.
func newLinearisation(law *dynamics.Dynamics, r int, free bool) *linearisation {
	l := &linearisation{Dynamics: law, evaluate: law.Law.Evaluator(), field: make([]float64, law.StateDim), images: make([]float64, r*law.ModeDim)}
	if free {
		l.apply = law.NewProbe().Apply
	} else {
		l.jacobian = make([]float64, law.ModeDim*law.ModeDim)
	}
	return l
}

// at moves to x, where L is given unless that is nil. It returns the sample for a march.Stream.
func (l *linearisation) at(x, given []float64) []float64 {
	if l.state = x; given == nil {
		l.evaluate(x, l.field, l.jacobian)
	} else {
		l.evaluate(x, l.field, nil)
		copy(l.jacobian, given)
	}
	if l.apply != nil {
		return x
	}
	return l.jacobian
}

// growth writes ⟨u, Lu⟩ for each of the orthonormal modes, or the rate at which a map's step stretches them.
func (l *linearisation) growth(dst, modes []float64) {
	d := l.ModeDim
	if l.apply != nil {
		l.apply(l.images, l.state, modes)
	}
	for i := range dst {
		image, u := row(l.images, i, d), row(modes, i, d)
		if l.apply == nil {
			dense.Product(image, l.jacobian, u)
		}
		if dst[i] = floats.Dot(u, image); l.Step > 0 {
			floats.AddScaledTo(image, u, l.Step, image)
		}
	}
	if l.Step > 0 && finite(dst) {
		clear(dst)
		dense.Orthonormalise(l.images, d, dst)
		dense.Scale(dst, 1/l.Step)
	}
}
