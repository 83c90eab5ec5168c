package graph

import "fmt"

// Linearisation is a family of tangents L(x)·v, whose weights pick one.
type Linearisation interface {
	WeightCount() int
	// Dims returns the lengths of x and of v.
	Dims() (state, mode int)
	// action returns L·v as the rate, for x and its rate v. The value is F(x), or nil.
	action(b *builder, x dual) dual
}

// Tangent is the Recipe for OutputAction, L·v, at InputState and InputTangent. Marching
// engines take what is affine in the state once for each snapshot, and interpolate it.
type Tangent struct{ Form Linearisation }

// Build builds the graph for batches of that many samples.
func (t Tangent) Build(batch int, dtype Dtype) (*Graph, error) {
	state, mode := t.Form.Dims()
	if min(state, mode) < 1 {
		return nil, fmt.Errorf("a tangent's state of %d values and mode of %d must not be empty", state, mode)
	}
	return build(batch, dtype, func(b *builder) (outputs []leaf, _ []node) {
		image := t.Form.action(b, dual{b.input(InputState, state), b.input(InputTangent, mode)})
		outputs = []leaf{{OutputAction, image.rate}}
		if image.value != nil { // it keeps the weights that only F has in their places
			outputs = append(outputs, leaf{OutputField, image.value})
		}
		return outputs, nil
	})
}

// Dims implements Linearisation.
func (l Law) Dims() (state, mode int)        { return l.Dim, l.Dim }
func (l Law) action(b *builder, x dual) dual { return b.law(l, x) }

// Given is the tangent whose state is Lᵀ itself, row by row.
type Given struct{ Dim int }

// WeightCount is zero.
func (Given) WeightCount() int { return 0 }

// Dims implements Linearisation.
func (g Given) Dims() (state, mode int) { return g.Dim * g.Dim, g.Dim }

func (g Given) action(b *builder, x dual) dual { return dual{rate: b.vecMat(x.rate, x.value)} }

// Quadratic is the tangent of a quadratic law, whose L is affine in the state:
//
//	L·v = Σⱼ vⱼ (Aⱼ + Σᵢ xᵢHᵢⱼ)
//
// The j go in bands, of which each has its own number of leading i. The weights are,
// band by band, H as [i][j][Mode] and then A as [j][Mode].
type Quadratic struct {
	State, Mode int
	Bands       []Band
}

// Band is Columns consecutive columns of L that depend on the first Partners values of the state.
type Band struct{ Columns, Partners int }

// WeightCount returns the length of the weight vector.
func (q Quadratic) WeightCount() (count int) {
	for _, band := range q.Bands {
		count += (band.Partners + 1) * band.Columns * q.Mode
	}
	return count
}

// Dims implements Linearisation.
func (q Quadratic) Dims() (state, mode int) { return q.State, q.Mode }

func (q Quadratic) action(b *builder, x dual) (image dual) {
	first := 0
	for k, band := range q.Bands {
		columns := b.layer(Numbered("band", k), dual{value: b.part(x.value, 0, band.Partners)}, band.Columns*q.Mode)
		image.rate = b.add(image.rate, b.vecMat(b.part(x.rate, first, band.Columns), columns.value))
		first += band.Columns
	}
	return image
}

// Rescaled is the tangent in other units, s∘L(p∘v). The weights are p, the Inner's, and s.
type Rescaled struct{ Inner Linearisation }

// WeightCount returns the length of the weight vector.
func (r Rescaled) WeightCount() int {
	_, mode := r.Dims()
	return r.Inner.WeightCount() + 2*mode
}

// Dims implements Linearisation.
func (r Rescaled) Dims() (state, mode int) { return r.Inner.Dims() }

func (r Rescaled) action(b *builder, x dual) dual {
	_, mode := r.Dims()
	image := r.Inner.action(b, dual{x.value, b.mul(x.rate, b.shared("rescaled.p", mode))})
	image.rate = b.mul(image.rate, b.shared("rescaled.s", mode))
	return image
}

// Widened is the tangent with Extra coordinates after the Inner's own, which only decay.
// The weights are the Inner's, and then a rate of growth to add for each coordinate.
type Widened struct {
	Inner Linearisation
	Extra int
}

// WeightCount returns the length of the weight vector.
func (w Widened) WeightCount() int {
	_, mode := w.Dims()
	return w.Inner.WeightCount() + mode
}

// Dims implements Linearisation.
func (w Widened) Dims() (state, mode int) {
	state, mode = w.Inner.Dims()
	return state + w.Extra, mode + w.Extra
}

func (w Widened) action(b *builder, x dual) dual {
	state, mode := w.Inner.Dims()
	own := sequence(0, 1, mode)
	ownAndInputs := append(sequence(0, 1, mode), sequence(mode+w.Extra, 1, state-mode)...)
	image := w.Inner.action(b, dual{b.pick(x.value, ownAndInputs), b.pick(x.rate, own)})
	image.rate = b.add(b.scatter(image.rate, own, mode+w.Extra), b.mul(x.rate, b.shared("widened.rates", mode+w.Extra)))
	return image
}

// vecMat returns, for each sample, the row v times the matrix m.
func (b *builder) vecMat(v, m node) node {
	if b.err != nil {
		return nil
	}
	return b.apply(contraction(1, b.width(v), b.width(m)/b.width(v)), v, m)
}

// part returns count columns of x from first on.
func (b *builder) part(x node, first, count int) node {
	if first == 0 && count == b.width(x) {
		return x
	}
	return b.pick(x, sequence(first, 1, count))
}
