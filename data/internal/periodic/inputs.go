package periodic

import (
	"github.com/deep-otd/dotd/data/internal/forcing"
)

// A term of the inputs is a real factor with no wavenumber. Those factors are numbered on from
// the one that is 1, and stand second in a term.

// setDrive finds the terms of the inputs, at the times to which the law is fitted.
func (r *Record) setDrive() {
	terms := forcing.TermsOf(r.Series)
	r.drive = forcing.NewAffine(terms, r.Series)
	even := forcing.Evenly(terms, r.Series)
	for k := range terms {
		values := make([]complex128, even.Len())
		for n := range values {
			values[n] = complex(even.State(n)[k], 0)
		}
		r.driveValues = append(r.driveValues, values)
	}
}

// drivenTerms lists those of a wave's equations: each term of the inputs alone, and times the wave's own modes.
func (r *Record) drivenTerms(a *alphabet, wave int) (terms []term) {
	for k, input := range r.drive.Terms {
		for _, linear := range a.linearTerms(wave) {
			if linear[0] == a.one || input.Coupled {
				terms = append(terms, term{linear[0], a.one + 1 + int32(k)})
			}
		}
	}
	return terms
}

func (a *alphabet) driven(t term) bool { return t[1] > a.one }

// writeDriven is table for one term of the inputs.
func (p problem) writeDriven(re, im []float64, starts []int, t term) {
	input := p.driveValues[t[1]-p.one-1]
	if t[0] == p.one {
		linear(re, im, starts, p.windows.Value, input)
	} else {
		product(re, im, starts, twice(p.windows.Value), p.evenValues[t[0]/2], input, float64(1-2*(t[0]%2)), 1)
	}
}

// addDriven adds a term of the inputs to the equation of mode m, in real coordinates. starts holds the first of each mode.
func (a *alphabet) addDriven(drive *forcing.Affine, starts []int, m int, t term, weight complex128) {
	add := func(column int, weight complex128) {
		input := int(t[1] - a.one - 1)
		drive.Add(input, starts[m], column, real(weight))
		if a.modes[m].parts == 2 {
			drive.Add(input, starts[m]+1, column, imag(weight))
		}
	}
	if t[0] == a.one {
		add(forcing.Constant, weight)
		return
	}
	add(starts[t[0]/2], weight)
	if a.modes[t[0]/2].parts == 2 {
		add(starts[t[0]/2]+1, weight*complex(0, float64(1-2*(t[0]%2))))
	}
}
