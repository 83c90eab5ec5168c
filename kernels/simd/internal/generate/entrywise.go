package main

import (
	"fmt"
	"math"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"

	"github.com/deep-otd/dotd/kernels/simd/internal/abi"
)

// sweep runs body on each vector in N bytes of the named arrays, and stores the
// register that it returns in Dst.
func (r routine) sweep(names []string, body func(arrays []operand.Op) reg.Physical) {
	offset, end := build.GP64(), r.load("N")
	var arrays []operand.Op
	for _, name := range append([]string{"Dst"}, names...) {
		arrays = append(arrays, operand.Mem{Base: r.load(name), Index: offset, Scale: 1})
	}
	build.XORQ(offset, offset)
	build.Label("sweep")
	r.move(body(arrays[1:]), arrays[0])
	build.ADDQ(operand.U8(r.vector), offset)
	build.CMPQ(offset, end)
	build.JB(operand.LabelRef("sweep"))
}

// multiplyInto is x = x·factor, plus the last array if there is an addend.
func (t target) multiplyInto(x, factor reg.Physical, arrays []operand.Op, addend bool) reg.Physical {
	if addend {
		t.horner(arrays[len(arrays)-1], factor, x)
	} else {
		t.mul(factor, x, x)
	}
	return x
}

func withAddend(name string, arrays []string, addend bool) (string, []string) {
	if addend {
		return name + "Add", append(arrays, "Addend")
	}
	return name, arrays
}

// product writes Dst = Addend + Factors[0]·A·B·C, for that many of A, B and C.
func (t target) product(factors int, addend bool) string {
	name, names := withAddend(fmt.Sprint("Product", factors), []string{"A", "B", "C"}[:factors], addend)
	return t.write(name, func(r routine) {
		alpha, x := r.factor(0, 1), t.vec(0)
		r.sweep(names, func(arrays []operand.Op) reg.Physical {
			t.move(arrays[0], x)
			for _, factor := range arrays[1:factors] {
				t.mul(factor, x, x)
			}
			return t.multiplyInto(x, alpha, arrays, addend)
		})
	})
}

// slope writes Dst = Addend + (Factors[0] − A²)·B.
func (t target) slope(addend bool) string {
	name, names := withAddend("Slope", []string{"A", "B"}, addend)
	return t.write(name, func(r routine) {
		one, x, y := r.factor(0, 2), t.vec(0), t.vec(1)
		r.sweep(names, func(arrays []operand.Op) reg.Physical {
			t.move(arrays[0], x)
			byPrecision(t, build.VFNMADD213PS, build.VFNMADD213PD)(one, x, x)
			t.move(arrays[1], y)
			return t.multiplyInto(x, y, arrays, addend)
		})
	})
}

// affine writes Dst = Factors[0]·A + Factors[1].
func (t target) affine() string {
	return t.write("Affine", func(r routine) {
		scale, shift, x := r.factor(0, 1), r.factor(1, 2), t.vec(0)
		r.sweep([]string{"A"}, func(arrays []operand.Op) reg.Physical {
			t.move(arrays[0], x)
			t.horner(shift, scale, x)
			return x
		})
	})
}

// rsqrt writes Dst = Factors[0] / √A.
func (t target) rsqrt() string {
	return t.write("Rsqrt", func(r routine) {
		one, x := r.factor(0, 1), t.vec(0)
		r.sweep([]string{"A"}, func(arrays []operand.Op) reg.Physical {
			t.sqrt(arrays[0], x)
			t.div(x, one, x)
			return x
		})
	})
}

// constants returns a function that gives an operand with that number in every
// lane: a register from 8 up while they last, and memory after that.
func (t target) constants(name string) func(float64) operand.Op {
	table := build.GLOBL(t.name+name, build.RODATA|build.NOPTR)
	used := 0
	return func(x float64) operand.Op {
		bits := math.Float64bits(x)
		if t.size == 4 {
			bits = uint64(math.Float32bits(float32(x))) * (1<<32 + 1)
		}
		for offset := 0; offset < t.vector; offset += 8 {
			build.DATA(used*t.vector+offset, operand.U64(bits))
		}
		memory, register := table.Offset(used*t.vector), 8+used
		used++
		if register >= t.vector/2 {
			return memory
		}
		t.move(memory, t.vec(register))
		return t.vec(register)
	}
}

// adam updates the weights in Dst from the gradient in A, and with them
// the moments in B and C. Factors are β₁, 1 − β₁, β₂, 1 − β₂, the size and ε.
func (t target) adam() string {
	return t.write("Adam", func(r routine) {
		// The moments of a dead unit decay into denormals, which are very slow.
		const flushDenormals = 0x8040
		control, flags := build.AllocLocal(8), build.GP32()
		build.VSTMXCSR(control)
		build.MOVL(control, flags)
		build.ORL(operand.U32(flushDenormals), flags)
		build.MOVL(flags, control.Offset(4))
		build.VLDMXCSR(control.Offset(4))

		var factors []reg.Physical
		for i := range 6 {
			factors = append(factors, r.factor(i, 10+i))
		}
		root := t.squareRoot()
		g, mean, variance := t.vec(0), t.vec(1), t.vec(2)
		r.sweep([]string{"A", "B", "C", "Dst"}, func(arrays []operand.Op) reg.Physical {
			t.move(arrays[0], g)
			t.mul(arrays[1], factors[0], mean)
			t.addProduct(factors[1], g, mean)
			t.move(mean, arrays[1])
			t.mul(arrays[2], factors[2], variance)
			t.mul(g, g, g)
			t.addProduct(factors[3], g, variance)
			t.move(variance, arrays[2])
			root(variance)
			t.add(factors[5], variance, variance)
			t.div(variance, mean, mean)
			t.move(arrays[3], g)
			t.subProduct(factors[4], mean, g)
			return g
		})
		build.VLDMXCSR(control)
	})
}

// squareRoot returns code that takes a root in place, using registers 4 to 9.
// AVX-512 refines an estimate, which leaves the one divider to the division.
func (t target) squareRoot() func(x reg.Physical) {
	if !t.avx512() {
		return func(x reg.Physical) { t.sqrt(x, x) }
	}
	constant := t.constants("RootConstants")
	half, tiny := constant(0.5), constant(byPrecision(t, 1e-36, 1e-300))
	return func(x reg.Physical) {
		halfInverse, defect := t.vec(4), t.vec(5)
		t.max(x, tiny, halfInverse)
		byPrecision(t, build.VRSQRT14PS, build.VRSQRT14PD)(halfInverse, halfInverse)
		t.mul(halfInverse, x, x)
		t.mul(half, halfInverse, halfInverse)
		for left := byPrecision(t, 1, 2); left > 0; left-- { // each round doubles the 14 good bits
			t.move(half, defect)
			t.subProduct(halfInverse, x, defect)
			t.addProduct(defect, x, x)
			if left > 1 {
				t.addProduct(defect, halfInverse, halfInverse)
			}
		}
	}
}

func (t target) spin() string {
	return t.write("Spin", func(r routine) {
		for i := range abi.SpinWidth + 1 {
			r.factor(0, i)
		}
		repeat("spin", r.load("N"), func() {
			for i := range abi.SpinWidth {
				t.addProduct(t.vec(abi.SpinWidth), t.vec(abi.SpinWidth), t.vec(i))
			}
		})
	})
}
