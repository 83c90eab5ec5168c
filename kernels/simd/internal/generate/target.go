package main

import (
	"reflect"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"

	"github.com/deep-otd/dotd/kernels/simd/internal/abi"
)

// target is an instruction set with a precision.
type target struct {
	name         string
	vector, size int // bytes in a vector and in a number
}

func (t target) lanes() int   { return t.vector / t.size }
func (t target) avx512() bool { return t.vector == 64 }

func byPrecision[F any](t target, single, double F) F {
	if t.size == 4 {
		return single
	}
	return double
}

// vec returns vector register i. They are numbered by hand, since avo's
// allocator could give AVX2 code a register that only AVX-512 has.
func (t target) vec(i int) reg.Physical { return vectorRegister(i, t.vector) }

func vectorRegister(i, bytes int) reg.Physical {
	spec := map[int]reg.Spec{16: reg.S128, 32: reg.S256, 64: reg.S512}[bytes]
	return reg.Vector.Lookup(reg.Index(i), spec)
}

// Operands are in the order of Go's assembler: the destination is last.

func (t target) move(ops ...operand.Op) { build.VMOVUPS(ops...) }
func (t target) zero(v reg.Physical)    { build.VXORPS(v, v, v) }
func (t target) add(ops ...operand.Op)  { byPrecision(t, build.VADDPS, build.VADDPD)(ops...) }
func (t target) sub(ops ...operand.Op)  { byPrecision(t, build.VSUBPS, build.VSUBPD)(ops...) }
func (t target) mul(ops ...operand.Op)  { byPrecision(t, build.VMULPS, build.VMULPD)(ops...) }
func (t target) div(ops ...operand.Op)  { byPrecision(t, build.VDIVPS, build.VDIVPD)(ops...) }
func (t target) min(ops ...operand.Op)  { byPrecision(t, build.VMINPS, build.VMINPD)(ops...) }
func (t target) max(ops ...operand.Op)  { byPrecision(t, build.VMAXPS, build.VMAXPD)(ops...) }
func (t target) sqrt(ops ...operand.Op) { byPrecision(t, build.VSQRTPS, build.VSQRTPD)(ops...) }

func (t target) broadcast(from, to operand.Op) {
	byPrecision(t, build.VBROADCASTSS, build.VBROADCASTSD)(from, to)
}

// addProduct is sum += a·b.
func (t target) addProduct(a, b, sum operand.Op) {
	byPrecision(t, build.VFMADD231PS, build.VFMADD231PD)(a, b, sum)
}

// subProduct is sum −= a·b.
func (t target) subProduct(a, b, sum operand.Op) {
	byPrecision(t, build.VFNMADD231PS, build.VFNMADD231PD)(a, b, sum)
}

// horner is x = x·a + c.
func (t target) horner(c, a, x operand.Op) {
	byPrecision(t, build.VFMADD213PS, build.VFMADD213PD)(c, a, x)
}

// routine is a function being written.
type routine struct {
	target
	call   reg.Register
	locals map[string]operand.Mem
}

// write generates one function and returns its name.
func (t target) write(name string, body func(r routine)) string {
	name = t.name + name
	build.TEXT(name, build.NOSPLIT, "func(call *byte)")
	body(routine{t, build.Load(build.Param("call"), build.GP64()), map[string]operand.Mem{}})
	build.VZEROUPPER()
	build.RET()
	return name
}

// mutable copies fields of abi.Call to the stack, where the routine may change them.
func (r routine) mutable(names ...string) {
	for _, name := range names {
		local := build.AllocLocal(8)
		build.MOVQ(r.load(name), local)
		r.locals[name] = local
	}
}

// field returns the address of a field of abi.Call, or of its mutable copy.
func (r routine) field(name string) operand.Mem {
	if local, ok := r.locals[name]; ok {
		return local
	}
	field, _ := reflect.TypeFor[abi.Call]().FieldByName(name)
	return operand.Mem{Base: r.call, Disp: int(field.Offset)}
}

func (r routine) load(name string) reg.GPVirtual {
	value := build.GP64()
	build.MOVQ(r.field(name), value)
	return value
}

// scaled returns a multiple of a field.
func (r routine) scaled(name string, times int) reg.GPVirtual {
	value := build.GP64()
	build.IMUL3Q(operand.U8(times), r.field(name), value)
	return value
}

// loadMask puts Call.Mask in a mask register of AVX-512, by way of vector 0.
func (r routine) loadMask(mask reg.Register) {
	r.move(at(r.load("Mask")), r.vec(0))
	byPrecision(r.target, build.VPMOVD2M, build.VPMOVQ2M)(r.vec(0), mask)
}

// factor fills register i, which is below 16, with an entry of Call.Factors.
func (r routine) factor(entry, i int) reg.Physical {
	from := r.field("Factors").Offset(8 * entry)
	if r.size == 8 {
		r.broadcast(from, r.vec(i))
		return r.vec(i)
	}
	low := vectorRegister(i, 16)
	build.VCVTSD2SS(from, low, low)
	r.broadcast(low, r.vec(i))
	return r.vec(i)
}

// repeat runs body count times; count is at least 1 and ends at 0.
func repeat(label string, count operand.Op, body func()) {
	build.Label(label)
	body()
	build.DECQ(count)
	build.JNZ(operand.LabelRef(label))
}

// unlessNil runs body if the pointer is set.
func unlessNil(label string, pointer reg.Register, body func()) {
	build.TESTQ(pointer, pointer)
	build.JZ(operand.LabelRef(label))
	body()
	build.Label(label)
}

func at(base reg.Register) operand.Mem { return operand.Mem{Base: base} }

func copyOf(from reg.Register) reg.GPVirtual {
	to := build.GP64()
	build.MOVQ(from, to)
	return to
}

// rowOf addresses row i, from 0 to 3, given one and three times the stride.
func rowOf(base, stride, triple reg.Register, i int) operand.Mem {
	switch i {
	case 0:
		return at(base)
	case 3:
		return operand.Mem{Base: base, Index: triple, Scale: 1}
	}
	return operand.Mem{Base: base, Index: stride, Scale: uint8(i)}
}

func tripled(stride reg.Register) reg.GPVirtual {
	triple := build.GP64()
	build.LEAQ(operand.Mem{Base: stride, Index: stride, Scale: 2}, triple)
	return triple
}
