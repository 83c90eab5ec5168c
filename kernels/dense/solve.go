package dense

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// longDot is Dot for rows that may be long enough to repay a call to assembly.
func longDot(a, b []float64) float64 {
	if len(a) >= 16 {
		return floats.Dot(a, b[:len(a)])
	}
	return Dot(a, b)
}

// Cholesky overwrites the lower triangle of the symmetric n × n matrix a with
// its Cholesky factor. It reports whether a is positive definite.
func Cholesky(a []float64, n int) bool {
	for i := range n {
		row := Row(a, i, n)
		for j := range i {
			row[j] = (row[j] - longDot(row[:j], a[j*n:])) / a[j*n+j]
		}
		pivot := row[i] - longDot(row[:i], row)
		if !(pivot > 0) {
			return false
		}
		row[i] = math.Sqrt(pivot)
	}
	return true
}

// CholeskySolve overwrites b with the solution of LLᵀx = b.
func CholeskySolve(l, b []float64) {
	n := len(b)
	for i := range n {
		b[i] = (b[i] - longDot(b[:i], l[i*n:])) / l[i*n+i]
	}
	for i := n - 1; i >= 0; i-- {
		b[i] /= l[i*n+i]
		Axpy(b, -b[i], l[i*n:i*n+i])
	}
}

// Product sets dst to ax. It takes two rows at a time, whose sums overlap in the
// processor.
func Product(dst, a, x []float64) {
	n, i := len(x), 0
	for ; i+1 < len(dst) && n < 24; i += 2 {
		upper, lower := a[i*n:][:n], a[(i+1)*n:][:n]
		var u, l float64
		for k, v := range x {
			u, l = u+upper[k]*v, l+lower[k]*v
		}
		dst[i], dst[i+1] = u, l
	}
	for ; i < len(dst); i++ {
		dst[i] = longDot(x, a[i*n:])
	}
}

// SymmetricProduct sets dst to ax, reading the lower triangle of a.
func SymmetricProduct(dst, a, x []float64) {
	n := len(x)
	for i, v := range x {
		dst[i] = longDot(x[:i+1], a[i*n:])
		Axpy(dst, v, a[i*n:i*n+i])
	}
}

// Multiply sets dst to ab, where b has the given number of rows.
func Multiply(dst, a, b []float64, rows int) {
	width := len(b) / rows
	clear(dst)
	for i := range len(a) / rows {
		out := Row(dst, i, width)
		for k, v := range Row(a, i, rows) {
			if width < 16 {
				Axpy(out, v, Row(b, k, width))
			} else {
				floats.AddScaled(out, v, Row(b, k, width))
			}
		}
	}
}
