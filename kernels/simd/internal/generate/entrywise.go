package main

import (
	"fmt"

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
