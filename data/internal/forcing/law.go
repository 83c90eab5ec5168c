// Package forcing makes laws F(x, u) of known inputs u. A state row ends with its inputs:
// the given ones, the parameter, and the cosine and sine of the phase of a period.
//
// Only x is perturbed, so L = ∂F/∂x. The last values of F move the inputs: they turn the
// phase and leave the rest, so that a law with no given inputs can be run by itself.
package forcing

import (
	"math"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/kernels/linalg"
)

func init() { dynamics.Register("driven", &driven{}) }

// Clock moves the inputs of a state.
type Clock struct {
	Period float64 // or 0
	Step   float64 // of a map, or 0
}

// Rates writes those of the inputs u.
func (c Clock) Rates(dst, u []float64) {
	clear(dst)
	if c.Period == 0 {
		return
	}
	along, across := 0.0, 2*math.Pi/c.Period
	if c.Step > 0 {
		sin, cos := math.Sincos(across * c.Step)
		along, across = (cos-1)/c.Step, sin/c.Step
	}
	last := len(u) - 1
	dst[last-1] = along*u[last-1] - across*u[last]
	dst[last] = along*u[last] + across*u[last-1]
}

// Crop returns the dynamics of dim values and their inputs, from a law that takes the
// inputs for further values of the state. step is that of a map, or 0.
func Crop(law dynamics.Law, dim int, f series.Forcing, step float64) *dynamics.Dynamics {
	if f.Dim() > 0 {
		law = &driven{Inner: dynamics.Tagged{Law: law}, Dim: dim, Inputs: f.Dim(), Clock: Clock{Period: f.Period, Step: step}}
	}
	return &dynamics.Dynamics{StateDim: dim + f.Dim(), ModeDim: dim, InputDim: f.Dim(), Step: step, Law: dynamics.Tagged{Law: law}}
}

type driven struct {
	Inner       dynamics.Tagged
	Dim, Inputs int
	Clock
}

func (l *driven) Evaluator() dynamics.Evaluator {
	d, whole := l.Dim, l.Dim+l.Inputs
	inner := l.Inner.Evaluator()
	square := make([]float64, whole*whole)
	return func(x, field, jacobian []float64) {
		if jacobian == nil {
			inner(x, field, nil)
		} else {
			inner(x, field, square)
			linalg.Of(jacobian, d).Set(linalg.Of(square, whole).Band(0, d).Columns(0, d))
		}
		l.Rates(field[d:whole], x[d:whole])
	}
}
