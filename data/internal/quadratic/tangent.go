package quadratic

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
	"github.com/deep-otd/dotd/kernels/dense"
)

// A band of L's columns ends where one has less than bandShare of the partners of its first.
const bandShare = 0.7

// TangentLaw serves dynamics.TangentLawOf.
func (l *Law) TangentLaw() *kernels.TangentLaw {
	l.tangentOnce.Do(func() { l.tangent = l.newTangentLaw() })
	return l.tangent
}

func (l *Law) newTangentLaw() *kernels.TangentLaw {
	d := len(l.Terms)
	partners := slices.Repeat([]int{1}, d)
	l.Terms.EachProduct(func(_, i, j int) {
		partners[i] = max(partners[i], j+1)
		partners[j] = max(partners[j], i+1)
	})
	form := graph.Quadratic{State: d, Mode: d}
	for j, count := range partners {
		if j == 0 || float64(count) < bandShare*float64(form.Bands[len(form.Bands)-1].Partners) {
			form.Bands = append(form.Bands, graph.Band{})
		}
		band := &form.Bands[len(form.Bands)-1]
		band.Columns++
		band.Partners = max(band.Partners, count)
	}
	law := &kernels.TangentLaw{Form: form, Weights: make([]float64, form.WeightCount())}

	// In this unit of the state the weights are rates, whatever the units of the record.
	unit := 1.0
	if largest := floats.Norm(l.Weights[(1+d)*d:], math.Inf(1)); largest > 0 {
		unit = 1 / largest
	}
	law.Deviation = slices.Repeat([]float64{unit}, d)

	// slopes[j][i] is where ∂²F/∂aᵢ∂aⱼ goes; the one after those is for ∂F/∂aⱼ at zero.
	var slopes [][][]float64
	weights := law.Weights
	for _, band := range form.Bands {
		for column := range band.Columns {
			var rows [][]float64
			for i := range band.Partners + 1 {
				rows = append(rows, dense.Row(weights, i*band.Columns+column, d))
			}
			copy(rows[band.Partners], dense.Row(l.Weights, 1+len(slopes), d))
			slopes = append(slopes, rows)
		}
		weights = weights[(band.Partners+1)*band.Columns*d:]
	}
	l.Terms.EachProduct(func(place, i, j int) {
		floats.AddScaled(slopes[j][i], unit, dense.Row(l.Weights, place, d))
		floats.AddScaled(slopes[i][j], unit, dense.Row(l.Weights, place, d))
	})
	return law
}
