package simd

import (
	"math/bits"
	"unsafe"
)

// Transpose sets dst[j·dstStride + i] = src[i·srcStride + j] for the given rows
// and columns of src. It is fastest when rows is a multiple of Lanes.
func (u *Unit[T]) Transpose(dst []T, dstStride int, src []T, srcStride, rows, cols int) {
	done := 0
	if side := 16 / int(unsafe.Sizeof(T(0))); u.set != nil && rows >= u.set.Lanes && cols >= side {
		done = rows &^ (u.set.Lanes - 1)
		u.transposeBlocks(dst, dstStride, src, srcStride, done, cols&^(side-1))
		if last := cols - side; cols&(side-1) != 0 { // again, overlapping what is done
			u.transposeBlocks(dst[last*dstStride:], dstStride, src[last:], srcStride, done, side)
		}
	}
	for i := done; i < rows; i++ {
		for j, x := range src[i*srcStride:][:cols] {
			dst[j*dstStride+i] = x
		}
	}
}

func (u *Unit[T]) transposeBlocks(dst []T, dstStride int, src []T, srcStride, rows, cols int) {
	c := &u.call
	c.Dst, c.A = required(dst, (cols-1)*dstStride+rows), required(src, (rows-1)*srcStride+cols)
	c.M, c.N, c.AI, c.DstStride = rows>>bits.TrailingZeros(uint(u.set.Lanes)), cols*u.size>>4, srcStride*u.size, dstStride*u.size
	u.run(u.set.Transpose)
}

// Contraction is the shape of a product of an M×K and a K×N matrix, in which
// (i, k) is entry i·AI + k·AK of the first and (k, j) entry k·BK + j·BJ of the second.
type Contraction struct{ M, K, N, AI, AK, BK, BJ int }

// Contract does many small matrix products side by side, one in each lane:
// dst = addend + alpha·a·b, with dst row-major. Every entry of a matrix is a run
// of that many lanes. The addend may be nil, or dst itself.
func (u *Unit[T]) Contract(dst, addend []T, alpha float64, a, b []T, s *Contraction, lanes int) {
	if u.set == nil || lanes&(u.set.Lanes-1) != 0 {
		plainContract(dst, addend, T(alpha), a, b, s, lanes)
		return
	}
	c, run := &u.call, lanes*u.size
	c.Dst, c.Addend = required(dst, s.M*s.N*lanes), address(addend, s.M*s.N*lanes)
	c.A = required(a, ((s.M-1)*s.AI+(s.K-1)*s.AK+1)*lanes)
	c.B = required(b, ((s.K-1)*s.BK+(s.N-1)*s.BJ+1)*lanes)
	c.M, c.K, c.N, c.DstStride, c.Factors[0] = s.M, s.K, s.N, run, alpha
	c.AI, c.AK, c.BK, c.BJ = s.AI*run, s.AK*run, s.BK*run, s.BJ*run
	vectors := lanes >> bits.TrailingZeros(uint(u.set.Lanes))
	if most := len(u.set.Contract); vectors > most {
		vectors = min(vectors&-vectors, most) // a power of two that divides them
	}
	u.run(u.set.Contract[vectors-1])
}

func plainContract[T Float](dst, addend []T, alpha T, a, b []T, s *Contraction, lanes int) {
	for i := range s.M {
		for j := range s.N {
			for lane := range lanes {
				var sum T
				for k := range s.K {
					sum += a[(i*s.AI+k*s.AK)*lanes+lane] * b[(k*s.BK+j*s.BJ)*lanes+lane]
				}
				at := (i*s.N+j)*lanes + lane
				if sum *= alpha; addend != nil {
					sum += addend[at]
				}
				dst[at] = sum
			}
		}
	}
}
