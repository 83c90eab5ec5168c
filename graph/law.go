package graph

import (
	"fmt"

	"gorgonia.org/gorgonia"
)

// Names that only a law's graphs have.
const (
	InputTarget  = "target"  // what the law should give at the state
	InputTangent = "tangent" // a perturbation v
	OutputField  = InputField
	OutputAction = "action" // L·v
)

// Law describes a network for a vector field, or for the step of a map:
//
//	h₀ = σ(xW + b),  hᵢ = hᵢ₋₁ + σ(hᵢ₋₁W + b),  F = hW + b + xB
//
// Each later layer corrects those before it, so a law that one layer can express
// is learnt as fast as by that layer alone. The weights form one flat vector: for
// each layer W as [in][out], then b; and last B.
type Law struct {
	Dim   int `json:"dim"`
	Width int `json:"width"`
	Depth int `json:"depth"` // hidden layers

	Activation Activation `json:"activation,omitempty"` // σ
}

// WeightCount returns the length of the weight vector.
func (l Law) WeightCount() int {
	return (l.Dim+1)*l.Width + (l.Depth-1)*(l.Width+1)*l.Width + (l.Width+1)*l.Dim + l.Dim*l.Dim
}

func (l Law) check() error {
	if min(l.Dim, l.Width, l.Depth) < 1 {
		return fmt.Errorf("a law's dimension %d, width %d and depth %d must all be positive", l.Dim, l.Width, l.Depth)
	}
	return nil
}

// law returns F(x), whose rate is L times that of x.
func (b *builder) law(l Law, x dual) dual {
	h := b.activate(l.Activation, b.layer("law.layer0", x, l.Width))
	for i := 1; i < l.Depth; i++ {
		h = b.dualAdd(h, b.activate(l.Activation, b.layer(Numbered("law.layer", i), h, l.Width)))
	}
	curved := b.layer("law.output", h, l.Dim)
	return b.dualAdd(curved, b.linear(Op{Kind: MatMul}, x, b.leaf(Weight, "law.B", Shape{Rows: l.Dim, Cols: l.Dim})))
}

// LawTraining is the Recipe for OutputLoss, the mean of ‖F(x) − target‖², and its gradient.
type LawTraining struct{ Law Law }

// Build builds the graph for batches of that many samples.
func (t LawTraining) Build(batch int, dtype Dtype) (*Graph, error) {
	if err := t.Law.check(); err != nil {
		return nil, err
	}
	return build(batch, dtype, func(b *builder) (outputs []leaf, gradients []node) {
		field := b.law(t.Law, dual{value: b.input(InputState, t.Law.Dim)})
		miss := b.sub(field.value, b.input(InputTarget, t.Law.Dim))
		loss := b.mean(b.dot(miss, miss))
		if b.err == nil {
			gradients, b.err = gorgonia.Grad(b.cost(loss), b.weights()...)
		}
		return []leaf{{OutputLoss, loss}}, gradients
	})
}

// LawPrediction is the Recipe for OutputField at each state.
type LawPrediction struct {
	Law Law
	// Action adds OutputAction, carried forward beside F as ∇u·F is beside u.
	Action bool
}

// Build builds the graph for batches of that many samples.
func (p LawPrediction) Build(batch int, dtype Dtype) (*Graph, error) {
	if err := p.Law.check(); err != nil {
		return nil, err
	}
	return build(batch, dtype, func(b *builder) (outputs []leaf, _ []node) {
		x := dual{value: b.input(InputState, p.Law.Dim)}
		if !p.Action {
			return []leaf{{OutputField, b.law(p.Law, x).value}}, nil
		}
		x.rate = b.input(InputTangent, p.Law.Dim)
		field := b.law(p.Law, x)
		return []leaf{{OutputField, field.value}, {OutputAction, field.rate}}, nil
	})
}
