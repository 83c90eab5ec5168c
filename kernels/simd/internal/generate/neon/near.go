package main

import (
	"math/bits"

	"github.com/deep-otd/dotd/kernels/simd/internal/abi"
)

// eachRow runs body with each of the M numbers in Rows, and the offset of that row of A.
func (r *routine) eachRow(body func(number, offset register)) {
	rows, stride := r.load("Rows"), r.load("AI")
	r.repeat("row", r.load("M"), func() {
		number, offset := r.register(), r.register()
		r.emit("MOVW.P 4(%v), %v", rows, number)
		r.emit("MUL %v, %v, %v", stride, number, offset)
		body(number, offset)
	})
}

// gaps writes simd.Gaps, for a point of K axes in Addend. The low corners are in A, and
// the high ones of boxes in B. The numbers go to C, and Mask holds those of group 0.
func (t target) gaps(name string, boxes bool) string {
	return t.write(name, func(r *routine) {
		n, bytes := abi.GroupSize/t.lanes(), abi.GroupSize*t.size
		sums, gaps, highs := vecs(0, n), vecs(vec(n), n), vecs(vec(2*n), n)
		x, places := vec(3*n), vecs(vec(3*n+1), 4*abi.GroupSize/vectorBytes)
		t.read(r.load("Mask"), 0, places...)
		dst, numbers, lowCorners, highCorners := r.load("Dst"), r.load("C"), r.load("A"), r.load("B")
		r.eachRow(func(group, offset register) {
			t.zero(sums...)
			point := r.load("Addend")
			r.repeat("axis", r.load("K"), func() {
				t.broadcastNext(x, point)
				if t.read(r.sumOf(lowCorners, offset), 0, gaps...); boxes {
					t.read(r.sumOf(highCorners, offset), 0, highs...)
				}
				for i, gap := range gaps {
					if boxes {
						t.max(gap, gap, x)
						t.min(gap, gap, highs[i])
					}
					t.sub(gap, gap, x)
					t.addProduct(sums[i], gap, gap)
				}
				t.skip(offset, bytes)
			})
			t.store(dst, 0, sums...)
			t.skip(dst, bytes)

			t.emit("LSL $%d, %v", bits.TrailingZeros(abi.GroupSize), group)
			t.emit("VDUP %v, V%d.S4", group, x)
			for i, place := range places {
				t.emit("VADD V%d.S4, V%d.S4, V%d.S4", place, x, gaps[i])
			}
			t.store(numbers, 0, gaps[:len(places)]...)
			t.skip(numbers, 4*abi.GroupSize)
		})
	})
}

// offsets writes to Dst the first N bytes of rows of A, less B.
func (t target) offsets() string {
	return t.write("Offsets", func(r *routine) {
		const x, origin vec = 0, 1
		dst, table := r.load("Dst"), r.load("A")
		r.eachRow(func(_, offset register) {
			row, origins := r.sumOf(table, offset), r.load("B")
			r.countDown("column", r.load("N"), vectorBytes, func() {
				t.emit("FMOVQ.P %d(%v), F%d", vectorBytes, row, x)
				t.emit("FMOVQ.P %d(%v), F%d", vectorBytes, origins, origin)
				t.sub(x, x, origin)
				t.emit("FMOVQ.P F%d, %d(%v)", x, vectorBytes, dst)
			})
		})
	})
}
