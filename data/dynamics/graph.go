package dynamics

import "github.com/deep-otd/dotd/kernels"

// TangentLaw returns the result of the law's method of that name: its L·v as a graph, which
// any device can march. It is nil if there is none.
func (d *Dynamics) TangentLaw() *kernels.TangentLaw { return TangentLawOf(d.Law.Law) }

// TangentLawOf is Dynamics.TangentLaw for a bare law.
func TangentLawOf(law Law) *kernels.TangentLaw {
	if law, ok := law.(interface{ TangentLaw() *kernels.TangentLaw }); ok {
		return law.TangentLaw()
	}
	return nil
}

// HasTangent reports whether the law can be marched from its states alone.
func (d *Dynamics) HasTangent() bool { return d.MatrixFree() || d.TangentLaw() != nil }

// Work returns the multiply-adds of one L·v: what the law's method of that name says, or else those of a matrix.
func (d *Dynamics) Work() float64 {
	if law, ok := d.Law.Law.(interface{ Work() float64 }); ok {
		return law.Work()
	}
	return float64(d.ModeDim) * float64(d.ModeDim)
}

// Dear reports whether L·v goes through operands that are larger than L. Such a law is
// cheaper for many states and vectors at once, and its L is never formed unasked.
func (d *Dynamics) Dear() bool {
	return d.MatrixFree() && d.Work() > float64(d.ModeDim)*float64(d.ModeDim)
}
