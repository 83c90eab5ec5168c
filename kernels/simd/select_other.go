//go:build !(amd64 || arm64) || purego

package simd

import "github.com/deep-otd/dotd/kernels/simd/internal/abi"

func assemblySets() []ISA           { return nil }
func assemblyFor(ISA, int) *abi.Set { return nil }
