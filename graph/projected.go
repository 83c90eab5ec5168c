package graph

import (
	"fmt"
	"slices"
)

// Pattern places the entries of a sparse matrix of n rows: n + 1 starts of rows, and then each entry's column.
type Pattern []int

// Parts returns the two.
func (p Pattern) Parts(n int) (starts, columns []int) { return p[:n+1], p[n+1:] }

func (p Pattern) fits(n int) bool {
	starts, columns := p.Parts(n)
	return starts[0] == 0 && starts[n] == len(columns) && slices.IsSorted(starts) && allBelow(columns, n)
}

// apply is the definition of Stencil, for one sample.
func (p Pattern) apply(out, a, values []float64) {
	starts, columns := p.Parts(len(out))
	for i := range out {
		for k := starts[i]; k < starts[i+1]; k++ {
			out[i] += values[k] * a[columns[k]]
		}
	}
}

// Projected is the tangent of a differential equation of fields, projected on modes Φ:
//
//	F(a) = aA + N(mean + aΦ)Ψ
//
// N is a sum of products of jets at each site. The weights are the entries of each of
// Operators; for each variable Φ as [Rank][Sites]; each jet's mean; for each variable Ψ as
// [Sites][Rank]; and A if there is one. Every one of them must serve a term.
type Projected struct {
	State, Rank, Sites, Variables int
	Operators                     []Pattern
	Jets                          []Jet
	Terms                         []Term
	Linear                        bool // whether there is an A
}

// Jet is a variable, with one of the operators applied to it unless that is negative.
type Jet struct{ Variable, Operator int }

// Term adds a product of jets to one variable's equation, with the operator Outer applied to it unless that is negative.
type Term struct {
	Factors         []int
	Outer, Equation int
	Coefficient     float64
}

// WeightCount returns the length of the weight vector.
func (p Projected) WeightCount() int {
	count := (2*p.Variables*p.Rank + len(p.Jets)) * p.Sites
	for _, pattern := range p.Operators {
		count += len(pattern) - p.Sites - 1
	}
	if p.Linear {
		count += p.Rank * p.Rank
	}
	return count
}

// Dims implements Linearisation.
func (p Projected) Dims() (state, mode int) { return p.State, p.Rank }

func (p Projected) action(b *builder, x dual) (image dual) {
	x.value = b.part(x.value, 0, p.Rank)
	times := func(x dual, name string, width int) dual {
		return b.linear(Op{Kind: MatMul}, x, b.leaf(Weight, name, Shape{Rows: b.width(x.value), Cols: width}))
	}
	var entries []node
	for k, pattern := range p.Operators {
		entries = append(entries, b.leaf(Weight, Numbered("operator", k), Shape{Rows: 1, Cols: len(pattern) - p.Sites - 1}))
	}
	operate := func(operator int, x dual) dual {
		if operator < 0 {
			return x
		}
		return b.linear(Op{Kind: Stencil, Index: p.Operators[operator]}, x, entries[operator])
	}
	var fields, jets []dual
	for v := range p.Variables {
		fields = append(fields, times(x, Numbered("lift", v), p.Sites))
	}
	for j, jet := range p.Jets {
		jets = append(jets, b.dualAdd(operate(jet.Operator, fields[jet.Variable]), dual{value: b.shared(fmt.Sprint("mean", j), p.Sites)}))
	}
	for v := range p.Variables {
		var rate dual
		for outer := len(p.Operators) - 1; outer >= -1; outer-- {
			var sum dual
			if outer < 0 {
				sum, rate = rate, dual{}
			}
			for _, term := range p.Terms {
				if term.Equation == v && max(term.Outer, -1) == outer {
					sum = b.addTerm(sum, term, jets)
				}
			}
			if sum.value != nil {
				rate = b.dualAdd(rate, operate(outer, sum))
			}
		}
		if rate.value == nil {
			b.fail("variable %d has no term", v)
			return image
		}
		image = b.dualAdd(image, times(rate, Numbered("project", v), p.Rank))
	}
	if p.Linear {
		image = b.dualAdd(image, times(x, "linear", p.Rank))
	}
	return image
}

// addTerm adds a term by the product rule, in pieces that each fuse into one instruction.
func (b *builder) addTerm(sum dual, term Term, jets []dual) dual {
	product := func(first node, without int) node {
		first = b.times(term.Coefficient, first)
		for k, jet := range term.Factors {
			if k != without {
				first = b.mul(first, jets[jet].value)
			}
		}
		return first
	}
	sum.value = b.add(sum.value, product(jets[term.Factors[0]].value, 0))
	for k, jet := range term.Factors {
		sum.rate = b.add(sum.rate, product(jets[jet].rate, k))
	}
	return sum
}
