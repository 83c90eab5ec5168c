// Package triads differentiates a sparse quadratic form of complex numbers along
// four directions at once. It is the inner loop of marching in Fourier modes, with
// an AVX2 version beside the plain one, which the build tag purego leaves out.
package triads

// Lanes is the number of directions.
const Lanes = 4

// Factor is a complex number z and its change along each direction.
type Factor struct {
	Change
	Z complex128
	_ [2]float64 // so that no vector straddles two cache lines
}

// Change holds a complex number for each direction.
type Change struct{ Re, Im [Lanes]float64 }

// Term is Weight·z_P·z_Q.
type Term struct {
	Weight complex128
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
	var sums [Lanes]complex128
	for _, t := range terms {
		p, q := &factors[t.P], &factors[t.Q]
		byP, byQ := t.Weight*q.Z, t.Weight*p.Z
		for i := range sums {
			sums[i] += byP*complex(p.Re[i], p.Im[i]) + byQ*complex(q.Re[i], q.Im[i])
		}
	}
	for i, sum := range sums {
		dst.Re[i], dst.Im[i] = real(sum), imag(sum)
	}
}
