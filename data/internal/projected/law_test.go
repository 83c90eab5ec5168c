package projected

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/internal/stencil"
	"github.com/deep-otd/dotd/kernels/dense"
)

func normal(random *rand.Rand, n int, spread float64) (values []float64) {
	for range n {
		values = append(values, spread*random.NormFloat64())
	}
	return values
}

// randomLaw has every kind of jet and term, and stencils with runs and without.
func randomLaw(random *rand.Rand, sites, rank int) *Law {
	singles := func(n int, spread float64) Singles { return converted[float32](normal(random, n, spread)) }
	even, scattered := &stencil.Matrix{Starts: []int32{0}}, &stencil.Matrix{Starts: []int32{0}}
	for i := range int32(sites) {
		even.Columns = append(even.Columns, (i+1)%int32(sites), (i+5)%int32(sites))
		even.Values = append(even.Values, 0.5, -0.25)
		even.Starts = append(even.Starts, 2*i+2)
		scattered.Columns = append(scattered.Columns, random.Int32N(int32(sites)))
		scattered.Values = append(scattered.Values, float64(random.Float32()))
		scattered.Starts = append(scattered.Starts, i+1)
	}
	return &Law{
		Grid: Grid{Sites: sites, Variables: 2, Operators: []*stencil.Matrix{even, scattered}, Jets: []Jet{
			{Variable: 0, Operator: None, Mean: singles(sites, 1)},
			{Variable: 1, Operator: None, Mean: singles(sites, 1)},
			{Variable: 1, Operator: 0, Mean: singles(sites, 1)},
			{Variable: 0, Operator: 1},
			{Operator: None, Mean: singles(sites, 1), Unit: []float64{0.7, -0.4}},
		}},
		Modes: Modes{Rank: rank, Basis: singles(2*sites*rank, 1/math.Sqrt(float64(rank))), Weights: slices.Concat(singles(sites, 1), slices.Repeat(Singles{2}, sites))},
		Terms: []Term{
			{Product{[]int{0, 2}, None}, 0, 0.3},
			{Product{[]int{0, 1}, 0}, 1, -0.8},
			{Product{[]int{1, 1, 0}, 1}, 0, 0.2},
			{Product{[]int{3}, 1}, 1, 1.1},
			{Product{[]int{4}, None}, 1, 0.9},
		},
	}
}

// plainField is F, one number at a time, for a law without a constant or a folded part.
func plainField(l *Law, a []float64) []float64 {
	apply := func(operator int, x []float64) []float64 {
		if operator == None {
			return slices.Clone(x)
		}
		m, out := l.Operators[operator], make([]float64, l.Sites)
		for i := range out {
			for k := m.Starts[i]; k < m.Starts[i+1]; k++ {
				out[i] += m.Values[k] * x[m.Columns[k]]
			}
		}
		return out
	}
	basis, lifted := converted[float64]([]float32(l.Basis)), make([]float64, len(l.Weights))
	for i := range lifted {
		lifted[i] = floats.Dot(dense.Row(basis, i, l.Rank), a)
	}
	field := make([]float64, l.Rank)
	for _, term := range l.Terms {
		product := slices.Repeat([]float64{term.Coefficient}, l.Sites)
		for _, j := range term.Factors {
			jet := l.Jets[j]
			for site, value := range apply(jet.Operator, dense.Row(lifted, jet.Variable, l.Sites)) {
				if jet.Unit != nil {
					value = math.Tanh(float64(jet.Mean[site]) + jet.Unit[0]*lifted[site] + jet.Unit[1]*lifted[l.Sites+site])
				} else if jet.Mean != nil {
					value += float64(jet.Mean[site])
				}
				product[site] *= value
			}
		}
		for site, rate := range apply(term.Outer, product) {
			i := term.Equation*l.Sites + site
			floats.AddScaled(field, rate*float64(l.Weights[i]), dense.Row(basis, i, l.Rank))
		}
	}
	return field
}

func differ(got, want []float64) float64 { return floats.Distance(got, want, 2) / floats.Norm(want, 2) }

func TestTheLawAndItsTangentAreThoseOfThePlainFormula(t *testing.T) {
	for name, c := range map[string]struct{ sites, rank, states, vectors int }{
		"one vector":               {37, 5, 1, 1},
		"more states than a pass":  {37, 5, 41, 3},
		"more vectors than a pass": {20, 7, 2, 131},
		"single precision":         {1100, 121, 3, 2},
	} {
		random := rand.New(rand.NewPCG(1, uint64(c.states)))
		plain := randomLaw(random, c.sites, c.rank)
		law := New(plain.Grid, plain.Modes, plain.Terms)
		at := dynamics.Batch{States: normal(random, c.states*c.rank, 1), Vectors: normal(random, c.states*c.vectors*c.rank, 1)}
		fields, images := make([]float64, len(at.States)), make([]float64, len(at.Vectors))
		law.Sampler(c.states)(at.States, fields, nil)
		if err := law.Tangent()(images, at); err != nil {
			t.Fatal(err)
		}
		for k := range c.states * c.vectors {
			const h = 1e-5
			x, v := dense.Row(at.States, k/c.vectors, c.rank), dense.Row(at.Vectors, k, c.rank)
			slope := plainField(plain, floats.AddScaledTo(slices.Clone(x), x, h, v))
			floats.Sub(slope, plainField(plain, floats.AddScaledTo(slices.Clone(x), x, -h, v)))
			floats.Scale(1/(2*h), slope)
			inF, inL := differ(dense.Row(fields, k/c.vectors, c.rank), plainField(plain, x)), differ(dense.Row(images, k, c.rank), slope)
			if !(max(inF, inL) < 1e-5) {
				t.Fatalf("%s: F is off by %.2g and L·v by %.2g", name, inF, inL)
			}
		}
	}
}

func TestADamagedLawIsRefusedOnLoading(t *testing.T) {
	for name, damage := range map[string]func(*Law){
		"basis":  func(l *Law) { l.Basis = l.Basis[:10] },
		"column": func(l *Law) { l.Operators[1].Columns[3] = 1000 },
		"jet":    func(l *Law) { l.Terms[0].Factors[0] = 9 },
		"rank":   func(l *Law) { l.Rank = 0 },
	} {
		law := randomLaw(rand.New(rand.NewPCG(1, 1)), 20, 4)
		damage(law)
		text, err := json.Marshal(dynamics.Dynamics{StateDim: 4, ModeDim: 4, Law: dynamics.Tagged{Law: law}})
		if err != nil || json.Unmarshal(text, new(dynamics.Dynamics)) == nil {
			t.Errorf("a damaged %s was loaded (%v)", name, err)
		}
	}
}
