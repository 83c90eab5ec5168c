// Command neon writes the arm64 assembly of package simd in both precisions, its
// declarations and its table. Run it with go generate.
//
// avo knows only x86, so this writes text. Each routine takes the same fields of abi.Call
// as its namesake in the folder above, and rounds in the same order as that does with AVX2.
package main

import (
	"errors"
	"log"
	"os"
	"strings"

	"github.com/deep-otd/dotd/kernels/simd/internal/generate/table"
)

func main() {
	var code, stubs strings.Builder
	code.WriteString(table.Header + "#include \"textflag.h\"\n")
	stubs.WriteString(table.Header + "package simd\n")
	single, double := target{"neonF32", 4, &code, &stubs}, target{"neonF64", 8, &code, &stubs}
	err := table.Write("table_arm64.go", single.set(), double.set())
	if err = errors.Join(err,
		os.WriteFile("routines_arm64.s", []byte(code.String()), 0o644),
		os.WriteFile("routines_arm64.go", []byte(stubs.String()), 0o644),
	); err != nil {
		log.Fatal(err)
	}
}

// set leaves out Dots and AtMost, which need masks and a compressing store.
func (t target) set() table.Set {
	return table.Set{
		Name: t.name, Lanes: t.lanes(), GemmRows: gemmRows,
		Gemm: t.gemm, Product: t.product, Slope: t.slope, Contract: t.contract, Swish: t.swish, Gaps: t.gaps, Offsets: t.offsets,
		Affine: t.affine, Tanh: t.tanh, Rsqrt: t.rsqrt, Adam: t.adam, Transpose: t.transpose, Spin: t.spin,
		AtMost: func() string { return "nil" },
	}
}
