//go:build unix

package main

import (
	"math"
	"math/rand/v2"

	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
)

const stages = 4

func appendNormal(values []float64, count int, deviation float64) []float64 {
	random := rand.New(rand.NewPCG(uint64(len(values)), 1))
	for range count {
		values = append(values, deviation*random.NormFloat64())
	}
	return values
}

func operators() contest {
	const d = 100
	form := graph.Quadratic{State: d, Mode: d, Bands: []graph.Band{{Columns: d, Partners: d}}}
	law := &kernels.TangentLaw{Form: form, Weights: appendNormal(nil, form.WeightCount(), 1.0/d)}
	return contest{"operators", "Quadratic, rank 100", law, 1, 4000, d*d*d + (stages*modes+2*kernels.Nodes)*d*d}
}

// fields is u̇ = −u·∇u + ∇²u/10 for two variables on a square of side × side sites, with zeros beyond its walls.
func fields() contest {
	const side, rank, variables = 63, 300, 2
	const sites, alongX, alongY, laplacian = side * side, 0, 1, 2
	form := graph.Projected{State: rank, Rank: rank, Sites: sites, Variables: variables}
	var weights []float64
	for _, stencil := range [][]struct{ x, y, weight int }{
		alongX:    {{-1, 0, -1}, {1, 0, 1}},
		alongY:    {{0, -1, -1}, {0, 1, 1}},
		laplacian: {{-1, 0, 1}, {0, -1, 1}, {0, 0, -4}, {0, 1, 1}, {1, 0, 1}},
	} {
		pattern := make(graph.Pattern, sites+1)
		for i := range sites {
			for _, point := range stencil {
				if x, y := i/side+point.x, i%side+point.y; min(x, y) >= 0 && max(x, y) < side {
					pattern, weights = append(pattern, x*side+y), append(weights, float64(point.weight))
				}
			}
			pattern[i+1] = len(pattern) - sites - 1
		}
		form.Operators = append(form.Operators, pattern)
	}
	const jetsEach = 4
	jet := func(variable, operator int) int { return jetsEach*variable + 1 + operator }
	for v := range variables {
		for operator := -1; operator <= laplacian; operator++ {
			form.Jets = append(form.Jets, graph.Jet{Variable: v, Operator: operator})
		}
		form.Terms = append(form.Terms,
			graph.Term{Factors: []int{jet(0, -1), jet(v, alongX)}, Outer: -1, Equation: v, Coefficient: -1},
			graph.Term{Factors: []int{jet(1, -1), jet(v, alongY)}, Outer: -1, Equation: v, Coefficient: -1},
			graph.Term{Factors: []int{jet(v, laplacian)}, Outer: -1, Equation: v, Coefficient: 0.1},
		)
	}
	const basis = variables * sites * rank
	weights = appendNormal(weights, form.WeightCount()-len(weights), 1/math.Sqrt(variables*sites))
	return contest{"fields", "PDE, 63² × 2 values, rank 300", &kernels.TangentLaw{Form: form, Weights: weights}, 8, 48, (2*stages*modes + 1) * basis}
}
