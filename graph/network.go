package graph

import (
	"fmt"
	"slices"
)

// Activation names the function of the hidden layers. The zero value is tanh.
type Activation string

// The activations.
const (
	ActivationTanh    Activation = "tanh"
	ActivationSigmoid Activation = "sigmoid"
	ActivationSwish   Activation = "swish"
)

// Activations lists the activations.
func Activations() []Activation {
	return []Activation{ActivationTanh, ActivationSigmoid, ActivationSwish}
}

// Feature names a function of the state that the network reads beside it.
type Feature string

// The features.
const (
	FeatureQuadratic Feature = "quadratic" // every product xᵢxⱼ with i ≤ j
	FeatureSin       Feature = "sin"
	FeatureCos       Feature = "cos"
	FeatureGauss     Feature = "gauss" // exp(−x²)
)

// Features lists the features.
func Features() []Feature { return []Feature{FeatureQuadratic, FeatureSin, FeatureCos, FeatureGauss} }

// Network describes the fully connected network of one mode.
//
// Its weights form one flat vector: for each layer W as [in][out], then b. A
// layer computes xW + b. Several modes' vectors follow one another.
type Network struct {
	StateDim   int        `json:"state_dim"`
	ModeDim    int        `json:"mode_dim"`
	Hidden     []int      `json:"hidden"`
	Activation Activation `json:"activation,omitempty"`
	Features   []Feature  `json:"features,omitempty"`

	// Projector makes the network output the upper triangle of uuᵀ instead of u.
	// A mode is a line whose sign can flip around a loop; uuᵀ has no seam there.
	Projector bool `json:"projector,omitempty"`
	// Unconstrained leaves out the Gram–Schmidt layer, for training with a
	// penalty in its place. It does not apply to a projector.
	Unconstrained bool `json:"unconstrained,omitempty"`
}

// Layers returns the widths from the input, features included, to the output.
func (n Network) Layers() []int {
	in, out := n.StateDim, n.ModeDim
	for _, feature := range n.Features {
		if feature == FeatureQuadratic {
			in += triangle(n.StateDim)
		} else {
			in += n.StateDim
		}
	}
	if n.Projector {
		out = triangle(n.ModeDim)
	}
	return slices.Concat([]int{in}, n.Hidden, []int{out})
}

// WeightCount returns the length of one mode's weight vector.
func (n Network) WeightCount() int {
	layers, count := n.Layers(), 0
	for i, out := range layers[1:] {
		count += (layers[i] + 1) * out
	}
	return count
}

func triangle(d int) int { return d * (d + 1) / 2 }

// upperPairs lists the row and column of each entry of a d×d upper triangle.
func upperPairs(d int) (rows, cols []int) {
	for i := range d {
		for j := i; j < d; j++ {
			rows, cols = append(rows, i), append(cols, j)
		}
	}
	return rows, cols
}

// check reports why the network cannot give that many modes.
func (n Network) check(modes int) error {
	switch {
	case n.StateDim < 1 || n.ModeDim < 1 || slices.Min(n.Layers()) < 1:
		return fmt.Errorf("layer widths %v must all be positive", n.Layers())
	case modes < 1 || modes > n.ModeDim:
		return fmt.Errorf("%d modes asked for in %d dimensions; ask for 1 to %d", modes, n.ModeDim, n.ModeDim)
	case n.Projector && n.Unconstrained:
		return fmt.Errorf("a projector's modes are always orthonormal; use a vector output with the penalty")
	}
	return nil
}

// forward returns the raw output of the network of one mode.
func (b *builder) forward(n Network, mode int, state dual) dual {
	layers := n.Layers()
	x := b.withFeatures(n, state)
	for i, out := range layers[1:] {
		if i > 0 {
			x = b.activate(n.Activation, x)
		}
		x = b.layer(fmt.Sprintf("mode%d.layer%d", mode, i), x, out)
	}
	return x
}

// layer returns xW + b, with weights of its own.
func (b *builder) layer(name string, x dual, width int) dual {
	w := b.leaf(Weight, name+".W", Shape{Rows: b.width(x.value), Cols: width})
	bias := b.leaf(Weight, name+".b", Shape{Rows: 1, Cols: width})
	return b.dualAdd(b.linear(Op{Kind: MatMul}, x, w), dual{value: b.spread(bias)})
}

func (b *builder) activate(activation Activation, x dual) dual {
	switch activation {
	case "", ActivationTanh:
		return b.dualCall(Tanh, x)
	case ActivationSigmoid:
		return b.dualAffine(0.5, b.dualCall(Tanh, b.dualAffine(0.5, x, 0)), 0.5)
	case ActivationSwish:
		return b.dualCall(Swish, x)
	}
	b.fail("unknown activation %q; use one of %v", activation, Activations())
	return dual{}
}

// withFeatures returns the state followed by its features.
func (b *builder) withFeatures(n Network, state dual) dual {
	if len(n.Features) == 0 {
		return state
	}
	var all dual
	filled := 0
	place := func(part dual) {
		width := b.width(part.value)
		all = b.dualAdd(all, b.linear(Op{Kind: Scatter, Index: sequence(filled, 1, width), N: n.Layers()[0]}, part))
		filled += width
	}
	place(state)
	for _, feature := range n.Features {
		place(b.feature(feature, state))
	}
	return all
}

func (b *builder) feature(feature Feature, x dual) dual {
	switch feature {
	case FeatureQuadratic:
		rows, cols := upperPairs(b.width(x.value))
		return b.dualMul(b.linear(Op{Kind: Pick, Index: rows}, x), b.linear(Op{Kind: Pick, Index: cols}, x))
	case FeatureSin:
		return b.dualCall(Sin, x)
	case FeatureCos:
		return b.dualCall(Cos, x)
	case FeatureGauss:
		return b.dualCall(Exp, b.dualAffine(-1, b.dualMul(x, x), 0))
	}
	b.fail("unknown feature %q; use one of %v", feature, Features())
	return dual{}
}
