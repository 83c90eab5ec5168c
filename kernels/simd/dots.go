package simd

import (
	"math/bits"
	"unsafe"

	"github.com/deep-otd/dotd/kernels/simd/internal/abi"
)

// Dots is a table of inner products of runs, which need no transposing:
//
//	Dst[i][j] = Addend[i][j] + Σₖ A[i][k]·B[j][k] + Σₖ MoreA[i][k]·MoreB[j][k]
//
// for k below K. Runs are read in whole vectors, so they must be readable that far.
type Dots[T Float] struct {
	Dst, Addend  []T // Rows × Cols; Addend may be nil, or Dst itself
	A, B         []T // Rows and Cols runs, Stride apart
	MoreA, MoreB []T // may both be nil; MoreA does not start where A does

	Rows, Cols, K, Stride int
}

// PrefersDots reports whether Dots is faster than Transpose and Gemm for those sizes.
// Adding up each entry's lanes pays where too few rows would share the transposing,
// or too few columns would fill a vector.
func (u *Unit[T]) PrefersDots(rows, cols, k int) bool {
	return u.set != nil && u.set.Dots != nil && k >= u.set.Lanes && (rows <= 16 || 4*cols <= 3*u.set.Lanes)
}

// Dots computes a table with no size of zero.
func (u *Unit[T]) Dots(d *Dots[T]) {
	if u.set == nil || u.set.Dots == nil {
		d.plain()
		return
	}
	lanes, c := u.set.Lanes, &u.call
	vectors := (d.K + lanes - 1) >> bits.TrailingZeros(uint(lanes))
	aLength, bLength := (d.Rows-1)*d.Stride+vectors*lanes, (d.Cols-1)*d.Stride+vectors*lanes
	a, b := required(d.A, aLength), required(d.B, bLength)
	if c.NextA = 0; d.MoreA != nil {
		c.NextA, c.NextB = uintptr(required(d.MoreA, aLength))-uintptr(a), uintptr(required(d.MoreB, bLength))-uintptr(b)
	}
	c.Dst, c.Addend = required(d.Dst, d.Rows*d.Cols), address(d.Addend, d.Rows*d.Cols)
	c.K, c.AI, c.DstStride = (vectors-1)*lanes*u.size, d.Stride*u.size, d.Cols*u.size
	c.Mask = u.mask(d.K - (vectors-1)*lanes)

	// Each block of rows reads the same runs of B, which must stay in the first-level cache.
	mostBlocks := max(16<<10/(abi.DotsSide*(c.AI+1)), 1)
	for j := 0; j < d.Cols; {
		width, columns := nextBlocks(d.Cols-j, abi.DotsSide)
		c.B, c.N = unsafe.Add(b, j*c.AI), min(columns, mostBlocks)
		for i := 0; i < d.Rows; {
			height, rows := nextBlocks(d.Rows-i, abi.DotsSide)
			c.A, c.M, c.Offset = unsafe.Add(a, i*c.AI), rows, i*c.DstStride+j*u.size
			u.run(u.set.Dots[height-1][width-1])
			i += height * rows
		}
		j += width * c.N
	}
}

func (d *Dots[T]) plain() {
	for i := range d.Rows {
		for j := range d.Cols {
			var sum T
			for k := range d.K {
				if sum += d.A[i*d.Stride+k] * d.B[j*d.Stride+k]; d.MoreA != nil {
					sum += d.MoreA[i*d.Stride+k] * d.MoreB[j*d.Stride+k]
				}
			}
			if d.Addend != nil {
				sum += d.Addend[i*d.Cols+j]
			}
			d.Dst[i*d.Cols+j] = sum
		}
	}
}
