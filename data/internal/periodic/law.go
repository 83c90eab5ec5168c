package periodic

import (
	"math/cmplx"
	"sync"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/kernels"
)

func init() { dynamics.Register("triads", &Law{}) }

// Law is a sparse quadratic law in complex coefficients. Each term is a weight times
// two factors: factor 2m is the coefficient of mode m, 2m + 1 its conjugate, and the
// one after all those is 1, which makes the linear and the constant terms.
type Law struct {
	Parts   []int          // [modes]: its coordinates, 1 if it is real and else 2
	Ends    []int          // [modes]: where the terms of its equation end
	Factors [][2]int32     // [terms]
	Weights dynamics.Array // [terms][2]: the real and imaginary part
	// Places, [modes], numbers the waves as grid.places does. Without them the tangent is the same, but slower.
	Places []int `json:",omitempty"`

	once    sync.Once
	layout  func() *layout
	tangent *kernels.TangentLaw
}

func (l *Law) weight(term int) complex128 { return complex(l.Weights[2*term], l.Weights[2*term+1]) }

// coefficient reads a mode from the start of x.
func coefficient(x []float64, parts int) complex128 {
	if parts == 1 {
		return complex(x[0], 0)
	}
	return complex(x[0], x[1])
}

func setCoefficient(x []float64, parts int, z complex128) {
	if x[0] = real(z); parts == 2 {
		x[1] = imag(z)
	}
}

func (l *Law) setFactors(z []complex128, x []float64) {
	for m, parts := range l.Parts {
		z[2*m] = coefficient(x, parts)
		z[2*m+1], x = cmplx.Conj(z[2*m]), x[parts:]
	}
	z[2*len(l.Parts)] = 1
}

// starts returns the first coordinate of each mode, and last their number.
func (l *Law) starts() []int {
	starts := make([]int, len(l.Parts)+1)
	for m, parts := range l.Parts {
		starts[m+1] = starts[m] + parts
	}
	return starts
}

// Evaluator implements dynamics.Law.
func (l *Law) Evaluator() dynamics.Evaluator {
	starts, modes := l.starts(), len(l.Parts)
	z, slopes, d := make([]complex128, 2*modes+1), make([]complex128, 2*modes+1), starts[modes]
	return func(x, field, jacobian []float64) {
		l.setFactors(z, x)
		from := 0
		for m, end := range l.Ends {
			var sum complex128
			for t := from; t < end; t++ {
				sum += l.weight(t) * z[l.Factors[t][0]] * z[l.Factors[t][1]]
			}
			if setCoefficient(field[starts[m]:], l.Parts[m], sum); jacobian != nil {
				clear(slopes)
				for t := from; t < end; t++ {
					p, q := l.Factors[t][0], l.Factors[t][1]
					slopes[p] += l.weight(t) * z[q]
					slopes[q] += l.weight(t) * z[p]
				}
				l.setRows(jacobian[starts[m]*d:starts[m+1]*d], d, slopes)
			}
			from = end
		}
	}
}

// setRows writes one equation's rows of L from its derivatives by the factors.
func (l *Law) setRows(rows []float64, d int, slopes []complex128) {
	column := 0
	for m, parts := range l.Parts {
		byPart := [2]complex128{slopes[2*m] + slopes[2*m+1], 1i * (slopes[2*m] - slopes[2*m+1])}
		for _, slope := range byPart[:parts] {
			if rows[column] = real(slope); len(rows) > d {
				rows[d+column] = imag(slope)
			}
			column++
		}
	}
}
