package fit

import (
	"fmt"
	"math"
	"slices"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/kernels/dense"
)

// shape says which functions a basis holds.
type shape struct {
	degree int     // all monomials up to this degree
	ridges int     // per column, bumps that vary along that column only
	bumps  int     // round bumps centred on snapshots
	width  float64 // of the round bumps, in spacings of their centres
	sparse bool    // whether each output takes only a few of the functions
	inputTerms
	flat bool // the round bumps do not vary along the inputs
}

func (s shape) size(d int) int {
	return int(min(math.Round(s.monomials(d, s.degree)), 1e9)) + s.ridges*d + s.bumps
}

func (s shape) String() string {
	text := fmt.Sprintf("a global polynomial of degree %d", s.degree)
	if s.Inputs > 0 {
		text += fmt.Sprintf(" (and of degree %d in the inputs)", s.Order)
	}
	if s.sparse {
		text += " with few terms"
	}
	if s.ridges > 0 {
		text += fmt.Sprintf(" plus %d functions of each column", s.ridges)
	}
	if s.bumps > 0 {
		text += fmt.Sprintf(" plus %d radial functions, %g spacings wide", s.bumps, s.width)
	}
	return text
}

// functions is a shape placed among the data: monomials, then ridges, then round
// bumps. A bump is 1/(1 + r²/w²), which costs one division and has no edge.
type functions struct {
	Dim, Degree int
	Ridges      dynamics.Array // [Dim][ridges][centre, 1/w²]
	Centres     dynamics.Array // [bumps][Dim]
	Sharpness   dynamics.Array // 1/w² of each round bump
	inputTerms
	Flat bool `json:",omitempty"` // as in shape
}

// round counts the axes along which the round bumps vary.
func (f *functions) round() int {
	if f.Flat {
		return f.Dim - f.Inputs
	}
	return f.Dim
}

// basis evaluates functions.
type basis struct {
	functions
	size, ridges int
	monomials    []product   // all but the constant
	lowered      [][]lowered // per axis, the derivatives of the monomials that hold it
	varying      [][]int     // per axis, the functions that vary along it
}

// product is an earlier monomial times a coordinate.
type product struct{ parent, axis int }

// lowered is a multiple of a monomial.
type lowered struct {
	monomial int
	factor   float64
}

// place puts the functions of s among points, [n][d].
func (s shape) place(points []float64, d int) functions {
	f := functions{Dim: d, Degree: s.degree, inputTerms: s.inputTerms, Flat: s.flat}
	for j := 0; j < d && s.ridges > 0; j++ {
		f.addRidges(j, s.ridges, points)
	}
	if s.bumps > 0 {
		f.addBumps(s, points)
	}
	return f
}

func newBasis(f functions) *basis {
	b := &basis{functions: f, ridges: len(f.Ridges) / (2 * f.Dim), lowered: make([][]lowered, f.Dim), varying: make([][]int, f.Dim)}
	b.addMonomials(f.Degree)
	bumps := b.size + f.Dim*b.ridges
	for j := range b.varying {
		b.varying[j] = append(b.varying[j], series.Rows(series.Segment{From: b.size, To: b.size + b.ridges})...)
		if j < f.round() {
			b.varying[j] = append(b.varying[j], series.Rows(series.Segment{From: bumps, To: bumps + len(f.Sharpness)})...)
		}
		b.size += b.ridges
	}
	b.size += len(f.Sharpness)
	return b
}

func (b *basis) addMonomials(degree int) {
	// A monomial is named by its axes in rising order.
	names, index := [][]rune{nil}, map[string]int{"": 0}
	for parent := 0; parent < len(names); parent++ {
		first := rune(0)
		if parent > 0 {
			first = slices.Max(names[parent])
		}
		for axis := first; int(axis) < b.Dim; axis++ {
			name := append(slices.Clone(names[parent]), axis)
			if !b.admits(name, b.Dim, degree) {
				continue
			}
			index[string(name)] = len(names)
			names = append(names, name)
			b.monomials = append(b.monomials, product{parent, int(axis)})
		}
	}
	for k, name := range names {
		for i, axis := range name {
			if i > 0 && name[i-1] == axis {
				b.lowered[axis][len(b.lowered[axis])-1].factor++
				continue
			}
			rest := slices.Delete(slices.Clone(name), i, i+1)
			b.lowered[axis] = append(b.lowered[axis], lowered{index[string(rest)], 1})
			b.varying[axis] = append(b.varying[axis], k)
		}
	}
	b.size = len(names)
}

