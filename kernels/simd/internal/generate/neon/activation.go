package main

import (
	"math"
	"slices"
)

// tanh writes Dst = tanh A.
func (t target) tanh() string {
	return t.sweep("Tanh", func(w *sweep) []step {
		from, to := w.array("A"), w.array("Dst")
		return slices.Concat(
			[]step{func(s stream) { from.get(s, s.x) }},
			w.tanhSteps(),
			[]step{func(s stream) { to.put(s, s.y) }},
		)
	})
}

// swish writes Dst = A·σ(A) and, if asked, its derivative σ + Dst·(1 − σ) to B.
func (t target) swish(name string, withSlope bool) string {
	return t.sweep(name, func(w *sweep) []step {
		from, to, half := w.array("A"), w.array("Dst"), w.constant(0.5)
		steps := slices.Concat(
			[]step{func(s stream) { from.get(s, s.x); t.mul(s.x, s.x, half) }},
			w.tanhSteps(),
			[]step{
				func(s stream) { t.mulAdd(s.a, s.y, half, half); from.get(s, s.x) }, // a = σ
				func(s stream) { t.mul(s.x, s.x, s.a); to.put(s, s.x) },
			},
		)
		if !withSlope {
			return steps
		}
		slope := w.array("B")
		return append(steps,
			func(s stream) { t.subProduct(s.x, s.x, s.a) }, // first, or a large A would swallow σ
			func(s stream) { t.add(s.x, s.x, s.a); slope.put(s, s.x) },
		)
	})
}

// tanhSteps returns steps that set y = tanh x and change the other registers. They split x into
// n·½ ln 2 and a rest r, whose tanh is P/Q by Lambert's continued fraction. With E = 2ⁿ and
// N = (E − 1)Q + (E + 1)P, tanh x = N / (N + 2(Q − P)).
func (w *sweep) tanhSteps() []step {
	t := w.target
	high, low := w.constant(20), w.constant(-20) // tanh is ±1 to rounding beyond these
	// Adding this leaves n, with the exponent's bias, in the lowest bits.
	rounder := w.constant(byPrecision(t, 3.0*(1<<22)+127, 3.0*(1<<51)+1023))
	toExponent, halfLog, one := w.constant(2/math.Ln2), w.constant(math.Ln2/2), w.constant(1)
	return slices.Concat(
		[]step{
			func(s stream) { t.min(s.x, s.x, high) },
			func(s stream) { t.max(s.x, s.x, low) },
			func(s stream) { t.mulAdd(s.a, toExponent, s.x, rounder) },
			func(s stream) { t.sub(s.b, s.a, rounder) },                                            // b = n
			func(s stream) { t.emit("VSHL $%d, %s, %[2]s", byPrecision(t, 23, 52), t.whole(s.a)) }, // a = E
			func(s stream) { t.subProduct(s.x, halfLog, s.b) },                                     // x = r
			func(s stream) { t.mul(s.b, s.x, s.x) },
		},
		w.polynomial(byPrecision(t, []float64{10.0 / 105}, []float64{21.0 / 10395, 1260.0 / 10395}),
			func(s stream, value vec) { t.mul(s.y, value, s.b) }),
		[]step{func(s stream) { t.addProduct(s.x, s.y, s.x) }}, // x = P
		w.polynomial(byPrecision(t, []float64{1.0 / 105, 45.0 / 105}, []float64{1.0 / 10395, 210.0 / 10395, 4725.0 / 10395}),
			func(s stream, value vec) { t.mulAdd(s.y, value, s.b, one) }), // y = Q
		[]step{
			func(s stream) { t.sub(s.b, s.a, one); t.mulAdd(s.c, s.a, s.x, s.x) }, // b = E − 1, c = (E + 1)P
			func(s stream) { t.sub(s.x, s.y, s.x); t.addProduct(s.c, s.b, s.y) },  // x = Q − P, c = N
			func(s stream) { t.add(s.x, s.x, s.x) },
			func(s stream) { t.add(s.x, s.x, s.c) },
			func(s stream) { t.div(s.y, s.c, s.x) },
		},
	)
}

// polynomial returns steps that evaluate a polynomial in b, highest power first, and hand its
// value to use. A multiply-add overwrites its addend, so y and c take turns; the value is never in y.
func (w *sweep) polynomial(terms []float64, use func(s stream, value vec)) (steps []step) {
	highest := w.constant(terms[0])
	value := func(stream) vec { return highest }
	for i := 1; i < len(terms); i++ {
		term, before := w.constant(terms[i]), value
		after := func(s stream) vec { return []vec{s.y, s.c}[(len(terms)-i)%2] }
		steps, value = append(steps, func(s stream) { w.mulAdd(after(s), before(s), s.b, term) }), after
	}
	return append(steps, func(s stream) { use(s, value(s)) })
}
