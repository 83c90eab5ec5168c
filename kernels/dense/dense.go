// Package dense holds the small row-major matrix routines of the inner loops.
// None allocates, which at these sizes costs more than the arithmetic.
package dense

import "math"

// Dot returns the inner product of a and the start of b.
func Dot(a, b []float64) float64 {
	b = b[:len(a)]
	sum := 0.0
	for i, v := range a {
		sum += v * b[i]
	}
	return sum
}

// Axpy adds a·x to the start of y.
func Axpy(y []float64, a float64, x []float64) {
	y = y[:len(x)]
	for i, v := range x {
		y[i] += a * v
	}
}

// Scale multiplies x by a.
func Scale(x []float64, a float64) {
	for i := range x {
		x[i] *= a
	}
}

// Distance2 returns the squared distance from a to the start of b.
func Distance2(a, b []float64) float64 {
	b = b[:len(a)]
	sum := 0.0
	for i, v := range a {
		sum += (v - b[i]) * (v - b[i])
	}
	return sum
}

// Row returns row i of a matrix of the given width.
func Row(a []float64, i, width int) []float64 { return a[i*width : (i+1)*width : (i+1)*width] }

// Finite reports whether x holds no NaN and no infinity.
func Finite(x []float64) bool {
	for _, v := range x {
		if v-v != 0 {
			return false
		}
	}
	return true
}

// Orthonormalise applies Gram–Schmidt to the rows of q, of length d, and adds
// the log of each row's remaining length to logs unless that is nil. A row that
// depends on those before it is replaced by one that does not.
func Orthonormalise(q []float64, d int, logs []float64) {
	for i := range len(q) / d {
		row := Row(q, i, d)
		length := deflate(row, q[:i*d])
		if logs != nil {
			logs[i] += math.Log(max(length, 1e-300))
		}
		for axis := 0; !(length > 1e-150) && axis < d; axis++ {
			clear(row)
			row[axis] = 1
			if length = deflate(row, q[:i*d]); length*length < 0.5/float64(d) {
				length = 0
			}
		}
		Scale(row, 1/length)
	}
}

// deflate removes from row its parts along the orthonormal rows of basis, again
// while cancellation spoils the result, and returns the length left.
func deflate(row, basis []float64) float64 {
	d := len(row)
	before := Dot(row, row)
	for range 4 {
		for k := 0; k < len(basis); k += d {
			Axpy(row, -Dot(row, basis[k:]), basis[k:k+d])
		}
		after := Dot(row, row)
		if after >= before/64 {
			return math.Sqrt(after)
		}
		before = after
	}
	return 0
}
