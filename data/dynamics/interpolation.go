package dynamics

import (
	"math"

	"github.com/deep-otd/dotd/data/tangent"
	"github.com/deep-otd/dotd/kernels/dense"
)

func init() { Register("interpolation", &Interpolation{}) }

// interpolationRidge, beside the mean square of the offsets, holds a linear fit in
// directions that the landmarks do not fill.
const interpolationRidge = 1e-5

// Interpolation is the Law of operators that are known only at some snapshots, the
// landmarks of a region. It fits a linear function to those around a state.
type Interpolation struct {
	Landmarks       *Region
	Field, Jacobian Array // a row for each landmark; without Field, F is NaN
	// Consistent says that L is the Jacobian of F. F is then the integral of L from
	// the nearest landmark, which is exact for quadratic equations.
	Consistent bool
}

// Evaluator implements Law.
func (l *Interpolation) Evaluator() Evaluator {
	d := len(l.Landmarks.Mean)
	count := 3 * (d + 2) // three times what would fix a linear function and leave it one check
	near, point := make([]tangent.Neighbour, count+1), make([]float64, d)
	design, normal, solution := make([]float64, count*(d+1)), make([]float64, (d+1)*(d+1)), make([]float64, d+1)
	own := make([]float64, d*d)
	combine := func(dst, values []float64) {
		clear(dst)
		for k, n := range near {
			dense.Axpy(dst, dense.Dot(solution, design[k*(d+1):]), dense.Row(values, n.Index, len(dst)))
		}
	}
	return func(x, field, jacobian []float64) {
		near = l.Landmarks.neighbours(near, point, x, count)
		clear(normal)
		spread := 0.0
		for k, n := range near {
			row := dense.Row(design, k, d+1)
			copy(row, dense.Row(l.Landmarks.Points, n.Index, d))
			dense.Axpy(row, -1, point)
			row[d], spread = 1, spread+n.Distance2
			for a, v := range row {
				dense.Axpy(normal[a*(d+1):], v, row[:a+1])
			}
		}
		for j := range d {
			normal[j*(d+2)] += interpolationRidge*spread/float64(d) + 1e-12
		}
		clear(solution)
		if solution[d] = 1; dense.Cholesky(normal, d+1) {
			dense.CholeskySolve(normal, solution)
		} else if len(near) > 0 {
			near = near[:1]
		}
		if jacobian == nil && l.Consistent {
			jacobian = own
		}
		if jacobian != nil {
			combine(jacobian, l.Jacobian)
		}
		switch {
		case l.Field == nil || len(near) == 0:
			dense.Scale(field, math.NaN())
		case l.Consistent:
			copy(field, dense.Row(l.Field, near[0].Index, d))
			for k, there := range dense.Row(l.Jacobian, near[0].Index, d*d) {
				field[k/d] -= (there + jacobian[k]) / 2 * design[k%d] * l.Landmarks.Scale[k%d]
			}
		default:
			combine(field, l.Field)
		}
	}
}
