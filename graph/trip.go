package graph

import "fmt"

// Form is a family of vector fields, whose weights pick one: a Law or an Expansion.
type Form interface {
	WeightCount() int
	dim() int
	check() error
	// field returns F(x), whose rate is L times that of x.
	field(b *builder, x dual) dual
}

func (l Law) dim() int                      { return l.Dim }
func (l Law) field(b *builder, x dual) dual { return b.law(l, x) }

// Expansion describes a weighted sum of monomials and of radial functions:
//
//	F = (1, x, x₀x₀, x₀x₁, …, ρ)W,  ρ = 1/(1 + xA + a + (x∘x)B)
//
// The monomials go by degree, and then by their axes in rising order. The weights
// are A, a, B and W, each as [in][out].
type Expansion struct{ Dim, Degree, Radial int }

// WeightCount returns the length of the weight vector.
func (e Expansion) WeightCount() int {
	monomials := 1
	for k := 1; k <= e.Degree; k++ {
		monomials = monomials * (e.Dim + k) / k
	}
	return (2*e.Dim+1)*e.Radial + (monomials+e.Radial)*e.Dim
}

func (e Expansion) dim() int { return e.Dim }

func (e Expansion) check() error {
	if min(e.Dim, e.Degree) < 1 || e.Radial < 0 {
		return fmt.Errorf("an expansion's dimension %d and degree %d must be positive, and its %d radial functions not negative", e.Dim, e.Degree, e.Radial)
	}
	return nil
}

func (e Expansion) field(b *builder, x dual) dual {
	weigh := func(name string, x dual, width int) dual {
		return b.linear(Op{Kind: MatMul}, x, b.leaf(Weight, name, Shape{Rows: b.width(x.value), Cols: width}))
	}
	var radial dual
	if e.Radial > 0 {
		distance := b.layer("radial", x, e.Radial)
		root := b.dualCall(Rsqrt, b.dualAffine(1, b.dualAdd(distance, weigh("radial.B", b.dualMul(x, x), e.Radial)), 1))
		radial = b.dualMul(root, root)
	}
	sum := dual{value: b.shared("constant", e.Dim)}
	monomials, lastAxes := x, sequence(0, 1, e.Dim)
	for degree := 1; degree <= e.Degree; degree++ {
		if degree > 1 {
			var parents, axes []int
			for parent, last := range lastAxes {
				parents, axes = append(parents, sequence(parent, 0, e.Dim-last)...), append(axes, sequence(last, 1, e.Dim-last)...)
			}
			monomials, lastAxes = b.dualMul(b.linear(Op{Kind: Pick, Index: parents}, monomials), b.linear(Op{Kind: Pick, Index: axes}, x)), axes
		}
		sum = b.dualAdd(sum, weigh(Numbered("degree", degree), monomials, e.Dim))
	}
	if e.Radial > 0 {
		sum = b.dualAdd(sum, weigh("radial.out", radial, e.Dim))
	}
	return sum
}

// shared returns a row of weights, once for each sample.
func (b *builder) shared(name string, width int) node {
	return b.spread(b.leaf(Weight, name, Shape{Rows: 1, Cols: width}))
}

// Trip is the Recipe for one step of many trajectories, with their modes. The step
// is that of fourth-order Runge–Kutta, or x + Δ(x) if Discrete, where
//
//	Δ(x) = s∘F(x∘p + q)
//
// and its derivative carries the modes. The weights are p, q and s, and then the Form's.
// A row holds InputState and each InputMode. Its outputs are the same after the step,
// and then OutputGrowth: the squared length that the first mode had gained.
type Trip struct {
	Form     Form
	Modes    int
	Discrete bool
}

// Dim returns the number of a state's values.
func (t Trip) Dim() int { return t.Form.dim() }

// Build builds the graph for batches of that many samples.
func (t Trip) Build(batch int, dtype Dtype) (*Graph, error) {
	if err := t.Form.check(); err != nil {
		return nil, err
	}
	d := t.Dim()
	if t.Modes < 1 || t.Modes > d {
		return nil, fmt.Errorf("%d modes cannot be carried in %d dimensions", t.Modes, d)
	}
	return build(batch, dtype, func(b *builder) (outputs []leaf, _ []node) {
		state, modes := b.input(InputState, d), []dual(nil)
		var growth node
		for i := range t.Modes { // the state's part is the same for all, and is built once
			next := t.step(b, dual{state, b.input(Numbered(InputMode, i), d)})
			if i == 0 {
				outputs, growth = []leaf{{InputState, next.value}}, b.dot(next.rate, next.rate)
			}
			modes = append(modes, b.gramSchmidt(dual{value: next.rate}, modes))
			outputs = append(outputs, leaf{Numbered(OutputMode, i), modes[i].value})
		}
		return append(outputs, leaf{OutputGrowth, growth}), nil
	})
}

func (t Trip) step(b *builder, x dual) dual {
	p, q, s := b.shared("trip.p", t.Dim()), b.shared("trip.q", t.Dim()), b.shared("trip.s", t.Dim())
	change := func(x dual) dual {
		return b.linear(Op{Kind: Mul}, t.Form.field(b, b.dualAdd(b.linear(Op{Kind: Mul}, x, p), dual{value: q})), s)
	}
	beyond := func(x dual, share float64, k dual) dual { return b.dualAdd(x, b.dualAffine(share, k, 0)) }
	k1 := change(x)
	if t.Discrete {
		return b.dualAdd(x, k1)
	}
	k2 := change(beyond(x, 0.5, k1))
	k3 := change(beyond(x, 0.5, k2))
	k4 := change(b.dualAdd(x, k3))
	return beyond(beyond(x, 1.0/6, b.dualAdd(k1, k4)), 1.0/3, b.dualAdd(k2, k3))
}
