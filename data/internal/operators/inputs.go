package operators

import (
	"github.com/deep-otd/dotd/data/internal/forcing"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/kernels/linalg"
)

// drive holds the terms of the inputs, Bu + N(u ⊗ a). They follow the law's own in the regression.
type drive struct {
	forcing.Affine
	values *series.Series // of the terms, at the problem's times
}

func driveOf(s *series.Series) drive {
	terms := forcing.TermsOf(s)
	return drive{forcing.NewAffine(terms, s), forcing.Evenly(terms, s)}
}

// each visits the terms in d coordinates, with their places. column is that of the coordinate that multiplies one, or forcing.Constant.
func (v drive) each(d int, visit func(place, term, column int)) (count int) {
	for k, term := range v.Terms {
		for column := forcing.Constant; column == forcing.Constant || term.Coupled && column < d; column++ {
			visit(count, k, column)
			count++
		}
	}
	return count
}

func (v drive) count(d int) int { return v.each(d, func(int, int, int) {}) }

// write writes the terms at snapshot n, where the coordinates are x.
func (v drive) write(dst []float64, n int, x []float64) {
	v.each(len(x), func(place, term, column int) {
		dst[place] = v.values.State(n)[term]
		if column != forcing.Constant {
			dst[place] *= x[column]
		}
	})
}

// with returns the inputs' part of a law, from a row of weights for each term.
func (v drive) with(weights linalg.Matrix) forcing.Affine {
	law := v.Affine
	v.each(weights.Cols, func(place, term, column int) {
		for row, weight := range weights.Row(place) {
			law.Add(term, row, column, weight)
		}
	})
	return law
}
