package fit

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/kernels/dense"
)

const (
	// A step of Runge–Kutta lasts so many of the law's shortest time scales: few where its
	// error must vanish, and more where noise hides it. A snapshot takes at most mostSubsteps.
	fineStep, roughStep, mostSubsteps = 0.2, 0.7, 200
	// An innovation counts less beyond outlying standard deviations, and beyond lost
	// ones the filter starts anew.
	outlying, lost = 4, 30
)

// kalman is an extended Kalman filter for ẋ = Wφ(x), every column observed with white
// noise. It carries the slopes of its estimate with respect to W.
type kalman struct {
	basis   *basis
	weights []float64 // W, [d][size]
	noise   []float64 // the variance of each column's noise
	slack   float64   // the variance that the law may err by in a step, over the mean of noise
	reach   float64   // fineStep or roughStep

	x, covariance []float64
	slopes        []float64 // ∂x/∂W, [d][d·size], or nil
	transition    []float64 // ∂x/∂(x at the last snapshot)

	stages                                [4][]float64
	values, room, point, gain             []float64
	jacobian, half, whole, product, moved []float64
}

func newKalman(b *basis, weights, noise []float64, slack, reach float64) *kalman {
	d := b.Dim
	vector, matrix := func() []float64 { return make([]float64, d) }, func() []float64 { return make([]float64, d*d) }
	return &kalman{
		basis: b, weights: weights, noise: noise, slack: slack, reach: reach,
		x: vector(), covariance: matrix(), transition: matrix(), stages: [4][]float64{vector(), vector(), vector(), vector()},
		values: make([]float64, b.size), room: make([]float64, b.size), point: vector(), gain: vector(),
		jacobian: matrix(), half: matrix(), whole: matrix(), product: matrix(), moved: make([]float64, d*len(weights)),
	}
}

// start takes the snapshot y for the state.
func (k *kalman) start(y []float64) {
	copy(k.x, y)
	clear(k.covariance)
	clear(k.slopes)
	for j, variance := range k.noise {
		k.covariance[j*len(y)+j] = variance
	}
	k.field(k.stages[0], k.stages[0], 0)
	k.linearise()
}

// field writes F at x + h·slope to dst.
func (k *kalman) field(dst, slope []float64, h float64) {
	if copy(k.point, k.x); h > 0 {
		dense.Axpy(k.point, h, slope)
	}
	k.basis.values(k.values, k.point)
	dense.Product(dst, k.weights, k.values)
}

// linearise finds L where field was last called.
func (k *kalman) linearise() {
	d := len(k.x)
	for j, varying := range k.basis.varying {
		k.basis.slopes(k.room, k.point, k.values, j)
		for i := range d {
			sum, weights := 0.0, dense.Row(k.weights, i, k.basis.size)
			for a, function := range varying {
				sum += weights[function] * k.room[a]
			}
			k.jacobian[i*d+j] = sum
		}
	}
}

// predict runs the law for the given time, and reports whether it could.
func (k *kalman) predict(duration float64) bool {
	d := len(k.x)
	identity(k.transition, d)
	for taken := 0; duration > 0; taken++ {
		dense.Multiply(k.product, k.jacobian, k.jacobian, d)
		fastest := math.Sqrt(math.Sqrt(dense.Dot(k.product, k.product)))
		steps := max(1, math.Ceil(duration*fastest/k.reach))
		if taken == mostSubsteps || !(steps < 10*mostSubsteps) {
			return false
		}
		k.step(duration / steps)
		duration -= duration / steps
	}
	dense.Multiply(k.product, k.transition, k.covariance, d)
	for i := range d {
		dense.Product(dense.Row(k.covariance, i, d), k.transition, dense.Row(k.product, i, d))
	}
	mean := 0.0
	for _, variance := range k.noise {
		mean += variance / float64(d)
	}
	for i := range d {
		k.covariance[i*d+i] += k.slack * mean
		for j := range i {
			k.covariance[i*d+j] = k.covariance[j*d+i]
		}
	}
	return dense.Finite(k.x) && dense.Finite(k.covariance)
}

