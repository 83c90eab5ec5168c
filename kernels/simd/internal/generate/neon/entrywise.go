package main

import (
	"fmt"

	"github.com/deep-otd/dotd/kernels/simd/internal/abi"
)

func withAddend(name string, addend bool) string {
	if addend {
		return name + "Add"
	}
	return name
}

// storeProduct returns a step that writes Dst = x·factor, plus Addend if there is one.
func (w *sweep) storeProduct(factor func(s stream) vec, addend bool) step {
	dst := w.array("Dst")
	if !addend {
		return func(s stream) { w.mul(s.x, s.x, factor(s)); dst.put(s, s.x) }
	}
	addends := w.array("Addend")
	return func(s stream) { addends.get(s, s.c); w.addProduct(s.c, s.x, factor(s)); dst.put(s, s.c) }
}

// product writes Dst = Addend + Factors[0]·A·B·C, for that many of A, B and C.
func (t target) product(factors int, addend bool) string {
	return t.sweep(withAddend(fmt.Sprint("Product", factors), addend), func(w *sweep) []step {
		alpha, first := w.given(0), w.array("A")
		steps := []step{func(s stream) { first.get(s, s.x) }}
		for _, name := range []string{"B", "C"}[:factors-1] {
			next := w.array(name)
			steps = append(steps, func(s stream) { next.get(s, s.y); t.mul(s.x, s.x, s.y) })
		}
		return append(steps, w.storeProduct(func(stream) vec { return alpha }, addend))
	})
}

// slope writes Dst = Addend + (Factors[0] − A²)·B.
func (t target) slope(addend bool) string {
	return t.sweep(withAddend("Slope", addend), func(w *sweep) []step {
		one, a, b := w.given(0), w.array("A"), w.array("B")
		return []step{
			func(s stream) { a.get(s, s.a); b.get(s, s.b) },
			func(s stream) { t.move(s.x, one); t.subProduct(s.x, s.a, s.a) },
			w.storeProduct(func(s stream) vec { return s.b }, addend),
		}
	})
}

// affine writes Dst = Factors[0]·A + Factors[1].
func (t target) affine() string {
	return t.sweep("Affine", func(w *sweep) []step {
		scale, shift, a, dst := w.given(0), w.given(1), w.array("A"), w.array("Dst")
		return []step{
			func(s stream) { a.get(s, s.x) },
			func(s stream) { t.mulAdd(s.y, scale, s.x, shift); dst.put(s, s.y) },
		}
	})
}

// rsqrt writes Dst = Factors[0] / √A.
func (t target) rsqrt() string {
	return t.sweep("Rsqrt", func(w *sweep) []step {
		one, a, dst := w.given(0), w.array("A"), w.array("Dst")
		return []step{
			func(s stream) { a.get(s, s.x); t.sqrt(s.x, s.x) },
			func(s stream) { t.div(s.x, one, s.x); dst.put(s, s.x) },
		}
	})
}

// adam updates the weights in Dst from the gradient in A, and with them the moments in B and C.
// Factors are β₁, 1 − β₁, β₂, 1 − β₂, the size and ε. Like the plain version, it keeps denormals.
func (t target) adam() string {
	return t.sweep("Adam", func(w *sweep) []step {
		beta1, rest1, beta2, rest2, size, epsilon := w.given(0), w.given(1), w.given(2), w.given(3), w.given(4), w.given(5)
		weights, gradient, means, variances := w.array("Dst"), w.array("A"), w.array("B"), w.array("C")
		return []step{
			func(s stream) { gradient.get(s, s.a); variances.get(s, s.x); means.get(s, s.y) },
			func(s stream) { t.mul(s.b, s.a, s.a); t.mul(s.x, s.x, beta2); t.mul(s.y, s.y, beta1) },
			func(s stream) { t.addProduct(s.x, rest2, s.b); t.addProduct(s.y, rest1, s.a) },
			func(s stream) { variances.put(s, s.x); means.put(s, s.y); t.sqrt(s.x, s.x) },
			func(s stream) { t.add(s.x, s.x, epsilon); t.div(s.y, s.y, s.x) },
			func(s stream) { weights.get(s, s.x); t.subProduct(s.x, size, s.y); weights.put(s, s.x) },
		}
	})
}

// spin takes two rounds at a time: one would not fill four units with a latency of four cycles.
func (t target) spin() string {
	const rounds = 2
	return t.write("Spin", func(r *routine) {
		sums, x := vecs(0, rounds*abi.SpinWidth), r.factor(rounds*abi.SpinWidth, 0)
		t.zero(sums...)
		r.countDown("spin", r.load("N"), rounds, func() {
			for _, sum := range sums {
				t.addProduct(sum, x, x)
			}
		})
	})
}
