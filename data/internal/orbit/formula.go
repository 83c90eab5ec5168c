package orbit

import (
	"slices"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
)

// plain reports whether each column is standardised once.
func (s *standardised) plain() bool {
	for a, j := range s.Varying {
		if a != j {
			return false
		}
	}
	return len(s.Varying) == len(s.Mean)
}

// Formula serves dynamics.FormulaOf.
func (s *standardised) Formula() *dynamics.Formula {
	f := dynamics.FormulaOf(s.Inner.Law)
	if f == nil || f.Mean != nil || !s.plain() {
		return nil
	}
	f.Mean, f.Deviation = s.Mean, s.Deviation
	return f
}

// TangentLaw serves dynamics.TangentLawOf.
func (s *standardisedFree) TangentLaw() *kernels.TangentLaw {
	inner := dynamics.TangentLawOf(s.Inner.Law)
	if inner == nil || inner.Mean != nil || inner.Deviation != nil || !s.plain() {
		return nil
	}
	_, d := inner.Form.Dims()
	in, out, largest := make([]float64, d), make([]float64, d), slices.Max(s.Deviation[:d])
	for j, size := range s.Deviation[:d] {
		in[j], out[j] = largest/size, size/largest
	}
	return &kernels.TangentLaw{Form: graph.Rescaled{Inner: inner.Form}, Weights: slices.Concat(in, inner.Weights, out), Mean: s.Mean, Deviation: s.Deviation}
}
