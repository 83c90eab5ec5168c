package main

import (
	"math"
	"slices"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// tanh writes Dst = tanh A.
func (t target) tanh() string {
	return t.write("Tanh", func(r routine) {
		from, to := r.load("A"), r.load("Dst")
		r.interleave(slices.Concat(
			[]step{func(s stream) { t.move(s.in(from), s.x) }},
			t.tanhSteps(t.constants("Tanh")),
			[]step{func(s stream) { t.move(s.y, s.in(to)) }},
		), from, to)
	})
}

// swish writes Dst = A·σ(A) and, if asked, its derivative σ + Dst·(1 − σ) to B.
func (t target) swish(name string, withSlope bool) string {
	return t.write(name, func(r routine) {
		from, to, slope := r.load("A"), r.load("Dst"), r.load("B")
		constant := t.constants(name)
		half := constant.of(0.5)
		steps := slices.Concat(
			[]step{func(s stream) { t.mul(s.in(from), half, s.x) }},
			t.tanhSteps(constant),
			[]step{
				func(s stream) { t.horner(half, half, s.y) },
				func(s stream) { t.mul(s.in(from), s.y, s.x); t.move(s.x, s.in(to)) },
			},
		)
		if withSlope {
			steps = append(steps,
				func(s stream) { t.subProduct(s.x, s.y, s.x) }, // first, or a large A would swallow σ
				func(s stream) { t.add(s.y, s.x, s.x); t.move(s.x, s.in(slope)) },
			)
		}
		r.interleave(steps, from, to, slope)
	})
}

// tanhSteps returns steps that set y = tanh x and change the other registers.
func (t target) tanhSteps(constant *constants) []step {
	if t.avx512() && t.size == 4 {
		return t.tanhFromPieces(constant)
	}
	return t.tanhFromRatio(constant)
}

// tanhFromRatio splits x into n·½ ln 2 and a rest r, whose tanh is P/Q by Lambert's continued
// fraction. With E = 2ⁿ and N = (E − 1)Q + (E + 1)P, tanh x = N / (N + 2(Q − P)).
func (t target) tanhFromRatio(constant *constants) []step {
	high, low := constant.of(20), constant.of(-20) // tanh is ±1 to rounding beyond these
	// Adding this leaves n, with the exponent's bias, in the lowest bits.
	rounder := constant.of(byPrecision(t, 3.0*(1<<22)+127, 3.0*(1<<51)+1023))
	toExponent, halfLog, one, two := constant.of(2/math.Ln2), constant.of(math.Ln2/2), constant.of(1), constant.of(2)
	// polynomial returns steps that set y to a polynomial in b, highest power first.
	polynomial := func(terms ...float64) []step {
		highest := constant.of(terms[0])
		steps := []step{func(s stream) { t.move(highest, s.y) }}
		for _, term := range terms[1:] {
			next := constant.of(term)
			steps = append(steps, func(s stream) { t.horner(next, s.b, s.y) })
		}
		return steps
	}
	shiftLeft, mantissa := byPrecision(t, build.VPSLLD, build.VPSLLQ), operand.U8(byPrecision(t, 23, 52))
	return slices.Concat(
		[]step{
			func(s stream) { t.min(s.x, high, s.x) }, // in this order of operands a NaN stays one
			func(s stream) { t.max(s.x, low, s.x) },
			func(s stream) { t.move(rounder, s.a); t.addProduct(toExponent, s.x, s.a) },
			func(s stream) { t.sub(rounder, s.a, s.b); shiftLeft(mantissa, s.a, s.a) }, // b = n, a = E
			func(s stream) { t.subProduct(halfLog, s.b, s.x) },                         // x = r
			func(s stream) { t.mul(s.x, s.x, s.b) },
		},
		polynomial(byPrecision(t, []float64{10.0 / 105}, []float64{21.0 / 10395, 1260.0 / 10395})...),
		[]step{
			func(s stream) { t.mul(s.b, s.y, s.y) },
			func(s stream) { t.addProduct(s.y, s.x, s.x) }, // x = P
		},
		polynomial(byPrecision(t, []float64{1.0 / 105, 45.0 / 105}, []float64{1.0 / 10395, 210.0 / 10395, 4725.0 / 10395})...),
		[]step{
			func(s stream) { t.horner(one, s.b, s.y) },                       // y = Q
			func(s stream) { t.sub(one, s.a, s.b); t.horner(s.x, s.x, s.a) }, // b = E − 1, a = (E + 1)P
			func(s stream) { t.sub(s.x, s.y, s.x); t.horner(s.a, s.b, s.y) }, // x = Q − P, y = N
			func(s stream) { t.horner(s.y, two, s.x) },
		},
		t.divide(one),
	)
}

// tanhFromPieces needs no division: two registers hold one coefficient of all the
// polynomial pieces, and a permutation picks it for each lane.
func (t target) tanhFromPieces(constant *constants) []step {
	sign, limit, shift := constant.of(math.Copysign(0, -1)), constant.of(pieceLimit), constant.of(pieceShift)
	coefficient := constant.register()
	var halves []operand.Op
	for _, coefficients := range tanhPieces() {
		for half := range slices.Chunk(coefficients[:], t.lanes()) {
			halves = append(halves, constant.vectorOf(func(i int) uint64 {
				return uint64(math.Float32bits(half[2*i])) | uint64(math.Float32bits(half[2*i+1]))<<32
			}))
		}
	}
	pick := func(power int, piece, to reg.Physical) {
		t.move(piece, to)
		build.VPERMI2PS(halves[2*power+1], halves[2*power], to)
	}

	// Register a holds |x| and b the piece.
	steps := []step{
		func(s stream) { build.VANDNPS(s.x, sign, s.a); t.min(s.a, limit, s.a) }, // a NaN stays one
		func(s stream) { t.add(shift, s.a, s.b); build.VPSRLD(operand.U8(pieceBit), s.b, s.b) },
		func(s stream) { pick(pieceDegree, s.b, s.y) },
	}
	for power := pieceDegree - 1; power >= 0; power-- {
		steps = append(steps, func(s stream) { pick(power, s.b, coefficient); t.horner(coefficient, s.a, s.y) })
	}
	const copySign = 0xf8 // y | x & sign
	return append(steps, func(s stream) { build.VPTERNLOGD(operand.U8(copySign), sign, s.x, s.y) })
}
