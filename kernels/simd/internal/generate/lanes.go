package main

import (
	"fmt"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// contract writes, lane by lane, Dst = Addend + Factors[0]·A·B for an M×K and a
// K×N matrix whose entries are runs of DstStride bytes. It takes that many vectors
// at once, which must divide a run.
func (t target) contract(vectors int) string {
	return t.write(fmt.Sprint("Contract", vectors), func(r routine) {
		r.mutable("M")
		alpha, entry, stride := r.factor(0, 9), t.vec(8), operand.U32(vectors*t.vector)
		each := func(do func(offset int, sum reg.Physical)) {
			for i := range vectors {
				do(i*t.vector, t.vec(i))
			}
		}
		dst, addend, row, ak, bk := r.load("Dst"), r.load("Addend"), r.load("A"), r.load("AK"), r.load("BK")
		repeat("row", r.field("M"), func() {
			column, columns := r.load("B"), r.load("N")
			repeat("column", columns, func() {
				lane, a, b := build.GP64(), build.GP64(), build.GP64()
				build.XORQ(lane, lane)
				build.Label("lanes")
				build.LEAQ(operand.Mem{Base: row, Index: lane, Scale: 1}, a)
				build.LEAQ(operand.Mem{Base: column, Index: lane, Scale: 1}, b)
				each(func(_ int, sum reg.Physical) { t.zero(sum) })
				repeat("inner", r.load("K"), func() {
					each(func(offset int, sum reg.Physical) {
						t.move(at(a).Offset(offset), entry)
						t.addProduct(at(b).Offset(offset), entry, sum)
					})
					build.ADDQ(ak, a)
					build.ADDQ(bk, b)
				})
				each(func(_ int, sum reg.Physical) { t.mul(alpha, sum, sum) })
				unlessNil("added", addend, func() {
					each(func(offset int, sum reg.Physical) { t.add(at(addend).Offset(offset), sum, sum) })
					build.ADDQ(stride, addend)
				})
				each(func(offset int, sum reg.Physical) { t.move(sum, at(dst).Offset(offset)) })
				build.ADDQ(stride, dst)
				build.ADDQ(stride, lane)
				build.CMPQ(lane, r.field("DstStride"))
				build.JB(operand.LabelRef("lanes"))
				build.ADDQ(r.field("BJ"), column)
			})
			build.ADDQ(r.field("AI"), row)
		})
	})
}

// transpose writes M blocks of a vector's worth of rows of A, each N times 16
// bytes long, as columns of Dst. Loading 16 bytes into each quarter or half of a
// register leaves only the cheap shuffles within 16 bytes to do.
func (t target) transpose() string {
	side := 16 / t.size
	return t.write("Transpose", func(r routine) {
		r.mutable("Dst", "A", "M")
		stride, dstStride := r.load("AI"), r.load("DstStride")
		triple := tripled(stride)
		repeat("block", r.field("M"), func() {
			var sources []reg.GPVirtual
			next := r.load("A")
			for range t.vector / 16 {
				sources = append(sources, copyOf(next))
				build.LEAQ(operand.Mem{Base: next, Index: stride, Scale: uint8(side)}, next)
			}
			build.MOVQ(next, r.field("A"))
			dst := r.load("Dst")
			build.ADDQ(operand.U8(t.vector), r.field("Dst"))
			repeat("columns", r.load("N"), func() {
				for i := range side {
					build.VMOVUPS(rowOf(sources[0], stride, triple, i), vectorRegister(i, 16))
					for part := 1; part < len(sources); part++ {
						if from := rowOf(sources[part], stride, triple, i); t.avx512() {
							build.VINSERTF32X4(operand.U8(part), from, t.vec(i), t.vec(i))
						} else {
							build.VINSERTF128(operand.U8(part), from, t.vec(i), t.vec(i))
						}
					}
				}
				for _, column := range t.transposeWithin16Bytes() {
					t.move(column, at(dst))
					build.PREFETCHT0(at(dst).Offset(64)) // for the next block
					build.ADDQ(dstStride, dst)
				}
				for _, source := range sources {
					build.ADDQ(operand.U8(16), source)
				}
			})
		})
	})
}

// transposeWithin16Bytes takes its rows from the first registers.
func (t target) transposeWithin16Bytes() []reg.Physical {
	v := t.vec
	pairs := func(a, b, low, high int) {
		build.VUNPCKLPD(v(b), v(a), v(low))
		build.VUNPCKHPD(v(b), v(a), v(high))
	}
	if t.size == 8 {
		pairs(0, 1, 2, 3)
		return []reg.Physical{v(2), v(3)}
	}
	for _, i := range []int{0, 2} {
		build.VUNPCKLPS(v(i+1), v(i), v(4+i))
		build.VUNPCKHPS(v(i+1), v(i), v(5+i))
	}
	pairs(4, 6, 0, 1)
	pairs(5, 7, 2, 3)
	return []reg.Physical{v(0), v(1), v(2), v(3)}
}
