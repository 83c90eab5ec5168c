package orbit

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/kernels/dense"
)

// leadingColumns is how many columns measure distances and rates, and the most
// that a chart takes. Beyond them, POD coefficients are harmonics and noise.
const leadingColumns = 6

// Columns maps between the user's coordinates and those that are fitted: the
// columns that vary, each with mean 0 and deviation 1.
type Columns struct {
	Mean, Deviation dynamics.Array // of every column
	Varying         []int
}

func columnsOf(s *series.Series) Columns {
	var c Columns
	c.Mean, c.Deviation = series.Moments(s.States, s.Dim)
	for j, size := range c.Deviation {
		if size > 0 {
			c.Varying = append(c.Varying, j)
		}
	}
	return c
}

// standardise appends rows of states to dst, or of their rates of change unless centre.
func (c Columns) standardise(dst, rows []float64, centre bool) []float64 {
	dst = slices.Grow(dst, len(rows)/len(c.Mean)*len(c.Varying))
	for k := 0; k < len(rows); k += len(c.Mean) {
		for _, j := range c.Varying {
			v := rows[k+j]
			if centre {
				v -= c.Mean[j]
			}
			dst = append(dst, v/c.Deviation[j])
		}
	}
	return dst
}

// Numbers lists the user's columns, counted from 0, as the user counts them.
func Numbers(columns []int) string {
	var numbers []string
	for _, j := range slices.Sorted(slices.Values(columns)) {
		numbers = append(numbers, strconv.Itoa(j+1))
	}
	return strings.Join(numbers, ", ")
}

// leading orders the standardised columns of s: each has the most variance, in the
// user's units, that those before it leave unexplained by a linear fit.
func (c Columns) leading(s *series.Series) []int {
	const margin = 1.001 // keeps rounding from reordering columns of equal size
	order := series.Rows(series.Segment{To: s.Dim})
	if s.Dim < leadingColumns {
		return order
	}
	sample := series.Gather(s.States, s.Dim, series.Thin(series.Rows(s.Segments...), 4000))
	rest := make([][]float64, s.Dim)
	for j := range rest {
		rest[j] = series.Columns(sample, s.Dim, []int{j})
	}
	for k := range leadingColumns {
		best, most := k, 0.0
		for i := k; i < len(order); i++ {
			j := order[i]
			if size := c.Deviation[c.Varying[j]] * math.Sqrt(dense.Dot(rest[j], rest[j])); size > margin*most {
				best, most = i, size
			}
		}
		order[k], order[best] = order[best], order[k]
		pivot := rest[order[k]]
		for _, j := range order[k+1:] {
			dense.Axpy(rest[j], -dense.Dot(rest[j], pivot)/max(dense.Dot(pivot, pivot), 1e-300), pivot)
		}
	}
	return order[:leadingColumns]
}

// Restore returns a law of the standardised columns in the user's coordinates.
// Perturbations of a constant column decay at the rate damping, and touch no other.
func (c Columns) Restore(law dynamics.Law, damping float64) dynamics.Law {
	s := standardised{c, dynamics.Tagged{Law: law}, damping}
	if _, free := law.(dynamics.MatrixFree); free {
		return &standardisedFree{s}
	}
	return &s
}

func init() {
	dynamics.Register("standardised", &standardised{})
	dynamics.Register("standardised, matrix-free", &standardisedFree{})
}

type standardised struct {
	Columns
	Inner   dynamics.Tagged
	Damping float64
}

func (s *standardised) Evaluator() dynamics.Evaluator {
	d, m, inner := len(s.Mean), len(s.Varying), s.Inner.Evaluator()
	z, f, room := make([]float64, m), make([]float64, m), make([]float64, m*m)
	return func(x, field, jacobian []float64) {
		var l []float64
		if clear(field); jacobian != nil {
			l = room
			clear(jacobian)
			for j := range d {
				jacobian[j*d+j] = -s.Damping
			}
		}
		inner(s.standardise(z[:0], x, true), f, l)
		for a, i := range s.Varying {
			field[i] = f[a] * s.Deviation[i]
			for b, j := range s.Varying[:len(l)/m] {
				jacobian[i*d+j] = l[a*m+b] * (s.Deviation[i] / s.Deviation[j])
			}
		}
	}
}

// standardisedFree is standardised around a dynamics.MatrixFree.
type standardisedFree struct{ standardised }

func (s *standardisedFree) Applier() func(dst, x, vectors []float64) {
	d, m, inner := len(s.Mean), len(s.Varying), s.Inner.Law.(dynamics.MatrixFree).Applier()
	z, v, image := make([]float64, m), make([]float64, d*m), make([]float64, d*m)
	return func(dst, x, vectors []float64) {
		floats.ScaleTo(dst[:len(vectors)], -s.Damping, vectors)
		for first := 0; first < len(vectors); first += d * d {
			some := s.standardise(v[:0], vectors[first:min(first+d*d, len(vectors))], false)
			inner(image[:len(some)], s.standardise(z[:0], x, true), some)
			for k := range len(some) / m {
				for a, i := range s.Varying {
					dst[first+k*d+i] = image[k*m+a] * s.Deviation[i]
				}
			}
		}
	}
}
