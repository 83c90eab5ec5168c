package cpu

import (
	"math"

	"github.com/deep-otd/dotd/kernels"
	"github.com/deep-otd/dotd/kernels/dense"
	"github.com/deep-otd/dotd/kernels/simd"
)

// gramSchmidt orthonormalises frames of r long rows.
type gramSchmidt[T simd.Float] struct {
	vectors *simd.Unit[T]
	r, d    int
	parts   []T       // of a row along those before it
	factor  []float64 // R, [r][r]
	dots    simd.Dots[T]
	removal simd.Gemm[T]
	total   [1]T
}

func (g *gramSchmidt[T]) reserve(unit *simd.Unit[T], r, d int) {
	g.vectors, g.r, g.d = unit, r, d
	g.parts, g.factor = withSlack[T](r), make([]float64, r*r)
}

// inner writes the products of the first row of a with the first len(dst) rows of b.
func (g *gramSchmidt[T]) inner(dst, a, b []T) {
	p := &g.dots
	p.Dst, p.A, p.B = dst, a, b
	p.Rows, p.Cols, p.K, p.Stride = 1, len(dst), g.d, g.d
	g.vectors.Dots(p)
}

// square returns the squared length of the first row of a.
func (g *gramSchmidt[T]) square(a []T) float64 {
	g.inner(g.total[:], a, a)
	return float64(g.total[0])
}

// orthonormalise adds the logarithms of the rows' stretches to growth. It multiplies R into
// product from the left, or copies it there if it is the first. Both may be empty.
func (g *gramSchmidt[T]) orthonormalise(frame []T, growth, product []float64, first bool) error {
	clear(g.factor)
	for j := range g.r {
		length := math.Sqrt(g.deflate(frame, j))
		if math.IsNaN(length) || math.IsInf(length, 0) {
			return kernels.ErrStiff
		}
		g.factor[j*g.r+j] = length
		if len(growth) > 0 {
			growth[j] += math.Log(max(length, 1e-300))
		}
		if length < 1e-150 {
			g.replace(frame, j)
			continue
		}
		g.vectors.Product(frame[j*g.d:][:g.d], nil, 1/length, frame[j*g.d:], nil, nil)
	}
	m := int(math.Sqrt(float64(len(product))))
	for i := range m {
		row := dense.Row(product, i, m)
		if first {
			copy(row, g.factor[i*g.r:])
			continue
		}
		dense.Scale(row, g.factor[i*g.r+i])
		for k := i + 1; k < m; k++ {
			dense.Axpy(row, g.factor[i*g.r+k], dense.Row(product, k, m))
		}
	}
	return nil
}

// deflate removes from row j its parts along those before it, again while cancellation
// spoils the result, and returns the squared length that is left.
func (g *gramSchmidt[T]) deflate(frame []T, j int) (left float64) {
	const mostSweeps = 4
	row := frame[j*g.d:]
	if j == 0 {
		return g.square(row)
	}
	for range mostSweeps {
		g.inner(g.parts[:j], row, frame)
		removed := 0.0
		for i, part := range g.parts[:j] {
			g.factor[i*g.r+j] += float64(part)
			removed += float64(part) * float64(part)
			g.parts[i] = -part
		}
		p := &g.removal
		setMatrix(&p.A, g.parts, 1, j, j, 1)
		p.Dst, p.Addend, p.B = row, row, frame
		p.N, p.BStride = g.d, g.d
		g.vectors.Gemm(p)
		if left = g.square(row); !(left < kernels.Cancelled*(left+removed)) {
			return left
		}
	}
	return 0
}

// replace puts a direction across the rows before it in the place of row j, which a singular map has crushed.
func (g *gramSchmidt[T]) replace(frame []T, j int) {
	leading := make([]float64, (j+1)*g.d)
	convert(leading, frame[:j*g.d])
	dense.Orthonormalise(leading, g.d, nil)
	convert(frame[j*g.d:], leading[j*g.d:])
}
