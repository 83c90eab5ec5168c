package solver

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/internal/fields"
	"github.com/deep-otd/dotd/kernels/dense"
)

const (
	// The sizes that are tried fall by sizeRatio from largestSize of the record's range, down
	// to where even double precision is lost.
	largestSize, sizeRatio, sizes = 1.0 / 32, 4, 16
	// One-sided differences cost half as much, and are taken if they are this accurate.
	oneSidedError = 1e-6
	// A call of the solver is given up to callValues, though never less than one difference.
	callValues = 1 << 22
)

// differences is a way to difference the step.
type differences struct {
	size    float64 // the largest change of any value
	central bool
	miss    float64 // the relative error of a result
}

func (d differences) kind() string {
	if d.central {
		return "central"
	}
	return "one-sided"
}

// difference carries vectors over one step with one call of the solver.
func (m *stepMap) difference(dst, state, vectors []float64, way differences) error {
	k := len(vectors) / m.dim
	behind := 1
	if way.central {
		behind = k
	}
	perturbed, stepped := resized(&m.perturbed, (k+behind)*m.dim), resized(&m.stepped, (k+behind)*m.dim)
	reaches := make([]float64, k)
	copy(perturbed[k*m.dim:], state)
	for i := range k {
		v := dense.Row(vectors, i, m.dim)
		if largest := floats.Norm(v, math.Inf(1)); largest > 0 {
			reaches[i] = way.size / largest
		} else {
			reaches[i] = 1
		}
		floats.AddScaledTo(dense.Row(perturbed, i, m.dim), state, reaches[i], v)
		if way.central {
			floats.AddScaledTo(dense.Row(perturbed, k+i, m.dim), state, -reaches[i], v)
			reaches[i] *= 2
		}
	}
	if err := m.step(stepped, perturbed); err != nil {
		return err
	}
	for i, reach := range reaches {
		image := dense.Row(dst, i, m.dim)
		floats.SubTo(image, dense.Row(stepped, i, m.dim), dense.Row(stepped, k+i%behind, m.dim))
		floats.Scale(1/reach, image)
	}
	return nil
}

// sizeLadder holds, for each size, how far its differences lie from those of the size before.
// Large sizes feel the step's curvature and small ones its rounding, so the solver's precision need not be known.
type sizeLadder struct {
	top               float64
	oneSided, central [sizes]float64
}

func (l *sizeLadder) size(rung int) float64 { return l.top * math.Pow(sizeRatio, -float64(rung)) }

// climb adds the gaps at one state, in a direction whose largest value is 1.
func (l *sizeLadder) climb(m *stepMap, state, direction []float64) error {
	d := m.dim
	rungsAtOnce := max(1, min(sizes, callValues/(2*d)))
	centre := make([]float64, d)
	if err := m.step(centre, state); err != nil {
		return err
	}
	oneSided, central := newSequence(d), newSequence(d)
	for first := 0; first < sizes; first += rungsAtOnce {
		rungs := min(rungsAtOnce, sizes-first)
		perturbed, stepped := resized(&m.perturbed, 2*rungs*d), resized(&m.stepped, 2*rungs*d)
		for i := range rungs {
			floats.AddScaledTo(dense.Row(perturbed, 2*i, d), state, l.size(first+i), direction)
			floats.AddScaledTo(dense.Row(perturbed, 2*i+1, d), state, -l.size(first+i), direction)
		}
		if err := m.step(stepped, perturbed); err != nil {
			return err
		}
		for i := range rungs {
			rung, ahead, behind := first+i, dense.Row(stepped, 2*i, d), dense.Row(stepped, 2*i+1, d)
			l.oneSided[rung] = max(l.oneSided[rung], oneSided.add(ahead, centre, l.size(rung), m.roots))
			l.central[rung] = max(l.central[rung], central.add(ahead, behind, 2*l.size(rung), m.roots))
		}
	}
	return nil
}

// best returns the size that agrees best with both its neighbours. With one alone, rounding may agree by chance.
func (l *sizeLadder) best() differences {
	bestOf := func(gaps [sizes]float64, central bool) differences {
		found := differences{central: central, miss: math.Inf(1)}
		for rung := range sizes - 1 {
			if miss := max(gaps[rung], gaps[rung+1]); miss < found.miss {
				found.size, found.miss = l.size(rung), miss
			}
		}
		return found
	}
	if oneSided := bestOf(l.oneSided, false); oneSided.miss < oneSidedError {
		return oneSided
	}
	return bestOf(l.central, true)
}

// sequence compares each difference quotient with the one before.
type sequence struct{ last, next []float64 }

func newSequence(dim int) *sequence {
	return &sequence{slices.Repeat([]float64{math.NaN()}, dim), make([]float64, dim)}
}

// add returns the relative gap, which is infinite if either quotient is zero or not finite.
func (s *sequence) add(ahead, behind []float64, reach float64, roots []float64) float64 {
	floats.SubTo(s.next, ahead, behind)
	floats.Scale(1/reach, s.next)
	fields.Blank(s.next, roots)
	gap := relativeGap(s.last, s.next)
	s.last, s.next = s.next, s.last
	return gap
}

// relativeGap is the distance of a from b, beside the length of b. It is infinite if it cannot be told.
func relativeGap(a, b []float64) float64 {
	gap := math.Sqrt(dense.Distance2(a, b) / floats.Dot(b, b))
	if math.IsNaN(gap) {
		return math.Inf(1)
	}
	return gap
}
