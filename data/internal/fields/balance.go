package fields

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/deep-otd/dotd/data/internal/geometry"
	"github.com/deep-otd/dotd/data/internal/note"
)

// quantity is values in one unit: a scalar, or the components of a vector.
type quantity []geometry.Span

// Balance returns weights under which each quantity of a snapshot fluctuates as much as the
// first, whatever their units, and a note that says so. The weights given may be nil. They are
// returned as they are if there is one quantity, or if the user has weighed them.
func (f *Fields) Balance(weights []float64) ([]float64, note.Note, error) {
	layout := geometry.OfRun(f.Runs[0])
	quantities := byName(geometry.Spans(layout.Arrays))
	stacked := stackedVariables(layout)
	fits := weights == nil || len(weights) == f.Dim
	if layout.Balanced || !fits || len(quantities) < 2 && stacked == nil {
		return weights, note.Note{}, nil
	}
	sample, err := f.Sample()
	if err != nil {
		return nil, note.Note{}, err
	}
	balanced := slices.Repeat([]float64{1}, f.Dim)
	copy(balanced, weights)
	if stacked != nil {
		quantities = sample.bySize(stacked, balanced)
	}
	if len(quantities) < 2 {
		return weights, note.Note{}, nil
	}
	var told []string
	unit := 0.0
	for _, q := range quantities {
		square, factor := sample.meanSquare(q, balanced), 1.0
		unit = cmp.Or(unit, square)
		if square > 0 {
			factor = unit / square
		}
		for _, span := range q {
			for at := range span.All {
				balanced[at] *= factor
			}
			told = append(told, fmt.Sprintf("%s=%.6g", span.Name, factor))
		}
	}
	return balanced, note.Balanced.With(strings.Join(slices.Compact(told), ",")), nil
}

func byName(arrays []geometry.Span) (quantities []quantity) {
	for _, array := range arrays {
		isOne := func(s geometry.Span) bool { return geometry.AreOneVector(s.Variable, array.Variable) }
		i := slices.IndexFunc(quantities, func(q quantity) bool { return slices.ContainsFunc(q, isOne) })
		if i < 0 {
			i = len(quantities)
			quantities = append(quantities, nil)
		}
		quantities[i] = append(quantities[i], array)
	}
	return quantities
}

// stackedVariables returns the components of a single plain array, if they are too many for a vector on its grid.
func stackedVariables(layout geometry.Layout) []geometry.Span {
	if len(layout.Arrays) != 1 || layout.Arrays[0].IsVector {
		return nil
	}
	g, err := geometry.OfArrays(layout.Arrays)
	if err != nil || len(g.Lattice) < 2 || len(g.Variables) <= len(g.Lattice) {
		return nil
	}
	return g.Spans()
}

// bySize groups components that have no names. Only sizes far apart tell that their units differ.
func (s *Sample) bySize(components []geometry.Span, weights []float64) (quantities []quantity) {
	const farApart = 100 // in mean square
	squares := map[geometry.Span]float64{}
	for _, c := range components {
		if s.isSmooth(c) { // or it is round-off or noise, which must stay small
			squares[c] = s.meanSquare(quantity{c}, weights)
		}
	}
	components = slices.DeleteFunc(slices.Clone(components), func(c geometry.Span) bool { return squares[c] == 0 })
	slices.SortStableFunc(components, func(a, b geometry.Span) int { return cmp.Compare(squares[a], squares[b]) })
	for i, c := range components {
		if i == 0 || squares[c] > farApart*squares[components[i-1]] {
			quantities = append(quantities, nil)
		}
		quantities[len(quantities)-1] = append(quantities[len(quantities)-1], c)
	}
	byPlace := func(a, b geometry.Span) int { return cmp.Compare(a.Offset, b.Offset) }
	for _, q := range quantities {
		slices.SortFunc(q, byPlace)
	}
	slices.SortFunc(quantities, func(a, b quantity) int { return byPlace(a[0], b[0]) })
	return quantities
}

// isSmooth reports whether neighbouring values are correlated by more than a half.
func (s *Sample) isSmooth(c geometry.Span) bool {
	values := s.Of(c.Variable, c.Count, nil)
	squares, products := 0.0, 0.0
	for i := 1; i < len(values); i++ {
		squares += values[i] * values[i]
		products += values[i] * values[i-1]
	}
	return products > squares/2
}

// meanSquare returns that of a quantity's fluctuations, over the values that have any.
func (s *Sample) meanSquare(q quantity, weights []float64) float64 {
	const least = 1e-10 // of the square of the mean, so that the last digits of a constant are not magnified
	squares, means, total := 0.0, 0.0, 0.0
	for _, span := range q {
		for at := range span.All {
			own := 0.0
			for k := at; k < len(s.Fluctuations); k += s.Dim {
				own += s.Fluctuations[k] * s.Fluctuations[k] / float64(s.Rows)
			}
			if own > 0 {
				squares += weights[at] * own
				means += weights[at] * s.Mean[at] * s.Mean[at]
				total += weights[at]
			}
		}
	}
	if !(total > 0) || math.IsInf(squares+means, 0) {
		return 0
	}
	return max(squares, least*means) / total
}
