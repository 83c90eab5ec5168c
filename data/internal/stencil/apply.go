package stencil

import (
	"maps"
	"slices"

	"github.com/deep-otd/dotd/kernels/simd"
)

// Operator is a Matrix in the form that is quickest to apply. Several goroutines may use it.
type Operator[T simd.Float] struct {
	sites     int
	diagonals []diagonal[T] // on a grid

	starts, columns []int32 // otherwise
	values          []T
}

// diagonal holds the entries (row, row + shift), from the row first on.
type diagonal[T simd.Float] struct {
	first, shift int
	values       []T
}

// Compile returns m as an Operator.
func Compile[T simd.Float](m *Matrix) *Operator[T] {
	o := &Operator[T]{sites: m.Rows(), diagonals: diagonalsOf[T](m)}
	if o.diagonals != nil {
		return o
	}
	o.starts, o.columns = m.Starts, m.Columns
	for _, v := range m.Values {
		o.values = append(o.values, T(v))
	}
	return o
}

// diagonalsOf returns nil if they would hold so many zeros, or be so short, that vector instructions gain nothing.
func diagonalsOf[T simd.Float](m *Matrix) []diagonal[T] {
	const mostFill, entriesPerCall = 4, 64
	type span struct{ first, last int }
	spans := map[int]span{}
	for i := range m.Rows() {
		for _, column := range m.Columns[m.Starts[i]:m.Starts[i+1]] {
			s, met := spans[int(column)-i]
			if !met {
				s.first = i
			}
			spans[int(column)-i] = span{s.first, i}
		}
	}
	cost := 0
	for _, s := range spans {
		cost += s.last - s.first + entriesPerCall
	}
	if cost > mostFill*len(m.Values) {
		return nil
	}
	shifts := slices.Sorted(maps.Keys(spans))
	var diagonals []diagonal[T]
	for _, shift := range shifts {
		s := spans[shift]
		diagonals = append(diagonals, diagonal[T]{s.first, shift, make([]T, s.last-s.first+1)})
	}
	for i := range m.Rows() {
		for k := m.Starts[i]; k < m.Starts[i+1]; k++ {
			at, _ := slices.BinarySearch(shifts, int(m.Columns[k])-i)
			diagonals[at].values[i-diagonals[at].first] = T(m.Values[k])
		}
	}
	return diagonals
}

// Apply sets each field of dst to the matrix times that of src. Both are [fields][sites], and
// do not overlap. src must be finite at masked sites too.
func (o *Operator[T]) Apply(dst, src []T) {
	if o.diagonals != nil {
		o.applyDiagonals(dst, src)
		return
	}
	n := o.sites
	for ; len(dst) >= 4*n; dst, src = dst[4*n:], src[4*n:] {
		o.applyToFour(dst, src)
	}
	for ; len(dst) > 0; dst, src = dst[n:], src[n:] {
		for i := range n {
			var sum T
			for k := o.starts[i]; k < o.starts[i+1]; k++ {
				sum += o.values[k] * src[o.columns[k]]
			}
			dst[i] = sum
		}
	}
}

func (o *Operator[T]) applyDiagonals(dst, src []T) {
	unit, _ := simd.New[T]("") // the default instruction set always exists
	for ; len(dst) > 0; dst, src = dst[o.sites:], src[o.sites:] {
		clear(dst[:o.sites])
		for _, d := range o.diagonals {
			rows := dst[d.first:][:len(d.values)]
			unit.Product(rows, rows, 1, d.values, src[d.first+d.shift:][:len(rows)], nil)
		}
	}
}

// applyToFour reads the matrix once for four fields, whose sums do not wait for each other.
func (o *Operator[T]) applyToFour(dst, src []T) {
	n := o.sites
	a, b, c, d := src[:n], src[n:][:n], src[2*n:][:n], src[3*n:][:n]
	for i := range n {
		columns := o.columns[o.starts[i]:o.starts[i+1]]
		values := o.values[o.starts[i]:][:len(columns)]
		var sumA, sumB, sumC, sumD T
		for k, column := range columns {
			sumA += values[k] * a[column]
			sumB += values[k] * b[column]
			sumC += values[k] * c[column]
			sumD += values[k] * d[column]
		}
		dst[i], dst[n+i], dst[2*n+i], dst[3*n+i] = sumA, sumB, sumC, sumD
	}
}