// addRidges spaces bumps along an axis, halfway between evenly and by quantile.
func (b *functions) addRidges(axis, count int, points []float64) {
	var column []float64
	for k := axis; k < len(points); k += b.Dim {
		column = append(column, points[k])
	}
	slices.Sort(column)
	low, high := column[0], column[len(column)-1]
	at := func(i int) float64 {
		share := float64(min(max(i, 0), count-1)) / float64(count-1)
		return (low + share*(high-low) + column[int(share*float64(len(column)-1))]) / 2
	}
	for i := range count {
		width := max(2*(at(i+1)-at(i-1)), 1e-6)
		b.Ridges = append(b.Ridges, at(i), 1/(width*width))
	}
}

// addBumps centres each bump on the point farthest from the centres so far,
// among a few dozen that change every time: a cover that still favours the
// places where points are many.
func (b *functions) addBumps(s shape, points []float64) {
	const candidates, spacingRank = 61, 3
	d, n := b.Dim, len(points)/b.Dim
	gap := make([]float64, n)
	for i := range gap {
		gap[i] = math.Inf(1)
	}
	stride := max(1, n/candidates)
	for c := range s.bumps {
		far := c * 7 % stride
		for i := far; i < n; i += stride {
			if gap[i] > gap[far] {
				far = i
			}
		}
		centre := dense.Row(points, far, d)
		b.Centres = append(b.Centres, centre...)
		for i := range gap {
			gap[i] = min(gap[i], dense.Distance2(centre[:b.round()], points[i*d:]))
		}
	}
	apart := make([]float64, s.bumps)
	for c := range s.bumps {
		for other := range apart {
			apart[other] = dense.Distance2(dense.Row(b.Centres, c, d)[:b.round()], b.Centres[other*d:])
		}
		spacing2 := max(series.Quantile(apart, (spacingRank+0.5)/float64(s.bumps)), 1e-6)
		b.Sharpness = append(b.Sharpness, 1/(s.width*s.width*spacing2))
	}
}

// values writes every function at x to dst.
func (b *basis) values(dst, x []float64) {
	dst[0] = 1
	for k, m := range b.monomials {
		dst[k+1] = dst[m.parent] * x[m.axis]
	}
	dst = dst[len(b.monomials)+1:]
	for j := 0; j < b.Dim && b.ridges > 0; j++ {
		for k, r := 0, b.Ridges[2*j*b.ridges:]; k < b.ridges; k++ {
			dst[k] = 1 / (1 + r[2*k+1]*(x[j]-r[2*k])*(x[j]-r[2*k]))
		}
		dst = dst[b.ridges:]
	}
	x = x[:b.round()]
	for k, sharpness := range b.Sharpness {
		dst[k] = 1 / (1 + sharpness*dense.Distance2(x, b.Centres[k*b.Dim:]))
	}
}

// slopes writes to dst the derivatives along an axis of the functions that vary
// along it, given the values of all functions at x.
func (b *basis) slopes(dst, x, values []float64, axis int) {
	for k, l := range b.lowered[axis] {
		dst[k] = l.factor * values[l.monomial]
	}
	done := len(b.lowered[axis])
	for k, r := 0, b.Ridges[2*axis*b.ridges:]; k < b.ridges; k++ {
		v := values[b.varying[axis][done+k]]
		dst[done+k] = -2 * r[2*k+1] * (x[axis] - r[2*k]) * v * v
	}
	if axis >= b.round() {
		return
	}
	dst, values = dst[done+b.ridges:], values[b.size-len(b.Sharpness):]
	for k, sharpness := range b.Sharpness {
		dst[k] = -2 * sharpness * (x[axis] - b.Centres[k*b.Dim+axis]) * values[k] * values[k]
	}
}
