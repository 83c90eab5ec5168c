package projected

import (
	"slices"

	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
)

// TangentLaw serves dynamics.TangentLawOf. It is made anew at each call, since it holds the
// basis twice. It is nil if a variable's equation has no term.
func (l *Law) TangentLaw() *kernels.TangentLaw {
	for _, jet := range l.Jets {
		if jet.Unit != nil {
			return nil // the graph has no network, so such a law is marched by its own Tangent
		}
	}
	form := graph.Projected{State: l.Rank, Rank: l.Rank, Sites: l.Sites, Variables: l.Variables, Linear: l.Linear != nil}
	var operators, jets []int // those of the grid that the terms use
	number := func(used *[]int, which int) int {
		if which != None && !slices.Contains(*used, which) {
			*used = append(*used, which)
		}
		return slices.Index(*used, which)
	}
	driven, read := make([]bool, l.Variables), make([]bool, l.Variables)
	for _, term := range l.Terms {
		own := graph.Term{Outer: number(&operators, term.Outer), Equation: term.Equation, Coefficient: term.Coefficient}
		for _, jet := range term.Factors {
			own.Factors = append(own.Factors, number(&jets, jet))
			read[l.Jets[jet].Variable] = true
		}
		if len(own.Factors) > 0 {
			form.Terms = append(form.Terms, own)
			driven[term.Equation] = true
		}
	}
	if slices.Contains(driven, false) || slices.Contains(read, false) {
		return nil
	}
	for _, j := range jets {
		form.Jets = append(form.Jets, graph.Jet{Variable: l.Jets[j].Variable, Operator: number(&operators, l.Jets[j].Operator)})
	}
	for _, k := range operators {
		var pattern graph.Pattern
		for _, i := range slices.Concat(l.Operators[k].Starts, l.Operators[k].Columns) {
			pattern = append(pattern, int(i))
		}
		if len(l.Operators[k].Values) == 0 {
			return nil
		}
		form.Operators = append(form.Operators, pattern)
	}
	return &kernels.TangentLaw{Form: form, Weights: l.graphWeights(form, operators, jets), Single: len(l.Basis) > mostInDouble}
}

func (l *Law) graphWeights(form graph.Projected, operators, jets []int) []float64 {
	weights := make([]float64, form.WeightCount())
	rest := weights
	take := func(count int) []float64 {
		taken := rest[:count]
		rest = rest[count:]
		return taken
	}
	for _, k := range operators {
		copy(take(len(l.Operators[k].Values)), l.Operators[k].Values)
	}
	for basis := range slices.Chunk(l.Basis, l.Sites*l.Rank) {
		transposeTo(take(len(basis)), basis, l.Rank)
	}
	for _, j := range jets {
		copy(take(l.Sites), converted[float64]([]float32(l.Jets[j].Mean)))
	}
	for i, weight := range l.Weights {
		row := take(l.Rank)
		for j, v := range l.Basis[i*l.Rank:][:l.Rank] {
			row[j] = float64(weight) * float64(v)
		}
	}
	transposeTo(rest, l.Linear, l.Rank)
	return weights
}

// transposeTo takes some rows at a time, which stay in cache.
func transposeTo(dst []float64, src Singles, columns int) {
	const atOnce = 16
	rows := len(src) / columns
	for first := 0; first < rows; first += atOnce {
		for j := range columns {
			for i := first; i < min(first+atOnce, rows); i++ {
				dst[j*rows+i] = float64(src[i*columns+j])
			}
		}
	}
}
