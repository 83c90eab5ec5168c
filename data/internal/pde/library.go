package pde

import (
	"math"
	"slices"
	"strings"

	"github.com/deep-otd/dotd/data/internal/projected"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/data/internal/stencil"
)

// form says which terms a law may have.
type form struct {
	order int // of the differences
	cubic bool
	units []unit // of a network, if polynomials miss
}

func (f form) inOrder(order int) form {
	f.order = order
	return f
}

// candidate is a term that every equation may have.
type candidate struct {
	projected.Product
	name   string
	unit   float64 // its size beside that of the same term in the record's own units
	degree int     // of its derivatives
}

// library lists the candidates of a form. Variables and lengths are scaled, so that single
// precision holds the products of any units.
type library struct {
	*frame
	form
	projected.Grid
	candidates []candidate

	sources []*stencil.Matrix // of the Operators, before scaling
	runs    []projected.Runs  // the Operators, to be applied
	values  []factor          // of each variable
	slopes  [][]factor        // [variable][axis]
}

// factor is a jet with its name, as candidate has.
type factor struct {
	jet    int
	name   string
	unit   float64
	degree int
}

func newLibrary(f *frame, form form) *library {
	l := &library{frame: f, form: form, Grid: projected.Grid{Sites: f.domain.Sites, Variables: len(f.variables)}}
	for v := range f.variables {
		l.addLinear(v)
	}
	for a := range f.variables {
		for b := range f.variables {
			for axis := range f.domain.Axes {
				l.add(l.values[a], l.slopes[b][axis])
			}
			if a <= b {
				l.addPower(a, b)
			}
			for c := b; form.cubic && a <= b && c < len(f.variables); c++ {
				l.addPower(a, b, c)
			}
		}
		for axis := 0; form.cubic && axis < f.domain.Dim(); axis++ {
			l.add(l.slopes[a][axis], l.slopes[a][axis])
		}
	}
	for _, u := range form.units {
		l.addUnit(u)
	}
	return l
}

// unknowns counts the coefficients of all equations.
func (l *library) unknowns() int { return l.Variables * len(l.candidates) }

func (l *library) unknown(equation, candidate int) int { return equation*len(l.candidates) + candidate }

// terms returns those of the coefficients that are not zero.
func (l *library) terms(coefficients []float64) (terms []projected.Term) {
	for i, c := range coefficients {
		if c != 0 {
			terms = append(terms, projected.Term{Product: l.candidates[i%len(l.candidates)].Product, Equation: i / len(l.candidates), Coefficient: c})
		}
	}
	return terms
}

// addLinear adds a variable and its derivatives. The fourth are those of a law such as
// Kuramoto and Sivashinsky's, and also stand for the error of a solver's own scheme.
func (l *library) addLinear(v int) {
	variable := l.variables[v]
	own, ofMean := l.domain.Derivatives(l.order, v), l.domain.Derivatives(l.order)
	l.Jets = append(l.Jets, projected.Jet{Variable: v, Operator: projected.None, Mean: singles(variable.mean)})
	l.values = append(l.values, factor{len(l.Jets) - 1, variable.shifted(), 1 / variable.scale, 0})
	l.add(l.values[v])
	l.slopes = append(l.slopes, nil)
	mixed := own.Mixed
	for d, axis := range l.domain.Axes {
		slope := l.derivative(v, own.First[d], axis.Name)
		l.Jets[slope.jet].Mean = singles(times(ofMean.First[d], variable.mean, l.length))
		l.slopes[v] = append(l.slopes[v], slope)
		l.add(slope)
		second := l.derivative(v, own.Second[d], axis.Name, axis.Name)
		l.add(second)
		l.candidates = append(l.candidates, candidate{
			Product: projected.Product{Factors: []int{second.jet}, Outer: l.operator(own.Second[d], 2)},
			name:    derivativeName(variable.name, axis.Name, axis.Name, axis.Name, axis.Name),
			unit:    second.unit * l.length * l.length,
			degree:  4,
		})
		for _, other := range l.domain.Axes[d+1:] {
			l.add(l.derivative(v, mixed[0], axis.Name, other.Name))
			mixed = mixed[1:]
		}
	}
}

// derivative adds the jet of a variable's derivative along some axes.
func (l *library) derivative(v int, m *stencil.Matrix, axes ...string) factor {
	l.Jets = append(l.Jets, projected.Jet{Variable: v, Operator: l.operator(m, len(axes))})
	return factor{len(l.Jets) - 1, derivativeName(l.variables[v].name, axes...), math.Pow(l.length, float64(len(axes))) / l.variables[v].scale, len(axes)}
}

func derivativeName(of string, axes ...string) string { return of + "_" + strings.Join(axes, "") }

func fluxName(product, axis string) string { return derivativeName("("+product+")", axis) }

// operator returns the place of a derivative of that degree, in scaled lengths.
func (l *library) operator(m *stencil.Matrix, degree int) int {
	if !slices.Contains(l.sources, m) {
		l.sources = append(l.sources, m)
		l.Operators = append(l.Operators, stencil.Sum([]float64{math.Pow(l.length, float64(degree))}, []*stencil.Matrix{m}))
		l.runs = append(l.runs, projected.NewRuns(l.Operators[len(l.Operators)-1]))
	}
	return slices.Index(l.sources, m)
}

// add adds the product of some factors, and returns it.
func (l *library) add(factors ...factor) candidate {
	c := candidate{Product: projected.Product{Outer: projected.None}, unit: 1}
	var names []string
	for _, f := range factors {
		c.Factors = append(c.Factors, f.jet)
		c.unit *= f.unit
		c.degree += f.degree
		names = append(names, f.name)
	}
	c.name = strings.Join(names, " ")
	l.candidates = append(l.candidates, c)
	return c
}

// addPower adds a product of variables, and its fluxes. Between walls the fluxes let the
// terms conserve energy, without which the smallest scales would make it.
func (l *library) addPower(variables ...int) {
	power := l.add(series.Gather(l.values, 1, variables)...)
	for d, axis := range l.domain.Axes {
		outer := l.operator(l.domain.Derivatives(l.order, variables...).First[d], 1)
		l.candidates = append(l.candidates, candidate{
			Product: projected.Product{Factors: power.Factors, Outer: outer},
			name:    fluxName(power.name, axis.Name),
			unit:    power.unit * l.length,
			degree:  1,
		})
	}
}

// times returns factor·m·x.
func times(m *stencil.Matrix, x []float64, factor float64) []float64 {
	out := make([]float64, len(x))
	for i := range out {
		for k := m.Starts[i]; k < m.Starts[i+1]; k++ {
			out[i] += factor * m.Values[k] * x[m.Columns[k]]
		}
	}
	return out
}

func singles(values []float64) projected.Singles {
	out := make(projected.Singles, len(values))
	for i, v := range values {
		out[i] = float32(v)
	}
	return out
}
