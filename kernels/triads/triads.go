// Package triads differentiates a sparse quadratic form of complex numbers along
// eight directions at once, in single precision. An AVX2 version stands beside the plain
// one; the build tag purego leaves it out.
//
// Deprecated: dotd marches in Fourier modes with a graph.Triads, and keeps this for programs that use it.
package triads

// Lanes is the number of directions.
const Lanes = 8

// Factor is a complex number z and its change along each direction.
type Factor struct {
	Change
	Z complex64
	_ [6]float32 // so that no vector straddles two cache lines
}

// Change holds a complex number for each direction.
type Change struct{ Re, Im [Lanes]float32 }

// Term is Weight·z_P·z_Q.
type Term struct {
	Weight complex64
	P, Q   uint32
}

// Differentiate sets dst to the change in the sum of the terms. It panics if a term
// names a factor that is not there.
func Differentiate(dst *Change, terms []Term, factors []Factor) {
	if !differentiateFast(dst, terms, factors) {
		differentiatePlain(dst, terms, factors)
	}
}

func differentiatePlain(dst *Change, terms []Term, factors []Factor) {
	*dst = Change{}
	for _, t := range terms {
		p, q := &factors[t.P], &factors[t.Q]
		byP, byQ := t.Weight*q.Z, t.Weight*p.Z
		for i := range Lanes {
			dst.Re[i] += real(byP)*p.Re[i] - imag(byP)*p.Im[i] + real(byQ)*q.Re[i] - imag(byQ)*q.Im[i]
			dst.Im[i] += real(byP)*p.Im[i] + imag(byP)*p.Re[i] + real(byQ)*q.Im[i] + imag(byQ)*q.Re[i]
		}
	}
}
