package spectrum

import (
	"math"

	"github.com/deep-otd/dotd/data/march"
	"github.com/deep-otd/dotd/kernels/dense"
)

// ToGenerators replaces the Jacobians of a map at every snapshot by those of a flow.
func (r *Marched) ToGenerators(jacobian []float64) {
	m, d := r.marcher, r.marcher.o.Raw.Dim
	for i, g := range m.chains {
		toGenerators(jacobian[g.From*d*d:g.To*d*d], m.results[i], d, m.o.Raw.Dt)
	}
}

// toGenerators replaces the Jacobians of a map, (M − I)/dt, by those of a flow
// with the same modes and growth. M may have no real logarithm, but its full
// frames Q give one in effect: L = Q(B + K)Qᵀ, where B is the logarithm, to first
// order, of the triangular QᵀMQ, and the skew K = QᵀQ̇ turns the frame.
func toGenerators(jacobian []float64, res march.Result, d int, dt float64) {
	steps := len(res.Stretch)/d - 1
	before, after, mean := make([]float64, d*d), make([]float64, d*d), make([]float64, d*d)
	row := make([]float64, d)
	for n := range steps + 1 {
		l, frame := dense.Row(jacobian, n, d*d), dense.Row(res.Modes, n, d*d)
		copy(before, after)
		if n < steps {
			stepGenerator(after, l, frame, dense.Row(res.Modes, n+1, d*d), res.Stretch[n*d:(n+2)*d], dt)
		}
		if n == 0 {
			copy(before, after)
		}
		for k := range mean {
			mean[k] = (before[k] + after[k]) / 2
		}
		clear(l)
		for a := range d {
			clear(row)
			for b, v := range dense.Row(mean, a, d) {
				dense.Axpy(row, v, dense.Row(frame, b, d))
			}
			for i, v := range dense.Row(frame, a, d) {
				dense.Axpy(l[i*d:], v, row)
			}
		}
	}
}

// stepGenerator writes B + K for the step from frame to next. stretch holds the
// logarithms of the modes' lengths at both ends.
func stepGenerator(dst, jacobian, frame, next, stretch []float64, dt float64) {
	d := len(stretch) / 2
	growth := func(i int) float64 { return stretch[d+i] - stretch[i] }
	image := make([]float64, d)
	for b := range d {
		u := dense.Row(frame, b, d)
		for i := range image {
			image[i] = u[i] + dt*dense.Dot(u, jacobian[i*d:])
		}
		dst[b*d+b] = growth(b) / dt
		for a := range b {
			turn := (dense.Dot(dense.Row(frame, a, d), next[b*d:]) - dense.Dot(u, next[a*d:])) / 2
			// The divided difference of the logarithm between the two diagonal entries.
			high, apart := max(growth(a), growth(b)), max(math.Abs(growth(a)-growth(b)), 1e-8)
			slope := apart / -math.Expm1(-apart) * math.Exp(-max(high, -30))
			dst[a*d+b] = (slope*dense.Dot(image, next[a*d:]) + turn) / dt
			dst[b*d+a] = -turn / dt
		}
	}
}
