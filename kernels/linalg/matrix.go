package linalg

import "github.com/deep-otd/dotd/kernels/simd"

// Matrix is a view of values: element (i, j) is Data[i*RowStep+j*ColStep]. One
// of the two steps is 1.
type Matrix struct {
	Rows, Cols       int
	RowStep, ColStep int
	Data             []float64
}

// New returns a row-major matrix of zeros.
func New(rows, cols int) Matrix { return Matrix{rows, cols, cols, 1, make([]float64, rows*cols)} }

// Of views data as rows of the given width.
func Of(data []float64, cols int) Matrix {
	return Matrix{len(data) / max(cols, 1), cols, cols, 1, data}
}

// T views the transpose.
func (m Matrix) T() Matrix { return Matrix{m.Cols, m.Rows, m.ColStep, m.RowStep, m.Data} }

// Columns views the columns from one up to another.
func (m Matrix) Columns(from, to int) Matrix {
	m.Cols, m.Data = to-from, m.Data[min(from*m.ColStep, len(m.Data)):]
	return m
}

// Band views the rows from one up to another.
func (m Matrix) Band(from, to int) Matrix { return m.T().Columns(from, to).T() }

// At returns element (i, j).
func (m Matrix) At(i, j int) float64 { return m.Data[i*m.RowStep+j*m.ColStep] }

// Row returns a row of a matrix whose ColStep is 1, in place.
func (m Matrix) Row(i int) []float64 { return m.Data[i*m.RowStep:][:m.Cols] }

// Copy returns the elements in new memory, row-major.
func (m Matrix) Copy() []float64 {
	values := New(m.Rows, m.Cols)
	values.Set(m)
	return values.Data
}

// Set copies a matrix of the same shape into m.
func (m Matrix) Set(from Matrix) {
	mustMatch(m.Rows == from.Rows && m.Cols == from.Cols)
	w := workspaces.Get().(*workspace)
	defer workspaces.Put(w)
	w.copy(m, from)
}

// Mirror copies the lower triangle of a square matrix onto the upper one;
// m.T().Mirror() copies it back.
func (m Matrix) Mirror() {
	const side = 32 // of a block that stays in the first-level cache
	mustMatch(m.Rows == m.Cols)
	for from := 0; from < m.Rows; from += side {
		to := min(from+side, m.Rows)
		m.Band(0, from).Columns(from, to).Set(m.Band(from, to).Columns(0, from).T())
		for i := from; i < to; i++ {
			for j := from; j < i; j++ {
				m.Data[j*m.RowStep+i*m.ColStep] = m.At(i, j)
			}
		}
	}
}

func (m Matrix) empty() bool { return m.Rows == 0 || m.Cols == 0 }

// diagonal views the square block from one row and column up to another.
func (m Matrix) diagonal(from, to int) Matrix { return m.Band(from, to).Columns(from, to) }

func (m Matrix) clear() {
	if m.ColStep != 1 {
		m = m.T()
	}
	for i := 0; i < m.Rows && m.Cols > 0; i++ {
		clear(m.Row(i))
	}
}

func (m Matrix) view() simd.Matrix[float64] {
	return simd.Matrix[float64]{Data: m.Data, Rows: m.Rows, Cols: m.Cols, RowStride: m.RowStep, ColStride: m.ColStep}
}

func mustMatch(shapes bool) {
	if !shapes {
		panic("linalg: the shapes do not match")
	}
}
