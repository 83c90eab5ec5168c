package simd

import "math"

// In the routines of this file dst may be the very same slice as any operand,
// and a nil addend is zero. The assembly takes the whole vectors; the plain
// loop after it takes the rest, or everything.

// whole sets up a sweep over dst and a, and returns how many entries it covers.
func (u *Unit[T]) whole(dst, a []T) int {
	if u.set == nil {
		return 0
	}
	n := len(dst) &^ (u.set.Lanes - 1)
	if n > 0 {
		u.call.Dst, u.call.A, u.call.N = required(dst, n), required(a, n), n*u.size
	}
	return n
}

func present[T Float](s []T) int {
	if s == nil {
		return 0
	}
	return 1
}

// Product sets dst = addend + alpha·a·b·c. A nil c, or nil b and c, are left out.
func (u *Unit[T]) Product(dst, addend []T, alpha float64, a, b, c []T) {
	n := u.whole(dst, a)
	if n > 0 {
		u.call.Addend, u.call.B, u.call.C, u.call.Factors[0] = address(addend, n), address(b, n), address(c, n), alpha
		u.run(u.set.Product[present(b)*(1+present(c))][present(addend)])
	}
	for i := n; i < len(dst); i++ {
		x := T(alpha) * a[i]
		if b != nil {
			x *= b[i]
			if c != nil {
				x *= c[i]
			}
		}
		if addend != nil {
			x += addend[i]
		}
		dst[i] = x
	}
}

// Slope sets dst = addend + (1 − h²)·t.
func (u *Unit[T]) Slope(dst, addend, h, t []T) {
	n := u.whole(dst, h)
	if n > 0 {
		u.call.Addend, u.call.B, u.call.Factors[0] = address(addend, n), required(t, n), 1
		u.run(u.set.Slope[present(addend)])
	}
	for i := n; i < len(dst); i++ {
		x := (1 - h[i]*h[i]) * t[i]
		if addend != nil {
			x += addend[i]
		}
		dst[i] = x
	}
}

// Affine sets dst = scale·a + shift.
func (u *Unit[T]) Affine(dst []T, scale float64, a []T, shift float64) {
	n := u.whole(dst, a)
	if n > 0 {
		u.call.Factors[0], u.call.Factors[1] = scale, shift
		u.run(u.set.Affine)
	}
	for i := n; i < len(dst); i++ {
		dst[i] = T(scale)*a[i] + T(shift)
	}
}

// Tanh sets dst = tanh a, to a relative error of three machine epsilons.
func (u *Unit[T]) Tanh(dst, a []T) {
	n := u.whole(dst, a)
	if n > 0 {
		u.run(u.set.Tanh)
	}
	for i := n; i < len(dst); i++ {
		dst[i] = T(math.Tanh(float64(a[i])))
	}
}

// Swish sets dst = a/(1 + exp(−a)) and, unless it is nil, slope to the derivative.
// Either may be the very same slice as a.
func (u *Unit[T]) Swish(dst, slope, a []T) {
	n := u.whole(dst, a)
	if n > 0 {
		u.call.B = address(slope, n)
		u.run(u.set.Swish[present(slope)])
	}
	for i := n; i < len(dst); i++ {
		sigmoid := T(0.5*math.Tanh(float64(a[i])/2) + 0.5)
		if dst[i] = a[i] * sigmoid; slope != nil {
			slope[i] = sigmoid + dst[i]*(1-sigmoid)
		}
	}
}

// Rsqrt sets dst = 1/√a.
func (u *Unit[T]) Rsqrt(dst, a []T) {
	n := u.whole(dst, a)
	if n > 0 {
		u.call.Factors[0] = 1
		u.run(u.set.Rsqrt)
	}
	for i := n; i < len(dst); i++ {
		dst[i] = 1 / T(math.Sqrt(float64(a[i])))
	}
}

// AdamStep holds the numbers of one Adam update, with the bias corrections
// folded into Size and Epsilon.
type AdamStep struct{ Beta1, Beta2, Size, Epsilon float64 }

// Adam updates the moments from the gradient and subtracts
// Size·mean/(√variance + Epsilon) from the weights.
func (u *Unit[T]) Adam(weights, gradient, mean, variance []T, s AdamStep) {
	n := u.whole(weights, gradient)
	if n > 0 {
		u.call.B, u.call.C = required(mean, n), required(variance, n)
		u.call.Factors = [...]float64{s.Beta1, 1 - s.Beta1, s.Beta2, 1 - s.Beta2, s.Size, s.Epsilon}
		u.run(u.set.Adam)
	}
	for i := n; i < len(weights); i++ {
		g := gradient[i]
		mean[i] = T(s.Beta1)*mean[i] + T(1-s.Beta1)*g
		variance[i] = T(s.Beta2)*variance[i] + T(1-s.Beta2)*g*g
		weights[i] -= T(s.Size) * mean[i] / (T(math.Sqrt(float64(variance[i]))) + T(s.Epsilon))
	}
}
