package main

import (
	"math/bits"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"

	"github.com/deep-otd/dotd/kernels/simd/internal/abi"
)

// eachRow runs body with the address of each of the M numbers in Rows, and the offset of that row of A.
func (r routine) eachRow(body func(number operand.Mem, offset reg.GPVirtual)) {
	rows, stride := r.load("Rows"), r.load("AI")
	repeat("row", r.load("M"), func() {
		offset := build.GP64()
		build.MOVLQSX(at(rows), offset)
		build.IMULQ(stride, offset)
		body(at(rows), offset)
		build.ADDQ(operand.U8(4), rows)
	})
}

// gaps writes simd.Gaps, for a point of K axes in Addend. The low corners are in A, and
// the high ones of boxes in B. The numbers go to C, and Mask holds those of group 0.
func (t target) gaps(name string, boxes bool) string {
	return t.write(name, func(r routine) {
		vectors, x, gap := abi.GroupSize/t.lanes(), t.vec(4), t.vec(5)
		dst, numbers, low, high, places := r.load("Dst"), r.load("C"), r.load("A"), r.load("B"), r.load("Mask")
		r.eachRow(func(group operand.Mem, offset reg.GPVirtual) {
			for i := range vectors {
				t.zero(t.vec(i))
			}
			point := r.load("Addend")
			repeat("axis", r.load("K"), func() {
				t.broadcast(at(point), x)
				for i := range vectors {
					if lowest := at(low).Idx(offset, 1).Offset(i * t.vector); boxes {
						t.max(lowest, x, gap)
						t.min(at(high).Idx(offset, 1).Offset(i*t.vector), gap, gap)
						t.sub(gap, x, gap)
					} else {
						t.sub(lowest, x, gap)
					}
					t.addProduct(gap, gap, t.vec(i))
				}
				build.ADDQ(operand.U8(t.size), point)
				build.ADDQ(operand.U32(vectors*t.vector), offset)
			})
			for i := range vectors {
				t.move(t.vec(i), at(dst).Offset(i*t.vector))
			}
			build.VPBROADCASTD(group, x)
			build.VPSLLD(operand.U8(bits.TrailingZeros(abi.GroupSize)), x, x)
			for i := 0; i < 4*abi.GroupSize; i += t.vector {
				build.VPADDD(at(places).Offset(i), x, gap)
				t.move(gap, at(numbers).Offset(i))
			}
			build.ADDQ(operand.U32(vectors*t.vector), dst)
			build.ADDQ(operand.U8(4*abi.GroupSize), numbers)
		})
	})
}

// offsets writes to Dst the first N bytes of rows of A, less B.
func (t target) offsets() string {
	return t.write("Offsets", func(r routine) {
		origin, x := t.vec(0), t.vec(1)
		column, width := build.GP64(), r.load("N")
		build.XORQ(column, column)
		build.Label("column")
		t.move(at(r.load("B")).Idx(column, 1), origin)
		dst, table := r.load("Dst"), r.load("A")
		build.ADDQ(column, dst)
		build.ADDQ(column, table)
		r.eachRow(func(_ operand.Mem, offset reg.GPVirtual) {
			t.move(at(table).Idx(offset, 1), x)
			t.sub(origin, x, x)
			t.move(x, at(dst))
			build.ADDQ(width, dst)
		})
		build.ADDQ(operand.U8(t.vector), column)
		build.CMPQ(column, width)
		build.JB(operand.LabelRef("column"))
	})
}

// atMost copies the entries of A up to Factors[0] to Dst, and their labels from B to C.
// It leaves their count in M. Only AVX-512 can compress a vector.
func (t target) atMost() string {
	if !t.avx512() {
		return "nil"
	}
	return t.write("AtMost", func(r routine) {
		const lessOrEqual = 0x12
		bound, values, labels := r.factor(0, 0), t.vec(1), vectorRegister(2, 4*t.lanes())
		from, labelsFrom, to, labelsTo := r.load("A"), r.load("B"), r.load("Dst"), r.load("C")
		count, kept, left := build.GP64(), build.GP64(), r.load("N")
		build.XORQ(count, count)
		build.Label("sweep")
		t.move(at(from), values)
		t.move(at(labelsFrom), labels)
		byPrecision(t, build.VCMPPS, build.VCMPPD)(operand.U8(lessOrEqual), bound, values, reg.K1)
		byPrecision(t, build.VCOMPRESSPS, build.VCOMPRESSPD)(values, reg.K1, values)
		build.VPCOMPRESSD(labels, reg.K1, labels)
		t.move(values, at(to).Idx(count, uint8(t.size)))
		t.move(labels, at(labelsTo).Idx(count, 4))
		build.KMOVW(reg.K1, kept.As32())
		build.POPCNTL(kept.As32(), kept.As32())
		build.ADDQ(kept, count)
		build.ADDQ(operand.U8(t.vector), from)
		build.ADDQ(operand.U8(4*t.lanes()), labelsFrom)
		build.SUBQ(operand.U8(t.vector), left)
		build.JNZ(operand.LabelRef("sweep"))
		build.MOVQ(count, r.field("M"))
	})
}
