package periodic

import (
	"math/cmplx"
	"math/rand/v2"
	"testing"
)

func TestWindowedProductsAreThoseOfComplexNumbers(t *testing.T) {
	random, starts := rand.New(rand.NewPCG(5, 6)), []int{0, 3, 11}
	for length := 1; length < 8; length++ {
		var p, q []complex128
		for range 11 + length {
			p, q = append(p, complex(random.NormFloat64(), random.NormFloat64())), append(q, complex(random.NormFloat64(), random.NormFloat64()))
		}
		weights, re, im := normal(length, random), make([]float64, 3), make([]float64, 3)
		for _, signs := range [][2]float64{{1, 1}, {1, -1}, {-1, 1}, {-1, -1}} {
			product(re, im, starts, twice(weights), p, q, signs[0], signs[1])
			for i, n := range starts {
				var want complex128
				for k, weight := range weights {
					want += complex(weight, 0) * complex(real(p[n+k]), signs[0]*imag(p[n+k])) * complex(real(q[n+k]), signs[1]*imag(q[n+k]))
				}
				if cmplx.Abs(complex(re[i], im[i])-want) > 1e-13 {
					t.Errorf("%d weights, signs %v: got %g + %gi, want %g", length, signs, re[i], im[i], want)
				}
			}
		}
	}
}
