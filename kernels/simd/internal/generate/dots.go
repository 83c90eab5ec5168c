package main

import (
	"fmt"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"

	"github.com/deep-otd/dotd/kernels/simd/internal/abi"
)

// dots writes M × N blocks of rows × cols of a simd.Dots, for AVX-512. The runs are
// AI apart and end K bytes and one vector on, of which Mask selects the lanes.
func (t target) dots(rows, cols int) string {
	return t.write(fmt.Sprintf("Dots%dx%d", rows, cols), func(r routine) {
		d := dotsBlock{r, rows, cols}
		r.mutable("A", "Offset", "M")
		r.loadMask(reg.K2)
		bits := build.GP32()
		build.MOVL(operand.U32(1<<cols-1), bits)
		build.KMOVW(bits, reg.K3)
		stride := r.load("AI")
		triple := tripled(stride)
		repeat("row", r.field("M"), func() {
			b, offset := r.load("B"), r.load("Offset")
			repeat("column", r.load("N"), func() {
				d.accumulate(r.load("A"), copyOf(b), stride, triple)
				d.finish(copyOf(offset))
				build.ADDQ(operand.U8(cols*t.size), offset)
				build.ADDQ(r.scaled("AI", cols), b)
			})
			build.ADDQ(r.scaled("AI", rows), r.field("A"))
			build.ADDQ(r.scaled("DstStride", rows), r.field("Offset"))
		})
	})
}

type dotsBlock struct {
	routine
	rows, cols int
}

// sum repeats the last column, whose copies are never stored.
func (d dotsBlock) sum(i, j int) reg.Physical { return d.vec(i*abi.DotsSide + min(j, d.cols-1)) }
func (d dotsBlock) spare(i int) reg.Physical  { return d.vec(abi.DotsSide*abi.DotsSide + i) }

// accumulate goes backwards through the runs, so the masked vector comes first.
func (d dotsBlock) accumulate(a, b, stride, triple reg.GPVirtual) {
	for i := range d.rows * d.cols {
		d.zero(d.sum(i/d.cols, i%d.cols))
	}
	next := d.load("NextA")
	build.Label("part")
	start := copyOf(a)
	build.ADDQ(d.field("K"), a)
	build.ADDQ(d.field("K"), b)
	build.KMOVW(reg.K2, reg.K1)
	build.Label("lanes")
	for j := range d.cols {
		d.move(rowOf(b, stride, triple, j), d.spare(j))
	}
	for i := range d.rows {
		d.move(rowOf(a, stride, triple, i), d.spare(d.cols))
		for j := range d.cols {
			byPrecision(d.target, build.VFMADD231PS, build.VFMADD231PD)(d.spare(j), d.spare(d.cols), reg.K1, d.sum(i, j))
		}
	}
	build.KXNORW(reg.K2, reg.K2, reg.K1)
	build.SUBQ(operand.U8(d.vector), a)
	build.SUBQ(operand.U8(d.vector), b)
	build.CMPQ(a, start)
	build.JAE(operand.LabelRef("lanes"))
	unlessNil("parted", next, func() {
		build.LEAQ(operand.Mem{Base: start, Index: next, Scale: 1}, a)
		build.ADDQ(d.field("NextB"), b)
		build.ADDQ(operand.U8(d.vector), b)
		build.XORQ(next, next)
		build.JMP(operand.LabelRef("part"))
	})
}

// finish adds up the lanes of a row's sums until they lie side by side, and stores them.
func (d dotsBlock) finish(offset reg.GPVirtual) {
	x, y, scratch := d.spare(0), d.spare(1), d.spare(2)
	// merge adds two selections from a and b.
	merge := func(low, high func(...operand.Op), a, b, to reg.Physical) {
		low(b, a, scratch)
		high(b, a, to)
		d.add(scratch, to, to)
	}
	quarters := func(choice uint8) func(...operand.Op) {
		return func(ops ...operand.Op) { build.VSHUFF64X2(append([]operand.Op{operand.U8(choice)}, ops...)...) }
	}
	part := func(v reg.Physical, bytes int) reg.Physical { return vectorRegister(int(v.PhysicalIndex()), bytes) }
	dst, addend := d.load("Dst"), d.load("Addend")
	for i := range d.rows {
		low, high := byPrecision(d.target, build.VUNPCKLPS, build.VUNPCKLPD), byPrecision(d.target, build.VUNPCKHPS, build.VUNPCKHPD)
		merge(low, high, d.sum(i, 0), d.sum(i, 1), x)
		merge(low, high, d.sum(i, 2), d.sum(i, 3), y)
		if d.size == 4 {
			merge(build.VUNPCKLPD, build.VUNPCKHPD, x, y, x)
			quarters(0xee)(x, x, y)
			d.add(y, x, x)
			quarters(0x55)(x, x, y)
			d.add(y, x, x)
		} else {
			merge(quarters(0x44), quarters(0xee), x, y, x)
			merge(quarters(0x88), quarters(0xdd), x, x, x)
		}
		result := part(x, abi.DotsSide*d.size)
		unlessNil(fmt.Sprint("added", i), addend, func() { d.add(at(addend).Idx(offset, 1), result, reg.K3, result) })
		byPrecision(d.target, build.VMOVUPS, build.VMOVUPD)(result, reg.K3, at(dst).Idx(offset, 1))
		build.ADDQ(d.field("DstStride"), offset)
	}
}
