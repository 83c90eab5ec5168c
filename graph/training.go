package graph

import (
	"errors"
	"fmt"
	"math"

	"gorgonia.org/gorgonia"
)

// Sigma names the increasing function σ in the Lyapunov term −σ(mean ⟨u, Lu⟩).
type Sigma string

// The choices of σ.
const (
	SigmaLinear Sigma = "linear"
	SigmaCubic  Sigma = "cubic"
	SigmaSinh   Sigma = "sinh"
	SigmaExp    Sigma = "exp" // −exp(−a)
)

// Sigmas lists the choices of σ.
func Sigmas() []Sigma { return []Sigma{SigmaLinear, SigmaCubic, SigmaSinh, SigmaExp} }

// Loss names a supervised loss between a mode u and its label w.
type Loss string

// The supervised losses. The first two ignore the label's sign.
const (
	LossProjector Loss = "projector" // ‖P − wwᵀ‖², for a network that outputs P
	LossAlignment Loss = "alignment" // 1 − ⟨u, w⟩²
	LossQuadratic Loss = "quadratic" // ‖u − w‖²
	LossLogCosh   Loss = "logcosh"   // Σ log cosh(uⱼ − wⱼ)
)

// Losses lists the supervised losses.
func Losses() []Loss { return []Loss{LossProjector, LossAlignment, LossQuadratic, LossLogCosh} }

// Training is the Recipe for a loss and its gradient. The loss is the sum of the
// terms that are switched on, each summed over the modes being trained.
//
// The graph's outputs are OutputLoss and, for the terms that are on,
// OutputResidual, OutputLyapunov with OutputGrowth, OutputSupervised and
// OutputPenalty, all without their weights.
type Training struct {
	Network Network

	// Frozen earlier modes are inputs, computed once by a Prediction.
	Frozen int
	// Joint is the number of modes trained together after them; 0 means 1.
	Joint int

	Residual   float64 // weight of the mean squared OTD residual
	Rotation   bool    // the residual has the term ΨᵀΨ̇u
	Lyapunov   Sigma   // the Lyapunov term, weighted by KnobLyapunov; "" for none
	Supervised Loss    // the loss against labels; "" for none
	Penalty    float64 // weight of (⟨u,u⟩ − 1)² + Σₖ ⟨u,uₖ⟩²
}

// Build builds the graph for batches of that many samples.
func (t Training) Build(batch int, dtype Dtype) (*Graph, error) {
	if err := t.check(); err != nil {
		return nil, err
	}
	return build(batch, dtype, func(b *builder) (outputs []leaf, gradients []node) {
		outputs = t.terms(b)
		if b.err == nil {
			gradients, b.err = gorgonia.Grad(b.cost(outputs[0].node), b.weights()...)
		}
		return outputs, gradients
	})
}

func (t Training) check() error {
	switch {
	case t.Frozen < 0 || t.Joint < 0 || !(t.Residual >= 0) || !(t.Penalty >= 0):
		return errors.New("counts of modes and weights of loss terms cannot be negative")
	case t.Residual == 0 && t.Penalty == 0 && t.Lyapunov == "" && t.Supervised == "":
		return errors.New("the loss has no term; switch on the residual or a supervised loss")
	case t.Supervised == LossProjector && !t.Network.Projector:
		return errors.New("the projector loss needs a network with a projector output")
	}
	return t.Network.check(t.Frozen + max(t.Joint, 1))
}

