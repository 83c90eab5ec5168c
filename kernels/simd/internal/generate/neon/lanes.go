package main

import (
	"fmt"

	"github.com/deep-otd/dotd/kernels/simd/internal/abi"
)

// contract writes, lane by lane, Dst = Addend + Factors[0]·A·B for an M×K and a
// K×N matrix whose entries are runs of DstStride bytes. It takes that many vectors
// at once, which must divide a run.
func (t target) contract(vectors int) string {
	return t.write(fmt.Sprint("Contract", vectors), func(r *routine) {
		const most = abi.MostContracted
		sums, x, y, alpha := vecs(0, vectors), vecs(most, vectors), vecs(2*most, vectors), r.factor(3*most, 0)
		dst, addend, row, run := r.load("Dst"), r.load("Addend"), r.load("A"), r.load("DstStride")
		ai, ak, bk, bj, bytes := r.load("AI"), r.load("AK"), r.load("BK"), r.load("BJ"), vectors*vectorBytes
		accumulate := func(a, b register) {
			t.zero(sums...)
			r.repeat("inner", r.load("K"), func() {
				t.read(a, 0, x...)
				t.read(b, 0, y...)
				for i, sum := range sums {
					t.addProduct(sum, x[i], y[i])
				}
				t.advance(a, ak)
				t.advance(b, bk)
			})
		}
		finish := func() {
			for _, sum := range sums {
				t.mul(sum, sum, alpha)
			}
			r.unlessZero(addend, func() {
				t.read(addend, 0, x...)
				for i, sum := range sums {
					t.add(sum, sum, x[i])
				}
				t.skip(addend, bytes)
			})
			t.store(dst, 0, sums...)
			t.skip(dst, bytes)
		}
		r.repeat("row", r.load("M"), func() {
			column := r.load("B")
			r.repeat("column", r.load("N"), func() {
				done := r.zeroed()
				r.countDown("lanes", r.copyOf(run), bytes, func() {
					accumulate(r.sumOf(row, done), r.sumOf(column, done))
					finish()
					t.skip(done, bytes)
				})
				t.advance(column, bj)
			})
			t.advance(row, ai)
		})
	})
}

// transpose writes M blocks of a vector's worth of rows of A, each N vectors long, as columns of Dst.
func (t target) transpose() string {
	return t.write("Transpose", func(r *routine) {
		a, first, stride, dstStride := r.load("A"), r.load("Dst"), r.load("AI"), r.load("DstStride")
		r.repeat("block", r.load("M"), func() {
			var rows []register
			for range t.lanes() {
				rows = append(rows, r.copyOf(a))
				t.advance(a, stride)
			}
			dst := r.copyOf(first)
			t.skip(first, vectorBytes)
			r.repeat("columns", r.load("N"), func() {
				for i, row := range rows {
					t.emit("FMOVQ.P %d(%v), F%d", vectorBytes, row, i)
				}
				for _, column := range t.transposeSquare() {
					t.store(dst, 0, column)
					t.advance(dst, dstStride)
				}
			})
		})
	})
}

// transposeSquare takes its rows from the first registers. Interleaving the upper rows
// with the lower ones transposes them, if it is done once for each bit of a lane's number.
func (t target) transposeSquare() []vec {
	from, to, half := vecs(0, t.lanes()), vecs(vec(t.lanes()), t.lanes()), t.lanes()/2
	for bit := 1; bit < t.lanes(); bit *= 2 {
		for i := range half {
			t.native("VZIP1", to[2*i], from[i], from[i+half])
			t.native("VZIP2", to[2*i+1], from[i], from[i+half])
		}
		from, to = to, from
	}
	return from
}
