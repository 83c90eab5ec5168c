package stencil

import (
	"cmp"
	"math"
	"slices"
)

// Matrix is square and sparse. Row i has the entries from Starts[i] to Starts[i+1].
type Matrix struct {
	Starts  []int32   `json:"starts"`
	Columns []int32   `json:"columns"`
	Values  []float64 `json:"values"`
}

// entry is one of a row.
type entry struct {
	column int32
	value  float64
}

// Rows returns their number.
func (m *Matrix) Rows() int { return len(m.Starts) - 1 }

func newMatrix() *Matrix { return &Matrix{Starts: []int32{0}} }

// addRow appends a row, adding up the entries that share a column. It reorders them.
func (m *Matrix) addRow(row []entry) {
	slices.SortStableFunc(row, func(a, b entry) int { return cmp.Compare(a.column, b.column) })
	sum := 0.0
	for i, e := range row {
		sum += e.value
		if i+1 < len(row) && row[i+1].column == e.column {
			continue
		}
		if sum != 0 {
			m.Columns = append(m.Columns, e.column)
			m.Values = append(m.Values, sum)
		}
		sum = 0
	}
	m.Starts = append(m.Starts, int32(len(m.Columns)))
}

// appendRow appends a multiple of row i to dst.
func (m *Matrix) appendRow(dst []entry, i int, factor float64) []entry {
	for k := m.Starts[i]; k < m.Starts[i+1]; k++ {
		dst = append(dst, entry{m.Columns[k], factor * m.Values[k]})
	}
	return dst
}

// Sum returns Σ coefficients[j]·matrices[j].
func Sum(coefficients []float64, matrices []*Matrix) *Matrix {
	sum := newMatrix()
	var row []entry
	for i := range matrices[0].Rows() {
		row = row[:0]
		for j, m := range matrices {
			row = m.appendRow(row, i, coefficients[j])
		}
		sum.addRow(row)
	}
	return sum
}

// Product returns a·b.
func Product(a, b *Matrix) *Matrix {
	product := newMatrix()
	var row []entry
	for i := range a.Rows() {
		row = row[:0]
		for k := a.Starts[i]; k < a.Starts[i+1]; k++ {
			row = b.appendRow(row, int(a.Columns[k]), a.Values[k])
		}
		product.addRow(row)
	}
	return product
}

// mixed returns the products of first derivatives along each pair of axes.
func mixed(first []*Matrix) (products []*Matrix) {
	for i, a := range first {
		for _, b := range first[i+1:] {
			products = append(products, Product(a, b))
		}
	}
	return products
}

func newMatrices(count int) (all []*Matrix) {
	for range count {
		all = append(all, newMatrix())
	}
	return all
}

// withoutRoundOff drops the entries that symmetry makes zero.
func withoutRoundOff(row []entry) []entry {
	const roundOff = 1e-11
	most := 0.0
	for _, e := range row {
		most = max(most, math.Abs(e.value))
	}
	return slices.DeleteFunc(row, func(e entry) bool { return math.Abs(e.value) <= roundOff*most })
}

func (m *Matrix) transposed() *Matrix {
	columns := make([][]entry, m.Rows())
	for i := range m.Rows() {
		for _, e := range m.appendRow(nil, i, 1) {
			columns[e.column] = append(columns[e.column], entry{int32(i), e.value})
		}
	}
	transposed := newMatrix()
	for _, column := range columns {
		transposed.addRow(column)
	}
	return transposed
}
