// Command generate writes the assembly of package simd, for AVX2 and AVX-512 in
// both precisions, and the table that lists it. Run it with go generate.
package main

import (
	"log"

	"github.com/mmcloughlin/avo/build"

	"github.com/deep-otd/dotd/kernels/simd/internal/generate/table"
)

func main() {
	build.ConstraintExpr("!purego")
	var sets []table.Set
	for _, t := range []target{{"avx2F32", 32, 4}, {"avx2F64", 32, 8}, {"avx512F32", 64, 4}, {"avx512F64", 64, 8}} {
		sets = append(sets, t.set())
	}
	if err := table.Write("table_amd64.go", sets...); err != nil {
		log.Fatal(err)
	}
	build.Generate()
}

func (t target) set() table.Set {
	set := table.Set{
		Name: t.name, Lanes: t.lanes(), GemmRows: t.gemmRows(),
		Gemm: t.gemm, Product: t.product, Slope: t.slope, Contract: t.contract, Swish: t.swish, Gaps: t.gaps, Offsets: t.offsets,
		Affine: t.affine, Tanh: t.tanh, Rsqrt: t.rsqrt, Adam: t.adam, Transpose: t.transpose, AtMost: t.atMost, Spin: t.spin,
	}
	if t.avx512() {
		set.Dots = t.dots
	}
	return set
}
