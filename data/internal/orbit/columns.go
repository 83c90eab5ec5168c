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

// A column of white noise that is this much smaller than a smooth one is round-off.
const roundOff = 1e-6

// Columns maps between the user's coordinates and those that are fitted: the
// columns that vary, each with mean 0 and deviation 1. An angle stands twice among
// them, for √2 times its cosine and sine.
type Columns struct {
	Mean, Deviation dynamics.Array // of every column
	Varying         []int
}

func columnsOf(s *series.Series) Columns {
	var c Columns
	c.Mean, c.Deviation = series.Moments(s.States, s.Dim)
	largest := floats.MaxIdx(c.Deviation)
	// A step of white noise is √2 deviations.
	step := func(j int) float64 {
		return meanChange(series.Columns(s.States, s.Dim, []int{j}), series.Thin(s.Interior(1, 0), 2000), 1) / c.Deviation[j]
	}
	for j, size := range c.Deviation {
		switch {
		case size == 0:
		case slices.Contains(s.Angles, j):
			c.Varying = append(c.Varying, j, j)
		case size < roundOff*c.Deviation[largest] && step(j) > 1.25 && step(largest) < 1:
			c.Deviation[j] = 0
		default:
			c.Varying = append(c.Varying, j)
		}
	}
	for a, j := range c.Varying {
		if c.cosine(a) {
			c.Mean[j], c.Deviation[j] = 0, 1
		}
	}
	return c
}

// cosine reports whether standardised column a is the cosine of an angle, and the next its sine.
func (c Columns) cosine(a int) bool {
	return a >= 0 && a+1 < len(c.Varying) && c.Varying[a] == c.Varying[a+1]
}

// standardise appends rows of states to dst.
func (c Columns) standardise(dst, rows []float64) []float64 {
	dst = slices.Grow(dst, len(rows)/len(c.Mean)*len(c.Varying))
	for k := 0; k < len(rows); k += len(c.Mean) {
		for a, j := range c.Varying {
			if c.cosine(a) {
				sin, cos := math.Sincos(rows[k+j])
				dst = append(dst, math.Sqrt2*cos, math.Sqrt2*sin)
			} else if !c.cosine(a - 1) {
				dst = append(dst, (rows[k+j]-c.Mean[j])/c.Deviation[j])
			}
		}
	}
	return dst
}

// slope returns the derivative of standardised column a by its own column, at the standardised state z.
func (c Columns) slope(a int, z []float64) float64 {
	switch {
	case c.cosine(a):
		return -z[a+1]
	case c.cosine(a - 1):
		return z[a-1]
	}
	return 1 / c.Deviation[c.Varying[a]]
}

// rates standardises the rows of fields, which are taken at the standardised states.
func (c Columns) rates(fields, states []float64) []float64 {
	m := len(c.Varying)
	out := make([]float64, len(states))
	for k := range out {
		out[k] = c.slope(k%m, dense.Row(states, k/m, m)) * fields[k/m*len(c.Mean)+c.Varying[k%m]]
	}
	return out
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

// Restore returns a law of the standardised columns in the user's coordinates. step is
// that of a map, or 0. Perturbations of a constant column decay at the rate damping,
// and touch no other.
func (c Columns) Restore(law dynamics.Law, step, damping float64) dynamics.Law {
	s := standardised{c, dynamics.Tagged{Law: law}, step, damping}
	if _, free := law.(dynamics.MatrixFree); free && len(slices.Compact(slices.Clone(c.Varying))) == len(c.Varying) {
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
	Inner         dynamics.Tagged
	Step, Damping float64
}

func (s *standardised) Evaluator() dynamics.Evaluator {
	d, m, inner := len(s.Mean), len(s.Varying), s.Inner.Evaluator()
	z, f, room := make([]float64, m), make([]float64, m), make([]float64, m*m)
	in, out := make([]float64, m), make([]float64, m) // ∂z/∂x, and ∂x/∂z after the step
	return func(x, field, jacobian []float64) {
		var l []float64
		if clear(field); jacobian != nil {
			l = room
			clear(jacobian)
			for j, size := range s.Deviation {
				if size == 0 {
					jacobian[j*d+j] = -s.Damping
				}
			}
		}
		inner(s.standardise(z[:0], x), f, l)
		for a, i := range s.Varying {
			if in[a] = s.slope(a, z); s.cosine(a) {
				cos, sin := z[a]+s.Step*f[a], z[a+1]+s.Step*f[a+1]
				out[a], out[a+1] = -sin/(cos*cos+sin*sin), cos/(cos*cos+sin*sin)
				if field[i] = out[a]*f[a] + out[a+1]*f[a+1]; s.Step > 0 {
					field[i] = math.Atan2(z[a]*sin-z[a+1]*cos, z[a]*cos+z[a+1]*sin) / s.Step
				}
				if s.Step > 0 && l != nil {
					jacobian[i*d+i] = (out[a+1]*z[a] - out[a]*z[a+1] - 1) / s.Step
				}
			} else if !s.cosine(a - 1) {
				out[a], field[i] = s.Deviation[i], f[a]*s.Deviation[i]
			}
		}
		for a, i := range s.Varying[:len(l)/m] {
			for b, j := range s.Varying {
				jacobian[i*d+j] += l[a*m+b] * (out[a] * in[b])
			}
		}
	}
}

// standardisedFree is standardised around a dynamics.MatrixFree, with no angles.
type standardisedFree struct{ standardised }

func (s *standardisedFree) Applier() func(dst, x, vectors []float64) {
	d, m, inner := len(s.Mean), len(s.Varying), s.Inner.Law.(dynamics.MatrixFree).Applier()
	z, v, image := make([]float64, m), make([]float64, d*m), make([]float64, d*m)
	return func(dst, x, vectors []float64) {
		floats.ScaleTo(dst[:len(vectors)], -s.Damping, vectors)
		for first := 0; first < len(vectors); first += d * d {
			some := v[:0]
			for vector := range slices.Chunk(vectors[first:min(first+d*d, len(vectors))], d) {
				for _, j := range s.Varying {
					some = append(some, vector[j]/s.Deviation[j])
				}
			}
			inner(image[:len(some)], s.standardise(z[:0], x), some)
			for k := range len(some) / m {
				for a, i := range s.Varying {
					dst[first+k*d+i] = image[k*m+a] * s.Deviation[i]
				}
			}
		}
	}
}
