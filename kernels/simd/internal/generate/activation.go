package main

import (
	"math"
	"slices"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// stream is the registers in which one vector goes through a function.
type stream struct {
	offset     reg.GPVirtual // in the arrays
	x, a, b, y reg.Physical
}

func (s stream) in(array reg.Register) operand.Mem { return at(array).Idx(s.offset, 1) }

type step func(s stream)

// tanh writes Dst = tanh A.
func (t target) tanh() string {
	return t.write("Tanh", func(r routine) {
		from, to := r.load("A"), r.load("Dst")
		r.interleave(slices.Concat(
			[]step{func(s stream) { t.move(s.in(from), s.x) }},
			t.tanhSteps("Tanh", t.constants("TanhConstants")),
			[]step{func(s stream) { t.move(s.y, s.in(to)) }},
		))
	})
}

// swish writes Dst = A·σ(A) and, if asked, its derivative σ + Dst·(1 − σ) to B.
func (t target) swish(name string, withSlope bool) string {
	return t.write(name, func(r routine) {
		from, to, slope := r.load("A"), r.load("Dst"), r.load("B")
		constant := t.constants(name + "Constants")
		half := constant(0.5)
		r.interleave(slices.Concat(
			[]step{func(s stream) { t.mul(s.in(from), half, s.x) }},
			t.tanhSteps(name, constant),
			[]step{
				func(s stream) { t.horner(half, half, s.y); t.mul(s.in(from), s.y, s.x) },
				func(s stream) {
					if t.move(s.x, s.in(to)); withSlope {
						t.move(s.x, s.a)
						t.subProduct(s.x, s.y, s.a) // first, or a large A would swallow σ
						t.add(s.y, s.a, s.a)
						t.move(s.a, s.in(slope))
					}
				},
			},
		))
	})
}

// interleave takes N bytes through the steps. Each step waits for the one before,
// so two vectors take theirs in turn. With an odd count the last round does the
// last vector twice; if only the last step stores, that is right in place too.
func (r routine) interleave(steps []step) {
	last := r.load("N")
	build.SUBQ(operand.U8(r.vector), last)
	offsets := []reg.GPVirtual{build.GP64(), build.GP64()}
	build.XORQ(offsets[0], offsets[0])
	build.Label("sweep")
	build.LEAQ(at(offsets[0]).Offset(r.vector), offsets[1])
	build.CMPQ(offsets[1], last)
	build.CMOVQHI(last, offsets[1])
	for _, step := range steps {
		for i, offset := range offsets {
			step(stream{offset, r.vec(4 * i), r.vec(4*i + 1), r.vec(4*i + 2), r.vec(4*i + 3)})
		}
	}
	build.LEAQ(at(offsets[1]).Offset(r.vector), offsets[0])
	build.CMPQ(offsets[0], last)
	build.JBE(operand.LabelRef("sweep"))
}

// tanhSteps returns steps that set y = tanh x and may change the other registers.
func (t target) tanhSteps(name string, constant func(float64) operand.Op) []step {
	if t.avx512() && t.size == 4 {
		return t.tanhFromPieces(name, constant)
	}
	return t.tanhFromExponential(constant)
}

// tanhFromExponential takes e / (e + 2) with e = exp(2x) − 1, which keeps its relative
// accuracy near zero. With 2x = n·ln 2 + 2r, e = 2ⁿ·(exp(2r) − 1) + (2ⁿ − 1).
func (t target) tanhFromExponential(constant func(float64) operand.Op) []step {
	high, low := constant(20), constant(-20) // tanh is ±1 to rounding beyond these
	// Adding this leaves n, with the exponent's bias, in the lowest bits.
	rounder := constant(byPrecision(t, 3.0*(1<<22)+127, 3.0*(1<<51)+1023))
	const coarse = 0.693359375 // ln 2 in so few bits that n times it is exact
	toExponent, halfLogCoarse, halfLogRest := constant(2/math.Ln2), constant(coarse/2), constant((math.Ln2-coarse)/2)
	one, two := constant(1), constant(2)
	var series []operand.Op // of (exp(2r) − 1) / r
	for k, term := 1, 2.0; k <= byPrecision(t, 7, 13); k, term = k+1, term*2/float64(k+1) {
		series = append(series, constant(term))
	}

	// Register a holds 2ⁿ, b holds n and y holds e.
	steps := []step{
		func(s stream) { t.min(s.x, high, s.x) }, // in this order of operands a NaN stays one
		func(s stream) { t.max(s.x, low, s.x) },
		func(s stream) { t.move(rounder, s.a); t.addProduct(toExponent, s.x, s.a) },
		func(s stream) { t.sub(rounder, s.a, s.b) },
		func(s stream) { t.subProduct(halfLogCoarse, s.b, s.x) },
		func(s stream) { t.subProduct(halfLogRest, s.b, s.x); t.move(series[len(series)-1], s.y) },
	}
	for _, term := range slices.Backward(series[:len(series)-1]) {
		steps = append(steps, func(s stream) { t.horner(term, s.x, s.y) })
	}
	shiftLeft, mantissa := byPrecision(t, build.VPSLLD, build.VPSLLQ), operand.U8(byPrecision(t, 23, 52))
	return append(steps,
		func(s stream) { shiftLeft(mantissa, s.a, s.a); t.mul(s.a, s.x, s.x) },
		func(s stream) { t.sub(one, s.a, s.a); t.horner(s.a, s.x, s.y) },
		func(s stream) { t.add(two, s.y, s.x) },
		func(s stream) { t.div(s.x, s.y, s.y) },
	)
}

// tanhFromPieces needs no division: two registers hold one coefficient of all the
// polynomial pieces, and a permutation picks it for each lane.
func (t target) tanhFromPieces(name string, constant func(float64) operand.Op) []step {
	sign, limit, shift := constant(math.Copysign(0, -1)), constant(pieceLimit), constant(pieceShift)
	const firstRegister = 16 // constant stays below it
	table := build.GLOBL(t.name+name+"Pieces", build.RODATA|build.NOPTR)
	for power, coefficients := range tanhPieces() {
		for piece, c := range coefficients {
			build.DATA(4*(power*pieceCount+piece), operand.U32(math.Float32bits(c)))
		}
		for half := 2 * power; half < 2*power+2; half++ {
			t.move(table.Offset(half*t.vector), t.vec(firstRegister+half))
		}
	}
	pick := func(power int, piece, to reg.Physical) {
		t.move(piece, to)
		build.VPERMI2PS(t.vec(firstRegister+2*power+1), t.vec(firstRegister+2*power), to)
	}

	// Register a holds |x| and b the piece.
	steps := []step{
		func(s stream) { build.VANDNPS(s.x, sign, s.a); t.min(s.a, limit, s.a) }, // a NaN stays one
		func(s stream) { t.add(shift, s.a, s.b); build.VPSRLD(operand.U8(pieceBit), s.b, s.b) },
		func(s stream) { pick(pieceDegree, s.b, s.y) },
	}
	for power := pieceDegree - 1; power >= 0; power-- {
		steps = append(steps, func(s stream) { pick(power, s.b, t.vec(31)); t.horner(t.vec(31), s.a, s.y) })
	}
	const copySign = 0xf8 // y | x & sign
	return append(steps, func(s stream) { build.VPTERNLOGD(operand.U8(copySign), sign, s.x, s.y) })
}