// step moves the state by Runge–Kutta, and perturbations by L at the middle of the step.
func (k *kalman) step(h float64) {
	d, size, s := len(k.x), k.basis.size, k.stages
	k.field(s[0], nil, 0)
	k.field(s[1], s[0], h/2)
	k.field(s[2], s[1], h/2)
	k.linearise()
	identity(k.half, d)
	for order := 3.0; order > 0; order-- { // exp(hL/2), by Horner's rule
		dense.Multiply(k.product, k.jacobian, k.half, d)
		identity(k.half, d)
		dense.Axpy(k.half, h/2/order, k.product)
	}
	dense.Multiply(k.whole, k.half, k.half, d)
	dense.Multiply(k.product, k.whole, k.transition, d)
	k.transition, k.product = k.product, k.transition
	if k.slopes != nil {
		dense.Multiply(k.moved, k.whole, k.slopes, d)
		k.slopes, k.moved = k.moved, k.slopes
		for entry, share := range k.half {
			dense.Axpy(k.slopes[entry*size:], h*share, k.values)
		}
	}
	k.field(s[3], s[2], h)
	for i := range k.x {
		k.x[i] += h / 6 * (s[0][i] + 2*(s[1][i]+s[2][i]) + s[3][i])
	}
}

// observe corrects the state by the value y of column j. It returns the innovation in
// standard deviations, and its variance. Unless row is nil it receives the slopes of
// the prediction, in the same unit.
func (k *kalman) observe(j int, y float64, row []float64) (innovation, variance float64) {
	d := len(k.x)
	miss := y - k.x[j]
	variance = k.covariance[j*d+j] + k.noise[j]
	deviation := math.Sqrt(variance)
	copy(k.gain, dense.Row(k.covariance, j, d))
	dense.Axpy(k.x, miss/variance, k.gain)
	for i, g := range k.gain {
		dense.Axpy(k.covariance[i*d:], -g/variance, k.gain)
	}
	if row != nil {
		for a, slope := range dense.Row(k.slopes, j, len(row)) {
			row[a] = slope / deviation
		}
		for i, g := range k.gain {
			floats.AddScaled(dense.Row(k.slopes, i, len(row)), -g/deviation, row)
		}
	}
	return miss / deviation, variance
}

func identity(matrix []float64, d int) {
	clear(matrix)
	for i := range d {
		matrix[i*d+i] = 1
	}
}

// smooth writes to out the states that the snapshots y at the times t most likely
// stand for, by the smoother of Rauch, Tung and Striebel.
func (k *kalman) smooth(out, y, t []float64) {
	d := len(k.x)
	predicted, gains := make([]float64, len(y)), make([]float64, len(y)*d)
	factor := make([]float64, d*d)
	for n := range t {
		snapshot, gain := dense.Row(y, n, d), dense.Row(gains, n, d*d)
		copy(gain, k.covariance)
		follows := n > 0 && k.predict(t[n]-t[n-1])
		if copy(factor, k.covariance); follows && dense.Cholesky(factor, d) {
			copy(predicted[n*d:], k.x)
			for i := range d {
				row := dense.Row(gain, i, d)
				dense.Product(k.point, k.transition, row)
				copy(row, k.point)
				dense.CholeskySolve(factor, row)
			}
			for j, v := range snapshot {
				innovation, _ := k.observe(j, v, nil)
				follows = follows && math.Abs(innovation) < lost
			}
		} else {
			follows = false
		}
		if !follows {
			clear(gain)
			k.start(snapshot)
		}
		copy(out[n*d:], k.x)
	}
	for n := len(t) - 1; n > 0; n-- {
		for j := range d {
			k.point[j] = out[n*d+j] - predicted[n*d+j]
		}
		dense.Product(k.gain, dense.Row(gains, n, d*d), k.point)
		dense.Axpy(out[(n-1)*d:], 1, k.gain)
	}
}
