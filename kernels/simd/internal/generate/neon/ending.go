package main

// ending is the entrywise work on a block's sums, and their storing.
type ending struct {
	gemmBlock
	// NEON has no masks, so a short last vector goes lane by lane. For each lane after the
	// first, places holds its offset in the row, or that of the last lane that exists.
	short  bool
	places []register
}

func (g gemmBlock) finish() {
	mask, full := g.load("Mask"), g.register()
	g.emit("MOVBU %d(%v), %v", vectorBytes-1, mask, full)
	g.either(full, ending{gemmBlock: g}.write, func() {
		e := ending{gemmBlock: g, short: true}
		for i := 1; i < g.lanes()-1; i++ {
			place := g.register()
			g.emit("MOVBU %d(%v), %v", i*g.size, mask, place)
			g.emit("AND $%d, %v", g.size, place)
			if i == 1 {
				g.skip(place, (g.vectors-1)*vectorBytes)
			} else {
				g.advance(place, e.places[i-2])
			}
			e.places = append(e.places, place)
		}
		e.write()
	})
}

func (e ending) write() {
	e.with("Tanh", func() {
		e.with("Bare", func() { e.storeIn("Bare") })
		e.either(e.load("Rate"), func() {
			e.combine(func(sum vec, in []vec) {
				h, y := in[0], in[1]
				e.mul(y, y, in[2])
				e.add(y, y, y)
				e.addProduct(y, h, sum)
				e.subProduct(sum, h, y)
			}, "Tanh", "Rate", "RateGradient")
		}, func() {
			e.combine(func(sum vec, in []vec) { e.mul(in[0], in[0], in[0]); e.subProduct(sum, in[0], sum) }, "Tanh")
		})
	})
	e.with("Gain", func() { e.combine(func(sum vec, in []vec) { e.mul(sum, sum, in[0]) }, "Gain") })
	e.with("Addend", func() { e.combine(func(sum vec, in []vec) { e.add(sum, sum, in[0]) }, "Addend") })
	e.storeIn("Dst")
}

// with runs body if that field is set.
func (e ending) with(name string, body func()) {
	e.scope(func() { e.unlessZero(e.load(name), body) })
}

// walk visits the block's rows in the matrices of those fields.
func (e ending) walk(names []string, visit func(rows []register, sums []vec)) {
	e.scope(func() {
		var rows []register
		for i, name := range names {
			rows = append(rows, e.load(name))
			e.advance(rows[i], e.offset)
		}
		for i := range e.rows {
			if visit(rows, e.sums(i)); i < e.rows-1 {
				for _, row := range rows {
					e.advance(row, e.stride)
				}
			}
		}
	})
}

// combine calls do with each sum and its vectors from the named matrices, which it may change.
func (e ending) combine(do func(sum vec, in []vec), names ...string) {
	const pair = 2 // vectors that one instruction loads
	e.walk(names, func(rows []register, sums []vec) {
		for j := 0; j < len(sums); j += pair {
			count := min(pair, len(sums)-j)
			in := make([][]vec, count)
			for i, row := range rows {
				held := vecs(e.spare(pair*i), count)
				e.readPart(row, j, held)
				for k, v := range held {
					in[k] = append(in[k], v)
				}
			}
			for k := range in {
				do(sums[j+k], in[k])
			}
		}
	})
}

// readPart loads a row's vectors from number first on.
func (e ending) readPart(row register, first int, to []vec) {
	if !e.short || first+len(to) < e.vectors {
		e.read(row, first*vectorBytes, to...)
		return
	}
	last := len(to) - 1
	e.read(row, first*vectorBytes, to[:last]...)
	e.emit("%s %d(%v), F%d", e.moveNumber(), (e.vectors-1)*vectorBytes, row, to[last])
	for i, place := range e.places {
		e.scope(func() { e.emit("VLD1 (%v), V%d.S[%d]", e.sumOf(row, place), to[last], i+1) })
	}
}

func (e ending) storeIn(name string) {
	e.walk([]string{name}, func(rows []register, sums []vec) {
		if !e.short {
			e.store(rows[0], 0, sums...)
			return
		}
		last := len(sums) - 1
		e.store(rows[0], 0, sums[:last]...)
		// Backwards, so that the last lane that exists overwrites those that share its place.
		for i := len(e.places); i > 0; i-- {
			e.scope(func() { e.emit("VST1 V%d.S[%d], (%v)", sums[last], i, e.sumOf(rows[0], e.places[i-1])) })
		}
		e.emit("%s F%d, %d(%v)", e.moveNumber(), sums[last], last*vectorBytes, rows[0])
	})
}
