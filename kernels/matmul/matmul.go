// Package matmul multiplies the large matrices of the high-dimensional routes.
package matmul

import (
	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/kernels/simd"
)

// Matrix is a view of values: element (i, j) is Data[i*RowStep+j*ColStep].
type Matrix struct {
	Rows, Cols       int
	RowStep, ColStep int
	Data             []float64
}

// Of views data as rows of the given width.
func Of(data []float64, cols int) Matrix {
	return Matrix{Rows: len(data) / cols, Cols: cols, RowStep: cols, ColStep: 1, Data: data}
}

// T views the transpose.
func (m Matrix) T() Matrix { return Matrix{m.Cols, m.Rows, m.ColStep, m.RowStep, m.Data} }

// Columns views the columns from one up to another.
func (m Matrix) Columns(from, to int) Matrix {
	m.Cols, m.Data = to-from, m.Data[from*m.ColStep:]
	return m
}

// Set computes c = ab. The rows of c must be contiguous.
func Set(c, a, b Matrix) {
	c.clear()
	Add(c, a, b)
}

// New returns ab in new memory, row-major.
func New(a, b Matrix) []float64 {
	c := make([]float64, a.Rows*b.Cols)
	Add(Of(c, b.Cols), a, b)
	return c
}

// Band views the rows from one up to another.
func (m Matrix) Band(from, to int) Matrix { return m.T().Columns(from, to).T() }

// Copy returns the elements in new memory, row-major.
func (m Matrix) Copy() []float64 {
	values := make([]float64, 0, m.Rows*m.Cols)
	for i := range m.Rows {
		for j := range m.Cols {
			values = append(values, m.Data[i*m.RowStep+j*m.ColStep])
		}
	}
	return values
}

func (m Matrix) row(i int) []float64 { return m.Data[i*m.RowStep:][:m.Cols] }

func (m Matrix) clear() {
	for i := range m.Rows {
		clear(m.row(i))
	}
}

func (m Matrix) add(values []float64) {
	for i := range m.Rows {
		floats.Add(m.row(i), values[i*m.Cols:][:m.Cols])
	}
}

func (m Matrix) view() simd.Matrix[float64] {
	return simd.Matrix[float64]{Data: m.Data, Rows: m.Rows, Cols: m.Cols, RowStride: m.RowStep, ColStride: m.ColStep}
}
