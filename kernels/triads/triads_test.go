package triads

import (
	"math/cmplx"
	"math/rand/v2"
	"testing"
)

func randomForm(seed uint64, count, size int) ([]Term, []Factor) {
	random := rand.New(rand.NewPCG(seed, 1))
	number := func() complex64 { return complex64(complex(random.NormFloat64(), random.NormFloat64())) }
	terms, factors := make([]Term, count), make([]Factor, size)
	for i := range terms {
		terms[i] = Term{number(), random.Uint32N(uint32(size)), random.Uint32N(uint32(size))}
	}
	for i := range factors {
		factors[i].Z = number()
		for lane := range Lanes {
			factors[i].Re[lane], factors[i].Im[lane] = real(number()), imag(number())
		}
	}
	return terms, factors
}

// A central difference of a quadratic form is exact at any step.
func TestBothVersionsGiveTheCentralDifference(t *testing.T) {
	for count := range 40 {
		terms, factors := randomForm(uint64(count), count, 1+count%7)
		for name, differentiate := range map[string]func(*Change, []Term, []Factor){"chosen": Differentiate, "plain": differentiatePlain} {
			got := factors[0].Change
			differentiate(&got, terms, factors)
			for lane := range Lanes {
				var want complex64
				for _, term := range terms {
					p, q := factors[term.P], factors[term.Q]
					dp, dq := complex(p.Re[lane], p.Im[lane]), complex(q.Re[lane], q.Im[lane])
					want += term.Weight * ((p.Z+dp)*(q.Z+dq) - (p.Z-dp)*(q.Z-dq)) / 2
				}
				if !(cmplx.Abs(complex128(complex(got.Re[lane], got.Im[lane])-want)) < 1e-4) {
					t.Errorf("%s, %d terms, lane %d: got %v, want %v", name, count, lane, got, want)
				}
			}
		}
	}
}

func TestAFactorThatIsNotTherePanics(t *testing.T) {
	for _, term := range []Term{{P: 2}, {Q: 2}} {
		func() {
			defer func() {
				if recover() == nil {
					t.Errorf("%v was read", term)
				}
			}()
			Differentiate(new(Change), []Term{term}, make([]Factor, 2))
		}()
	}
}

func BenchmarkDifferentiate(b *testing.B) {
	terms, factors := randomForm(1, 200, 1000)
	var dst Change
	for name, differentiate := range map[string]func(*Change, []Term, []Factor){"chosen": Differentiate, "plain": differentiatePlain} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				differentiate(&dst, terms, factors)
			}
		})
	}
}
