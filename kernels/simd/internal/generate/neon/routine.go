package main

import (
	"fmt"
	"log"
	"reflect"
	"strings"

	"github.com/deep-otd/dotd/kernels/simd/internal/abi"
)

// target is a precision, with the files that its routines go to.
type target struct {
	name        string
	size        int // bytes in a number
	code, stubs *strings.Builder
}

func (t target) lanes() int { return vectorBytes / t.size }

func byPrecision[F any](t target, single, double F) F {
	if t.size == 4 {
		return single
	}
	return double
}

// register is a general-purpose register.
type register int

func (r register) String() string { return fmt.Sprint("R", int(r)) }

// usable leaves out the linker's R16 and R17, R18, which macOS and Windows keep
// for themselves, and all from R26 up, which are Go's.
var usable = []register{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 19, 20, 21, 22, 23, 24, 25}

// routine is a function being written. It has no stack frame.
type routine struct {
	target
	call          register
	taken, labels int
}

// write generates one function and returns its name.
func (t target) write(name string, body func(r *routine)) string {
	name = t.name + name
	fmt.Fprintf(t.stubs, "\nfunc %s(call *byte)\n", name)
	fmt.Fprintf(t.code, "\n// func %s(call *byte)\nTEXT ·%[1]s(SB), NOSPLIT, $0-8\n", name)
	r := &routine{target: t}
	r.call = r.register()
	r.emit("MOVD call+0(FP), %v", r.call)
	body(r)
	r.emit("RET")
	return name
}

// emit writes an instruction for Go's assembler, where the destination is last.
func (t target) emit(format string, operands ...any) {
	fmt.Fprintf(t.code, "\t%s\n", fmt.Sprintf(format, operands...))
}

func (r *routine) register() register {
	if r.taken == len(usable) {
		log.Fatal("a routine needs too many registers")
	}
	r.taken++
	return usable[r.taken-1]
}

// scope frees the registers that body takes. The bodies of loops and conditions are scopes.
func (r *routine) scope(body func()) {
	taken := r.taken
	body()
	r.taken = taken
}

func offsetOf(name string) int {
	field, ok := reflect.TypeFor[abi.Call]().FieldByName(name)
	if !ok {
		log.Fatalf("abi.Call has no field %s", name)
	}
	return int(field.Offset)
}

// load returns a new register with a field of abi.Call.
func (r *routine) load(name string) register {
	value := r.register()
	r.emit("MOVD %d(%v), %v", offsetOf(name), r.call, value)
	return value
}

func (r *routine) copyOf(from register) register {
	to := r.register()
	r.emit("MOVD %v, %v", from, to)
	return to
}

func (r *routine) zeroed() register {
	to := r.register()
	r.emit("MOVD ZR, %v", to)
	return to
}

func (r *routine) sumOf(a, b register) register {
	to := r.register()
	r.emit("ADD %v, %v, %v", a, b, to)
	return to
}

func (t target) advance(pointer, stride register) { t.emit("ADD %v, %v", stride, pointer) }
func (t target) skip(pointer register, bytes int) { t.emit("ADD $%d, %v", bytes, pointer) }

// skipTimes moves a pointer on by several strides.
func (r *routine) skipTimes(pointer, stride register, times int) {
	r.scope(func() {
		count := r.register()
		r.emit("MOVD $%d, %v", times, count)
		r.emit("MADD %v, %v, %v, %[2]v", stride, pointer, count)
	})
}

// label returns a new label, to be placed by mark.
func (r *routine) label(purpose string) string {
	r.labels++
	return fmt.Sprint(purpose, r.labels)
}

func (t target) mark(label string) { fmt.Fprintf(t.code, "\n%s:\n", label) }

// repeat runs body count times; count is at least 1 and ends at 0.
func (r *routine) repeat(purpose string, count register, body func()) {
	r.countDown(purpose, count, 1, body)
}

// countDown is like repeat, for a count that is a multiple of step.
func (r *routine) countDown(purpose string, count register, step int, body func()) {
	again := r.label(purpose)
	r.mark(again)
	r.scope(body)
	r.emit("SUBS $%d, %v", step, count)
	r.emit("BNE %s", again)
}

// inGroups runs body once for each whole group in left, which keeps the remainder.
// The size of a group is a power of two.
func (r *routine) inGroups(purpose string, left register, size int, body func()) {
	r.scope(func() {
		whole := r.register()
		r.emit("AND $%d, %v, %v", -size, left, whole)
		r.emit("SUB %v, %v", whole, left)
		r.unlessZero(whole, func() { r.countDown(purpose, whole, size, body) })
	})
}

// unless runs body if the branch, given up to its label, is not taken.
func (r *routine) unless(branch string, body func()) {
	past := r.label("past")
	r.emit("%s %s", branch, past)
	r.scope(body)
	r.mark(past)
}

func (r *routine) unlessZero(value register, body func()) {
	r.unless(fmt.Sprintf("CBZ %v,", value), body)
}

func (r *routine) ifEqual(value register, to int, body func()) {
	r.emit("CMP $%d, %v", to, value)
	r.unless("BNE", body)
}

// either runs one of two bodies, by whether value is zero.
func (r *routine) either(value register, set, zero func()) {
	done := r.label("done")
	r.unlessZero(value, func() {
		set()
		r.emit("B %s", done)
	})
	r.scope(zero)
	r.mark(done)
}
