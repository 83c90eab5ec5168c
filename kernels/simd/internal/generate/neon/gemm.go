package main

import "fmt"

// gemmRows gives, for each number of vectors, the most rows of a block. The sums must fit in
// registers beside a vector of A for each row, and two vectors of B.
var gemmRows = []int{8, 8, 7, 6}

// gemm writes M blocks of rows × vectors of a simd.Gemm, with its bias in C. Mask
// selects the lanes of the last vector in Dst and in the matrices laid out like
// it; B is read in whole vectors.
func (t target) gemm(rows, vectors int) string {
	return t.write(fmt.Sprintf("Gemm%dx%d", rows, vectors), func(r *routine) {
		g := gemmBlock{
			routine: r, rows: rows, vectors: vectors,
			a: r.load("A"), ai: r.load("AI"), ak: r.load("AK"), bk: r.load("BK"), offset: r.load("Offset"), stride: r.load("DstStride"),
		}
		bias := r.load("C")
		r.repeat("block", r.load("M"), func() {
			g.start(bias)
			r.scope(g.accumulate)
			r.scope(g.finish)
			r.skipTimes(g.a, g.ai, rows)
			r.skipTimes(g.offset, g.stride, rows)
		})
	})
}

type gemmBlock struct {
	*routine
	rows, vectors  int
	a, ai, ak, bk  register
	offset, stride register // of the block in Dst, and between its rows
}

func (g gemmBlock) sums(row int) []vec { return vecs(vec(row*g.vectors), g.vectors) }
func (g gemmBlock) spare(i int) vec    { return vec(g.rows*g.vectors + i) }

func (g gemmBlock) start(bias register) {
	g.either(bias, func() {
		for i := range g.rows {
			sums := g.sums(i)
			g.broadcastNext(sums[0], bias)
			for _, sum := range sums[1:] {
				g.move(sum, sums[0])
			}
		}
	}, func() { g.zero(vecs(0, g.rows*g.vectors)...) })
}

// accumulate does all rounds of a block. A round adds the product of a column of A and a row of B
// to the sums. A multiply-add can take its factor from any lane, so A is read in whole vectors
// if its rows or its columns are contiguous. The rounds that remain read it number by number.
func (g gemmBlock) accumulate() {
	rows, b, next := []register{g.copyOf(g.a)}, g.load("B"), g.load("NextA")
	part := g.label("part")
	g.mark(part)
	left := g.load("K")
	g.ifEqual(g.ai, g.size, func() { g.byColumns(rows[0], b, left) })
	for i := 1; i < g.rows; i++ {
		rows = append(rows, g.sumOf(rows[i-1], g.ai))
	}
	g.ifEqual(g.ak, g.size, func() { g.byRows(rows, b, left) })
	g.unlessZero(left, func() { g.byNumbers(rows, b, left) })
	g.unlessZero(next, func() {
		g.emit("ADD %v, %v, %v", next, g.a, rows[0])
		g.emit("MOVD ZR, %v", next)
		g.emit("B %s", part)
	})
}

func (g gemmBlock) byColumns(a, b, left register) {
	const unrolled = 2 // enough to make counting the rounds cheap
	g.inGroups("byColumns", left, unrolled, func() {
		for range unrolled {
			column := g.readColumn(a)
			g.advance(a, g.ak)
			g.round(b, func(row int) lane { return column[row] })
		}
	})
}

// readColumn loads the block's entries of a contiguous column, and not a byte more.
func (g gemmBlock) readColumn(a register) (column []lane) {
	whole := g.rows / g.lanes()
	g.read(a, 0, vecs(g.spare(0), whole)...)
	for i := range whole * g.lanes() {
		column = append(column, lane{g.spare(i / g.lanes()), i % g.lanes()})
	}
	for to := g.spare(whole); len(column) < g.rows; to++ {
		count := min(g.rows-len(column), 8/g.size)
		g.emit("%s %d(%v), F%d", map[int]string{4: "FMOVS", 8: "FMOVD"}[count*g.size], len(column)*g.size, a, to)
		for i := range count {
			column = append(column, lane{to, i})
		}
	}
	return column
}

func (g gemmBlock) byRows(rows []register, b, left register) {
	g.inGroups("byRows", left, g.lanes(), func() {
		for i, row := range rows {
			g.emit("FMOVQ.P %d(%v), F%d", vectorBytes, row, g.spare(i))
		}
		for k := range g.lanes() {
			g.round(b, func(row int) lane { return lane{g.spare(row), k} })
		}
	})
}

func (g gemmBlock) byNumbers(rows []register, b, left register) {
	column := g.zeroed()
	g.repeat("byNumbers", left, func() {
		for i, row := range rows {
			g.emit("%s (%v)(%v), F%d", g.moveNumber(), row, column, g.spare(i))
		}
		g.advance(column, g.ak)
		g.round(b, func(row int) lane { return lane{g.spare(row), 0} })
	})
}

// round reads as much of the row of B at a time as there are registers left, and moves b on.
func (g gemmBlock) round(b register, a func(row int) lane) {
	first := g.spare(g.rows)
	for j := 0; j < g.vectors; {
		held := vecs(first, min(g.vectors-j, vectorRegisters-int(first)))
		g.read(b, j*vectorBytes, held...)
		for _, v := range held {
			for i := range g.rows {
				g.addLaneProduct(g.sums(i)[j], v, a(i))
			}
			j++
		}
	}
	g.advance(b, g.bk)
}
