package main

import (
	"fmt"
	"strings"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// gemmRows gives, for each number of vectors, the most rows whose sums fit in
// registers beside one row of B and an entry of A. The ninth row matters: with eight
// there are enough loads for a recent Xeon to lower its clock for the whole step.
func (t target) gemmRows() []int {
	if t.avx512() {
		return []int{8, 8, 9, 6}
	}
	return []int{8, 6}
}

// gemm writes M blocks of rows × vectors of a simd.Gemm, with its bias in C. Mask
// selects the lanes of the last vector in Dst and in the matrices laid out like
// it; B is read in whole vectors.
func (t target) gemm(rows, vectors int) string {
	return t.write(fmt.Sprintf("Gemm%dx%d", rows, vectors), func(r routine) {
		g := gemmBlock{r, rows, vectors}
		r.mutable("Offset", "A", "C", "M")
		if t.avx512() {
			r.loadMask(reg.K1)
		}
		repeat("block", r.field("M"), func() {
			g.start()
			g.accumulate()
			g.finish()
		})
	})
}

type gemmBlock struct {
	routine
	rows, vectors int
}

func (g gemmBlock) sum(i, j int) reg.Physical { return g.vec(i*g.vectors + j) }
func (g gemmBlock) spare(i int) reg.Physical  { return g.vec(g.rows*g.vectors + i) }

// isBulk is true for the blocks that do nearly all of a large product. Only they
// are worth the code that unrolls and prefetches.
func (g gemmBlock) isBulk() bool { return g.rows >= g.gemmRows()[g.vectors-1]-2 }

func (g gemmBlock) eachSum(do func(i, j int)) {
	for i := range g.rows {
		for j := range g.vectors {
			do(i, j)
		}
	}
}

func (g gemmBlock) start() {
	if g.isBulk() {
		for _, name := range []string{"Tanh", "Addend", "Gain"} {
			g.with(name, "fetched", func() {
				g.walk(func(at []operand.Mem, _ reg.Physical, _ bool) {
					if at[0].Disp%64 == 0 {
						build.PREFETCHT0(at[0])
					}
				}, name)
			})
		}
	}
	bias := g.load("C")
	unlessNil("unbiased", bias, func() {
		g.eachSum(func(i, j int) { g.broadcast(at(bias).Offset(i*g.size), g.sum(i, j)) })
		build.ADDQ(operand.U8(g.rows*g.size), g.field("C"))
		build.JMP(operand.LabelRef("started"))
	})
	g.eachSum(func(i, j int) { g.zero(g.sum(i, j)) })
	build.Label("started")
}

// with runs body if that field is set. The purpose makes the label unique.
func (g gemmBlock) with(name, purpose string, body func()) {
	unlessNil(purpose+name, g.load(name), body)
}

// visitor gets the places of one of a block's sums, and whether it ends its row.
type visitor func(at []operand.Mem, sum reg.Physical, last bool)

// walk visits the block's vectors in the matrices of those fields.
func (g gemmBlock) walk(visit visitor, names ...string) {
	stride, offset := g.load("DstStride"), g.load("Offset")
	var rows []reg.GPVirtual
	for i, name := range names {
		rows = append(rows, g.load(name))
		build.ADDQ(offset, rows[i])
	}
	g.eachSum(func(i, j int) {
		var places []operand.Mem
		for _, row := range rows {
			if i > 0 && j == 0 {
				build.ADDQ(stride, row)
			}
			places = append(places, at(row).Offset(j*g.vector))
		}
		visit(places, g.sum(i, j), j == g.vectors-1)
	})
}

func (g gemmBlock) finish() {
	mask, x, y, z := g.spare(0), g.spare(1), g.spare(2), g.spare(3)
	if !g.avx512() {
		g.move(at(g.load("Mask")), mask)
	}
	// read returns an operand with a vector; only the last of a row needs the register.
	read := func(from operand.Mem, last bool, to reg.Physical) operand.Op {
		switch {
		case !last:
			return from
		case g.avx512():
			byPrecision(g.target, build.VMOVUPS_Z, build.VMOVUPD_Z)(from, reg.K1, to)
		default:
			build.VMASKMOVPS(from, mask, to)
		}
		return to
	}
	load := func(from operand.Mem, last bool, to reg.Physical) {
		if read(from, last, to); !last {
			g.move(from, to)
		}
	}

	g.with("Tanh", "done", func() {
		g.with("Bare", "done", func() { g.store(nil, "Bare") })
		g.with("Rate", "done", func() {
			g.walk(func(at []operand.Mem, sum reg.Physical, last bool) {
				load(at[0], last, x)
				load(at[1], last, y)
				g.mul(read(at[2], last, z), y, y)
				g.add(y, y, y)
				g.addProduct(x, sum, y)
				g.subProduct(x, y, sum)
			}, "Tanh", "Rate", "RateGradient")
			build.JMP(operand.LabelRef("doneTanh"))
		})
		g.walk(func(at []operand.Mem, sum reg.Physical, last bool) {
			load(at[0], last, x)
			g.mul(x, x, x)
			g.subProduct(x, sum, sum)
		}, "Tanh")
	})
	g.with("Gain", "done", func() {
		g.walk(func(at []operand.Mem, sum reg.Physical, last bool) { g.mul(read(at[0], last, x), sum, sum) }, "Gain")
	})
	g.with("Addend", "done", func() {
		g.store(func(at []operand.Mem, sum reg.Physical, last bool) { g.add(read(at[1], last, x), sum, sum) }, "Dst", "Addend")
		build.JMP(operand.LabelRef("stored"))
	})
	g.store(nil, "Dst")
	build.Label("stored")
	build.ADDQ(g.scaled("DstStride", g.rows), g.field("Offset"))
}

// store writes the sums to the first of the named matrices, each after prepare unless that is nil.
func (g gemmBlock) store(prepare visitor, names ...string) {
	walk := func(masked bool) {
		g.walk(func(at []operand.Mem, sum reg.Physical, last bool) {
			if last = last && masked; prepare != nil {
				prepare(at, sum, last)
			}
			switch {
			case !last:
				g.move(sum, at[0])
			case g.avx512():
				byPrecision(g.target, build.VMOVUPS, build.VMOVUPD)(sum, reg.K1, at[0])
			default:
				build.VMASKMOVPS(sum, g.spare(0), at[0])
			}
		}, names...)
	}
	if g.avx512() {
		walk(true)
		return
	}
	// AVX2's masked store is slow on AMD's processors, so a full last vector goes without.
	label := strings.Join(names, "")
	build.CMPB(at(g.load("Mask")).Offset(g.vector-1), operand.U8(0))
	build.JE(operand.LabelRef("masked" + label))
	walk(false)
	build.JMP(operand.LabelRef("written" + label))
	build.Label("masked" + label)
	walk(true)
	build.Label("written" + label)
}
