package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/ir"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// A round adds the product of a column of A and a row of B to a block's sums.
//
// Recent Xeons hold back a core that is too busy, and a product runs right at that
// limit. Two rounds to a loop, aligned and with nothing but the pointers beside
// them, stay below it. One or four rounds lose 4%, and so does a prefetch in the loop.
const paired = 2

// cursor is where the rounds stand.
type cursor struct {
	a              []reg.GPVirtual // one pointer for each four rows
	ai, triple, ak reg.GPVirtual
	b, bk, left    reg.GPVirtual
}

func (c cursor) entry(row int) operand.Mem {
	if row == 8 { // there is no register for a third pointer
		return operand.Mem{Base: c.a[0], Index: c.ai, Scale: 8}
	}
	return rowOf(c.a[row/4], c.ai, c.triple, row%4)
}

// accumulate does all rounds of a block, and moves A on to the next block.
func (g gemmBlock) accumulate() {
	c := cursor{a: []reg.GPVirtual{g.load("A")}, ai: g.load("AI"), ak: g.load("AK"), b: g.load("B"), bk: g.load("BK"), left: build.GP64()}
	c.triple = tripled(c.ai)
	next := g.load("NextA")
	build.Label("part")
	build.MOVQ(g.field("K"), c.left)
	if g.rows > 4 {
		c.a = append(c.a, build.GP64())
		build.LEAQ(operand.Mem{Base: c.a[0], Index: c.ai, Scale: 4}, c.a[1])
	}
	if g.isBulk() {
		g.pairs(c)
	}
	repeat("single", c.left, func() {
		g.round(c.entry, at(c.b))
		for _, pointer := range c.a {
			build.ADDQ(c.ak, pointer)
		}
		build.ADDQ(c.bk, c.b)
	})
	build.Label("accumulated")
	unlessNil("parted", next, func() {
		build.MOVQ(g.field("A"), c.a[0])
		build.ADDQ(next, c.a[0])
		build.XORQ(next, next)
		build.JMP(operand.LabelRef("part"))
	})
	build.IMUL3Q(operand.U8(g.rows), c.ai, c.ai)
	build.ADDQ(c.ai, g.field("A"))
}

// pairs does all rounds but an odd last one, if the rows or the columns of A are contiguous.
func (g gemmBlock) pairs(c cursor) {
	build.CMPQ(c.left, operand.I8(paired))
	build.JB(operand.LabelRef("single"))
	build.CMPQ(c.ak, operand.I8(g.size))
	build.JE(operand.LabelRef("rows"))
	build.CMPQ(c.ai, operand.I8(g.size))
	build.JNE(operand.LabelRef("single"))
	g.pairsByColumns(c)
	build.JMP(operand.LabelRef("paired"))
	g.pairsByRows(c)
	build.Label("paired")
	build.TESTQ(c.left, c.left)
	build.JZ(operand.LabelRef("accumulated"))
}

func (g gemmBlock) pairsByColumns(c cursor) {
	count := copyOf(c.left)
	build.SHRQ(operand.U8(1), count)
	build.ANDQ(operand.I8(paired-1), c.left)
	alignLoop()
	repeat("byColumns", count, func() {
		for k := range paired {
			g.round(func(i int) operand.Mem { return rowOf(c.a[0], c.ak, nil, k).Offset(i * g.size) }, rowOf(c.b, c.bk, nil, k))
		}
		skipPair(c.a[0], c.ak)
		skipPair(c.b, c.bk)
	})
	if len(c.a) > 1 {
		build.LEAQ(at(c.a[0]).Offset(4*g.size), c.a[1])
	}
}

// pairsByRows has a slower twin of its loop, which prefetches a vector's worth
// with each pair. A block takes it when the memory Ahead has fallen due.
func (g gemmBlock) pairsByRows(c cursor) {
	build.Label("rows")
	end, ahead := copyOf(c.left), g.load("Ahead")
	build.ANDQ(operand.I8(-paired), end)
	build.SUBQ(end, c.left)
	build.LEAQ(operand.Mem{Base: c.a[0], Index: end, Scale: uint8(g.size)}, end)
	loop := func(label string, fetches bool) {
		alignLoop()
		build.Label(label)
		for k := range paired {
			g.round(func(i int) operand.Mem { return c.entry(i).Offset(k * g.size) }, rowOf(c.b, c.bk, nil, k))
			if fetches && k == 0 {
				build.PREFETCHT1(at(ahead))
				build.ADDQ(operand.U8(g.vector), ahead)
			}
		}
		for _, pointer := range c.a {
			build.ADDQ(operand.U8(paired*g.size), pointer)
		}
		skipPair(c.b, c.bk)
		build.CMPQ(c.a[0], end)
		build.JNE(operand.LabelRef(label))
	}
	build.CMPQ(ahead, g.field("AheadEnd"))
	build.JAE(operand.LabelRef("byRows"))
	due := g.load("AheadStep")
	build.IMULQ(g.field("K"), due)
	build.ADDQ(g.field("AheadDue"), due)
	build.MOVQ(due, g.field("AheadDue"))
	build.CMPQ(ahead, due)
	build.JAE(operand.LabelRef("byRows"))
	loop("fetching", true)
	build.MOVQ(ahead, g.field("Ahead"))
	build.JMP(operand.LabelRef("paired"))
	loop("byRows", false)
}

func skipPair(pointer, stride reg.Register) {
	build.LEAQ(operand.Mem{Base: pointer, Index: stride, Scale: paired}, pointer)
}

// alignLoop must not follow a label: a jump to it hangs Go's assembler.
func alignLoop() {
	build.Instruction(&ir.Instruction{Opcode: "PCALIGN", Operands: []operand.Op{operand.U8(64)}})
}

func (g gemmBlock) round(a func(i int) operand.Mem, b operand.Mem) {
	for j := range g.vectors {
		g.move(b.Offset(j*g.vector), g.spare(j))
	}
	for i := range g.rows {
		if g.vectors == 1 && g.avx512() {
			byPrecision(g.target, build.VFMADD231PS_BCST, build.VFMADD231PD_BCST)(a(i), g.spare(0), g.sum(i, 0))
			continue
		}
		entry := g.spare(g.vectors + i%2)
		g.broadcast(a(i), entry)
		for j := range g.vectors {
			g.addProduct(g.spare(j), entry, g.sum(i, j))
		}
	}
}
