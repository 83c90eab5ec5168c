package forcing

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/kernels/dense"
)

const (
	// A column is forecast from ownLags of its past, as far ahead as makes that miss by uncertain of its spread.
	ownLags, uncertain = 16, 0.3
	// The others act on it if they cut that miss to this share.
	actedOn      = 0.9
	forecastRows = 4000
)

// Unmoved reports whether the other columns of the standardised s do not act on column j: they
// tell nothing of its future that its own past does not (Granger 1969).
func Unmoved(s *series.Series, j int) bool {
	for ahead := 1; ; ahead += 1 + ahead/2 {
		spacing := 1 + ahead/4
		rows := series.Thin(s.Interior(ownLags*spacing, ahead), forecastRows)
		if len(rows) < series.LeastSnapshots || ownLags*spacing > s.Len()/8 {
			return ahead > 1 // its past tells all of it, as that of a tone does
		}
		own := func(dst []float64, n int) []float64 {
			for k := range ownLags {
				dst = append(dst, s.State(n - k*spacing)[j])
			}
			return append(dst, 1)
		}
		all := func(dst []float64, n int) []float64 { return appendProducts(own(dst, n), s.State(n)) }
		future := func(n int) float64 { return s.State(n + ahead)[j] }
		if alone := forecastMiss(rows, own, future); alone > uncertain {
			return forecastMiss(rows, all, future) > actedOn*alone
		}
	}
}

// appendProducts appends the values of x, and the products of two and of three of them if those are few.
func appendProducts(dst, x []float64) []float64 {
	const mostForCubes = 6
	for a := range x {
		dst = append(dst, x[a])
		for b := range x[:a+1] {
			dst = append(dst, x[a]*x[b])
			for c := 0; c <= b && len(x) <= mostForCubes; c++ {
				dst = append(dst, x[a]*x[b]*x[c])
			}
		}
	}
	return dst
}

// forecastMiss regresses the future on the features at the earlier rows, and returns the root mean square miss at the later.
func forecastMiss(rows []int, features func(dst []float64, n int) []float64, future func(n int) float64) float64 {
	const ridge, fittedShare = 1e-9, 0.7
	room := features(nil, rows[0])
	size, fitted := len(room), int(fittedShare*float64(len(rows)))
	gram, weights := make([]float64, size*size), make([]float64, size)
	for _, n := range rows[:fitted] {
		for a, v := range features(room[:0], n) {
			floats.AddScaled(gram[a*size:][:a+1], v, room[:a+1])
		}
		floats.AddScaled(weights, future(n), room)
	}
	for a := range size {
		gram[a*size+a] += ridge * float64(fitted)
	}
	if !dense.Cholesky(gram, size) {
		return math.Inf(1)
	}
	dense.CholeskySolve(gram, weights)
	sum := 0.0
	for _, n := range rows[fitted:] {
		miss := floats.Dot(weights, features(room[:0], n)) - future(n)
		sum += miss * miss
	}
	return math.Sqrt(sum / float64(len(rows)-fitted))
}
