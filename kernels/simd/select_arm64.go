//go:build !purego

package simd

import "github.com/deep-otd/dotd/kernels/simd/internal/abi"

// Go itself needs NEON on arm64, so there is nothing to detect.
func assemblySets() []ISA { return []ISA{NEON} }

func assemblyFor(isa ISA, size int) *abi.Set {
	if size == 4 {
		return map[ISA]*abi.Set{NEON: &neonF32}[isa]
	}
	return map[ISA]*abi.Set{NEON: &neonF64}[isa]
}
