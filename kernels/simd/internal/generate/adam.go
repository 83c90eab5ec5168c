package main

import (
	"slices"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// adam updates the weights in Dst from the gradient in A, and with them
// the moments in B and C. Factors are β₁, 1 − β₁, β₂, 1 − β₂, the size and ε.
func (t target) adam() string {
	return t.write("Adam", func(r routine) {
		// The moments of a dead unit decay into denormals, which are very slow.
		const flushDenormals = 0x8040
		control, flags := build.AllocLocal(8), build.GP32()
		build.VSTMXCSR(control)
		build.MOVL(control, flags)
		build.ORL(operand.U32(flushDenormals), flags)
		build.MOVL(flags, control.Offset(4))
		build.VLDMXCSR(control.Offset(4))

		constant := t.constants("Adam")
		var factors []reg.Physical
		for i := range 6 {
			factors = append(factors, constant.register())
			t.move(r.factor(i, 0), factors[i])
		}
		weights, gradient, means, variances := r.load("Dst"), r.load("A"), r.load("B"), r.load("C")
		r.interleave(slices.Concat(
			[]step{
				func(s stream) { t.move(s.in(gradient), s.a); t.mul(s.a, s.a, s.b) },
				func(s stream) { t.mul(s.in(variances), factors[2], s.x); t.mul(s.in(means), factors[0], s.y) },
				func(s stream) { t.addProduct(factors[3], s.b, s.x); t.addProduct(factors[1], s.a, s.y) },
				func(s stream) { t.move(s.x, s.in(variances)); t.move(s.y, s.in(means)) },
			},
			t.squareRoot(constant),
			[]step{func(s stream) { t.add(factors[5], s.x, s.x) }},
			t.divide(constant.of(1)),
			[]step{func(s stream) {
				t.move(s.in(weights), s.x)
				t.subProduct(factors[4], s.y, s.x)
				t.move(s.x, s.in(weights))
			}},
		), weights, gradient, means, variances)
		build.VLDMXCSR(control)
	})
}

// squareRoot returns steps that set x = √x and change a and b. AVX-512 refines an
// estimate, which is sooner done.
func (t target) squareRoot(constant *constants) []step {
	if !t.avx512() {
		return []step{func(s stream) { t.sqrt(s.x, s.x) }}
	}
	half, tiny := constant.of(0.5), constant.of(byPrecision(t, 1e-36, 1e-300))
	// Register a holds half the inverse of the root, and b its defect.
	steps := []step{
		func(s stream) { t.max(s.x, tiny, s.a) },
		func(s stream) { byPrecision(t, build.VRSQRT14PS, build.VRSQRT14PD)(s.a, s.a) },
		func(s stream) { t.mul(s.a, s.x, s.x); t.mul(half, s.a, s.a) },
	}
	for left := byPrecision(t, 1, 2); left > 0; left-- { // each round doubles the 14 good bits
		steps = append(steps,
			func(s stream) { t.move(half, s.b); t.subProduct(s.a, s.x, s.b) },
			func(s stream) {
				if t.addProduct(s.b, s.x, s.x); left > 1 {
					t.addProduct(s.b, s.a, s.a)
				}
			},
		)
	}
	return steps
}
