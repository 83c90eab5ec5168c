package flows

import (
	"math"
	"math/cmplx"
)

// exponential is the ETDRK4 of Cox and Matthews, for coefficients that each have
// a linear rate of their own.
type exponential[T float64 | complex128] struct {
	factors []factors[T] // all zero for a coefficient that is not kept
	a, b    []T          // two stages of the solution
	terms   [4][]T       // the nonlinear term at all four
}

type factors[T float64 | complex128] struct{ whole, half, q, f1, f2, f3 T }

func newExponential[T float64 | complex128](n int) *exponential[T] {
	e := &exponential[T]{factors: make([]factors[T], n), a: make([]T, n), b: make([]T, n)}
	for i := range e.terms {
		e.terms[i] = make([]T, n)
	}
	return e
}

// newFactors averages around a circle, as Kassam and Trefethen do, because the
// formulas cancel near zero.
func newFactors(linearRate, dt float64) factors[complex128] {
	const nodes = 32
	rate, h := complex(linearRate, 0), complex(dt, 0)
	w := factors[complex128]{whole: cmplx.Exp(rate * h), half: cmplx.Exp(rate * h / 2)}
	for i := range nodes {
		z := rate*h + cmplx.Rect(1, 2*math.Pi*(float64(i)+0.5)/nodes)
		e, scale := cmplx.Exp(z), h/(nodes*z*z*z)
		w.q += scale * z * z * (cmplx.Exp(z/2) - 1)
		w.f1 += scale * (-4 - z + e*(4-3*z+z*z))
		w.f2 += scale * (2 + z + e*(z-2))
		w.f3 += scale * (-4 - 3*z - z*z + e*(4-z))
	}
	return w
}

func realFactors(linearRate, dt float64) factors[float64] {
	w := newFactors(linearRate, dt)
	return factors[float64]{real(w.whole), real(w.half), real(w.q), real(w.f1), real(w.f2), real(w.f3)}
}

// advance steps v; nonlinear sets term from the solution at that stage.
func (e *exponential[T]) advance(v []T, nonlinear func(stage int, term, solution []T)) {
	a, b, terms := e.a, e.b, &e.terms
	nonlinear(0, terms[0], v)
	for i, w := range e.factors {
		a[i] = w.half*v[i] + w.q*terms[0][i]
	}
	nonlinear(1, terms[1], a)
	for i, w := range e.factors {
		b[i] = w.half*v[i] + w.q*terms[1][i]
	}
	nonlinear(2, terms[2], b)
	for i, w := range e.factors {
		b[i] = w.half*a[i] + w.q*(2*terms[2][i]-terms[0][i])
	}
	nonlinear(3, terms[3], b)
	for i, w := range e.factors {
		v[i] = w.whole*v[i] + w.f1*terms[0][i] + 2*w.f2*(terms[1][i]+terms[2][i]) + w.f3*terms[3][i]
	}
}
