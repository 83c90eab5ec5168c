package main

import (
	"fmt"
	"math"
)

const (
	vectorBytes     = 16
	vectorRegisters = 32
)

// vec is a vector register. They are numbered by hand.
type vec int

// lane is one number of a vector.
type lane struct {
	of    vec
	index int
}

// vecs returns count registers in a row.
func vecs(first vec, count int) []vec {
	all := make([]vec, count)
	for i := range all {
		all[i] = first + vec(i)
	}
	return all
}

// whole names all lanes of v for Go's assembler.
func (t target) whole(v vec) string { return fmt.Sprintf("V%d.%s", v, byPrecision(t, "S4", "D2")) }

// The methods below take the destination first, as in a formula.

// encode writes an instruction that Go's assembler lacks, given its bits for single precision
// with all registers 0. The comment spells it as Arm does.
func (t target) encode(name string, bits uint32, operands ...vec) {
	for i, v := range operands {
		bits |= uint32(v) << []int{0, 5, 16}[i]
		name += fmt.Sprintf("%s v%d.%s", []string{"", ",", ","}[i], v, byPrecision(t, "4s", "2d"))
	}
	t.emit("WORD $0x%08x // %s", bits|byPrecision[uint32](t, 0, doublePrecision), name)
}

const doublePrecision = 1 << 22

func (t target) add(to, a, b vec) { t.encode("fadd", 0x4e20d400, to, a, b) }
func (t target) sub(to, a, b vec) { t.encode("fsub", 0x4ea0d400, to, a, b) }
func (t target) mul(to, a, b vec) { t.encode("fmul", 0x6e20dc00, to, a, b) }
func (t target) div(to, a, b vec) { t.encode("fdiv", 0x6e20fc00, to, a, b) }
func (t target) min(to, a, b vec) { t.encode("fmin", 0x4ea0f400, to, a, b) } // a NaN stays one
func (t target) max(to, a, b vec) { t.encode("fmax", 0x4e20f400, to, a, b) }
func (t target) sqrt(to, a vec)   { t.encode("fsqrt", 0x6ea1f800, to, a) }

// addLaneProduct is sum += a·b, with one number b for all lanes.
func (t target) addLaneProduct(sum, a vec, b lane) {
	// The number's place in units of four bytes has its low bit at 21 and its high bit at 11.
	place := b.index * t.size / 4
	bits := 0x4f801000 | byPrecision(t, 0, doublePrecision) | place&1<<21 | int(b.of)<<16 | place>>1<<11 | int(a)<<5 | int(sum)
	t.emit("WORD $0x%08x // fmla v%d.%s, v%d.%[3]s, v%[5]d.%s[%d]", bits, sum, byPrecision(t, "4s", "2d"), a, b.of, byPrecision(t, "s", "d"), b.index)
}

// native writes an instruction of three vectors that Go's assembler has.
func (t target) native(name string, to, a, b vec) {
	t.emit("%s %s, %s, %s", name, t.whole(b), t.whole(a), t.whole(to))
}

// addProduct is sum += a·b, and subProduct is sum −= a·b.
func (t target) addProduct(sum, a, b vec) { t.native("VFMLA", sum, a, b) }
func (t target) subProduct(sum, a, b vec) { t.native("VFMLS", sum, a, b) }

// mulAdd is to = a·b + c. Neither a nor b may be to.
func (t target) mulAdd(to, a, b, c vec) {
	t.move(to, c)
	t.addProduct(to, a, b)
}

func (t target) move(to, from vec) { t.emit("VMOV V%d.B16, V%d.B16", from, to) }

func (t target) zero(all ...vec) {
	for _, v := range all {
		t.emit("VMOVI $0, V%d.B16", v)
	}
}

// read loads vectors that follow one another in memory, two at a time.
func (t target) read(base register, offset int, to ...vec) {
	for ; len(to) > 1; to, offset = to[2:], offset+2*vectorBytes {
		t.emit("FLDPQ %d(%v), (F%d, F%d)", offset, base, to[0], to[1])
	}
	if len(to) == 1 {
		t.emit("FMOVQ %d(%v), F%d", offset, base, to[0])
	}
}

// store is the reverse of read.
func (t target) store(base register, offset int, from ...vec) {
	for ; len(from) > 1; from, offset = from[2:], offset+2*vectorBytes {
		t.emit("FSTPQ (F%d, F%d), %d(%v)", from[0], from[1], offset, base)
	}
	if len(from) == 1 {
		t.emit("FMOVQ F%d, %d(%v)", from[0], offset, base)
	}
}

// moveNumber is the instruction that loads or stores the first lane alone.
func (t target) moveNumber() string { return byPrecision(t, "FMOVS", "FMOVD") }

// broadcastNext fills a vector with the number at pointer, which moves on to the next.
func (t target) broadcastNext(to vec, pointer register) {
	t.emit("VLD1R.P %d(%v), [%s]", t.size, pointer, t.whole(to))
}

// factor fills a vector with an entry of Call.Factors.
func (r *routine) factor(to vec, entry int) vec {
	r.emit("FMOVD %d(%v), F%d", offsetOf("Factors")+8*entry, r.call, to)
	if r.size == 4 {
		r.emit("FCVTDS F%d, F%[1]d", to)
	}
	r.emit("VDUP V%d.%s[0], %s", to, byPrecision(r.target, "S", "D"), r.whole(to))
	return to
}

// fill puts x in every lane of a vector.
func (r *routine) fill(to vec, x float64) vec {
	r.scope(func() {
		bits := r.register()
		r.emit("MOVD $%#x, %v // %.9g", byPrecision(r.target, uint64(math.Float32bits(float32(x))), math.Float64bits(x)), bits, x)
		r.emit("VDUP %v, %s", bits, r.whole(to))
	})
	return to
}
