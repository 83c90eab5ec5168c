package dynamics

import "github.com/deep-otd/dotd/kernels/dense"

// Batch is where a Tangent is wanted: at n states, each with r vectors.
type Batch struct {
	States  []float64 // [n][StateDim − InputDim]
	Inputs  []float64 // [n][InputDim]
	Vectors []float64 // [n][r][ModeDim]
}

// Tangent writes L(x, u)·v to dst for each vector of a batch. It serves one goroutine.
// A vector's image must not depend on the rest of the batch.
// Its error ends the marching, and reaches the caller as it is.
type Tangent func(dst []float64, at Batch) error

// Linearised is a Law with a Tangent of its own.
type Linearised interface {
	Law
	Tangent() Tangent
}

// At returns the Batch of one state, which ends with its inputs.
func (d *Dynamics) At(state, vectors []float64) Batch {
	own := d.StateDim - d.InputDim
	return Batch{States: state[:own], Inputs: state[own:d.StateDim], Vectors: vectors}
}

// MatrixFree reports whether the Tangent is cheaper than forming L.
func (d *Dynamics) MatrixFree() bool {
	switch d.Law.Law.(type) {
	case Linearised, MatrixFree:
		return true
	}
	return false
}

// Tangent returns that of the law. It adapts any other Law, one state at a time.
func (d *Dynamics) Tangent() Tangent {
	switch law := d.Law.Law.(type) {
	case Linearised:
		return law.Tangent()
	case MatrixFree:
		return d.stateByState(law.Applier())
	}
	return d.stateByState(d.formingL())
}

func (d *Dynamics) stateByState(apply func(dst, x, vectors []float64)) Tangent {
	own := d.StateDim - d.InputDim
	x := make([]float64, d.StateDim)
	return func(dst []float64, at Batch) error {
		n := len(at.States) / own
		for i := range n {
			copy(x, dense.Row(at.States, i, own))
			copy(x[own:], dense.Row(at.Inputs, i, d.InputDim))
			size := len(at.Vectors) / n
			apply(dense.Row(dst, i, size), x, dense.Row(at.Vectors, i, size))
		}
		return nil
	}
}

func (d *Dynamics) formingL() func(dst, x, vectors []float64) {
	evaluate := d.Law.Evaluator()
	field := make([]float64, d.StateDim)
	jacobian := make([]float64, d.ModeDim*d.ModeDim)
	return func(dst, x, vectors []float64) {
		evaluate(x, field, jacobian)
		for k := 0; k < len(vectors); k += d.ModeDim {
			dense.Product(dst[k:k+d.ModeDim], jacobian, vectors[k:k+d.ModeDim])
		}
	}
}

// FormL writes L at a state to jacobian, from one call of a tangent of d.
func (d *Dynamics) FormL(jacobian, state []float64, tangent Tangent) error {
	n := d.ModeDim
	axes, images := make([]float64, n*n), make([]float64, n*n)
	for j := range n {
		axes[j*n+j] = 1
	}
	err := tangent(images, d.At(state, axes))
	for k, value := range images {
		jacobian[k%n*n+k/n] = value
	}
	return err
}