// terms returns the loss, followed by its parts.
func (t Training) terms(b *builder) []leaf {
	state := b.state(t.Network, t.Residual > 0)
	var earlier []dual
	for k := range t.Frozen {
		mode := dual{value: b.input(Numbered(InputMode, k), t.Network.ModeDim)}
		if state.rate != nil {
			mode.rate = b.input(Numbered(InputRate, k), t.Network.ModeDim)
		}
		earlier = append(earlier, mode)
	}

	var residual, growth, lyapunov, supervised, penalty node
	for i := t.Frozen; i < t.Frozen+max(t.Joint, 1); i++ {
		raw := b.forward(t.Network, i, state)
		var u dual
		if t.needsMode() {
			u = b.mode(t.Network, raw, earlier)
		}
		if t.Residual > 0 {
			residual = b.add(residual, b.mean(b.squaredResidual(u, earlier, t.Rotation)))
		}
		if t.Lyapunov != "" {
			exponent := b.mean(b.growth(u.value))
			growth, lyapunov = b.add(growth, exponent), b.sub(lyapunov, b.sigma(t.Lyapunov, exponent))
		}
		if t.Supervised != "" {
			label := b.input(Numbered(InputLabel, i), t.Network.ModeDim)
			supervised = b.add(supervised, b.mean(b.mismatch(t.Supervised, raw.value, u.value, label)))
		}
		if t.Penalty > 0 {
			penalty = b.add(penalty, b.mean(b.orthonormalityDefect(u.value, earlier)))
		}
		earlier = append(earlier, u)
	}

	parts := []leaf{{name: OutputLoss}}
	include := func(name string, part node, weighted func(node) node) {
		if part != nil {
			parts[0].node = b.add(parts[0].node, weighted(part))
			parts = append(parts, leaf{name, part})
		}
	}
	include(OutputResidual, residual, func(x node) node { return b.times(t.Residual, x) })
	include(OutputLyapunov, lyapunov, func(x node) node { return b.mul(b.knob(KnobLyapunov), x) })
	include(OutputGrowth, growth, func(node) node { return nil })
	include(OutputSupervised, supervised, func(x node) node { return x })
	include(OutputPenalty, penalty, func(x node) node { return b.times(t.Penalty, x) })
	return parts
}

// needsMode is false when only the raw projector enters the loss.
func (t Training) needsMode() bool {
	return t.Supervised != LossProjector || t.Residual > 0 || t.Lyapunov != "" || t.Penalty > 0
}

func (b *builder) sigma(sigma Sigma, a node) node {
	switch sigma {
	case SigmaLinear:
		return a
	case SigmaCubic:
		return b.mul(b.mul(a, a), a)
	case SigmaSinh:
		return b.call(Sinh, a)
	case SigmaExp:
		return b.times(-1, b.call(Exp, b.times(-1, a)))
	}
	b.fail("unknown σ %q; use one of %v", sigma, Sigmas())
	return nil
}

func (b *builder) mismatch(loss Loss, raw, u, label node) node {
	d := b.width(label)
	switch loss {
	case LossProjector:
		difference := b.sub(b.symmetric(dual{value: raw}, d).value, b.dyad(label))
		return b.dot(difference, difference)
	case LossAlignment:
		cosine := b.dot(u, label)
		return b.affine(-1, b.mul(cosine, cosine), 1)
	case LossQuadratic:
		difference := b.sub(u, label)
		return b.dot(difference, difference)
	case LossLogCosh:
		return b.scatter(b.call(LogCosh, b.sub(u, label)), make([]int, d), 1)
	}
	b.fail("unknown supervised loss %q; use one of %v", loss, Losses())
	return nil
}

func (b *builder) orthonormalityDefect(u node, earlier []dual) node {
	excess := b.affine(1, b.dot(u, u), -1)
	defect := b.mul(excess, excess)
	for _, k := range earlier {
		overlap := b.dot(u, k.value)
		defect = b.add(defect, b.mul(overlap, overlap))
	}
	return defect
}

// Numbered returns the name of an input or output for mode i, counted from 0.
func Numbered(name string, i int) string { return fmt.Sprint(name, i) }

// Slope returns σ′(a).
func (s Sigma) Slope(a float64) float64 {
	switch s {
	case SigmaCubic:
		return 3 * a * a
	case SigmaSinh:
		return math.Cosh(a)
	case SigmaExp:
		return math.Exp(-a)
	}
	return 1
}
