package nek

import (
	"math"

	"gonum.org/v1/gonum/spatial/r3"
)

// lobatto is the Gauss–Lobatto–Legendre rule of n points on [−1, 1].
type lobatto struct {
	weights    []float64
	derivative []float64 // [n][n], of the polynomial through the points
}

// legendre returns the polynomials of a degree and of the one below.
func legendre(degree int, x float64) (p, below float64) {
	p = 1
	for k := 1.0; k <= float64(degree); k++ {
		p, below = ((2*k-1)*x*p-(k-1)*below)/k, p
	}
	return p, below
}

func newLobatto(n int) lobatto {
	if n == 1 {
		return lobatto{[]float64{1}, []float64{0}}
	}
	const newtonSteps = 20 // from Chebyshev's points, five reach round-off
	rule := lobatto{make([]float64, n), make([]float64, n*n)}
	nodes, p := make([]float64, n), make([]float64, n)
	for i := range n {
		x := -math.Cos(math.Pi * float64(i) / float64(n-1))
		for range newtonSteps {
			var below float64
			p[i], below = legendre(n-1, x)
			x -= (x*p[i] - below) / (float64(n) * p[i])
		}
		nodes[i], rule.weights[i] = x, 2/(float64(n*(n-1))*p[i]*p[i])
	}
	for i := range n {
		for j := range n {
			if j != i {
				rule.derivative[i*n+j] = p[i] / p[j] / (nodes[i] - nodes[j])
				rule.derivative[i*n+i] -= rule.derivative[i*n+j]
			}
		}
	}
	return rule
}

// massMatrix returns, for points [n][3] in elements, the weight of the rule times the Jacobian.
func massMatrix(points []float64, counts [3]int) []float64 {
	rules := [3]lobatto{newLobatto(counts[0]), newLobatto(counts[1]), newLobatto(counts[2])}
	strides := [3]int{1, counts[0], counts[0] * counts[1]}
	mass := make([]float64, len(points)/3)
	for at := range mass {
		var tangents [3]r3.Vec
		weight := 1.0
		for axis, n := range counts {
			i := at / strides[axis] % n
			weight *= rules[axis].weights[i]
			for j, share := range rules[axis].derivative[i*n:][:n] {
				p := points[3*(at+(j-i)*strides[axis]):]
				tangents[axis] = r3.Add(tangents[axis], r3.Scale(share, r3.Vec{X: p[0], Y: p[1], Z: p[2]}))
			}
		}
		if counts[2] == 1 {
			tangents[2].Z = 1
		}
		mass[at] = weight * math.Abs(r3.Dot(r3.Cross(tangents[0], tangents[1]), tangents[2]))
	}
	return mass
}
