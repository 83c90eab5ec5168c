package main

import (
	"fmt"
	"math"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// stream is the registers in which one vector goes through a long function.
type stream struct {
	x, a, b, y reg.Physical
	in         func(array reg.Register) operand.Mem
}

type step func(s stream)

// streams is more for the longer functions of double precision, where registers allow.
func (t target) streams() int {
	if t.avx512() && t.size == 8 {
		return 4
	}
	return 2
}

// interleave takes N bytes of the arrays through the steps. Each step waits for the
// one before, so several vectors take theirs in turn.
func (r routine) interleave(steps []step, arrays ...reg.Register) {
	left := r.load("N")
	for _, count := range []int{r.streams(), 1} {
		again, done, bytes := fmt.Sprint("streams", count), fmt.Sprint("streamed", count), operand.U32(count*r.vector)
		build.Label(again)
		build.CMPQ(left, bytes)
		build.JB(operand.LabelRef(done))
		for _, step := range steps {
			for i := range count {
				in := func(array reg.Register) operand.Mem { return at(array).Offset(i * r.vector) }
				step(stream{r.vec(4 * i), r.vec(4*i + 1), r.vec(4*i + 2), r.vec(4*i + 3), in})
			}
		}
		for _, array := range arrays {
			build.ADDQ(bytes, array)
		}
		build.SUBQ(bytes, left)
		build.JMP(operand.LabelRef(again))
		build.Label(done)
	}
}

// constants hands out the registers that the streams leave.
type constants struct {
	target
	name         string
	table        operand.Mem
	taken, bytes int
}

func (t target) constants(name string) *constants { return &constants{target: t, name: name} }

func (c *constants) register() reg.Physical {
	c.taken++
	return c.vec(4*c.streams() + c.taken - 1)
}

// of returns an operand with x in every lane: a register while they last, and memory after that.
func (c *constants) of(x float64) operand.Op {
	bits := math.Float64bits(x)
	if c.size == 4 {
		bits = uint64(math.Float32bits(float32(x))) * (1<<32 + 1)
	}
	return c.vectorOf(func(int) uint64 { return bits })
}

// vectorOf is like of, for a vector given in words of eight bytes.
func (c *constants) vectorOf(word func(i int) uint64) operand.Op {
	if c.bytes == 0 {
		c.table = build.GLOBL(c.target.name+c.name+"Constants", build.RODATA|build.NOPTR)
	}
	memory := c.table.Offset(c.bytes)
	for i := range c.vector / 8 {
		build.DATA(c.bytes, operand.U64(word(i)))
		c.bytes += 8
	}
	if registers := c.vector / 2; 4*c.streams()+c.taken == registers {
		return memory
	}
	register := c.register()
	c.move(memory, register)
	return register
}

// divide returns steps that set y = y/x and change a and b. The divider is slow for
// eight doubles, so those refine an estimate instead.
func (t target) divide(one operand.Op) []step {
	if !t.avx512() || t.size == 4 {
		return []step{func(s stream) { t.div(s.x, s.y, s.y) }}
	}
	return []step{
		func(s stream) { build.VRCP14PD(s.x, s.a) },
		func(s stream) { t.move(one, s.b); t.subProduct(s.x, s.a, s.b) },
		func(s stream) { t.addProduct(s.b, s.a, s.a) }, // 1/x to 28 bits
		func(s stream) { t.mul(s.a, s.y, s.b) },
		func(s stream) { t.subProduct(s.b, s.x, s.y) }, // the remainder
		func(s stream) { t.horner(s.b, s.a, s.y) },
	}
}
