// Package simd holds the vector routines of dotd: AVX-512, AVX2 and NEON assembly
// chosen at run time, each beside a plain Go version that is both its fallback
// and its test. It needs no cgo; the build tag purego leaves the assembly out.
//
// Like the built-in copy and gonum's BLAS, the routines take sizes on trust from
// the calling code: a slice too short for them fails Go's bounds check.
package simd

//go:generate go run ./internal/generate -out routines_amd64.s -stubs routines_amd64.go -pkg simd
//go:generate go run ./internal/generate/neon

import (
	"fmt"
	"slices"
	"time"
	"unsafe"

	"github.com/deep-otd/dotd/kernels/simd/internal/abi"
)

// Float is either precision.
type Float interface{ float32 | float64 }

// ISA names an instruction set.
type ISA string

// The instruction sets.
const (
	AVX512   ISA = "avx512"
	AVX2     ISA = "avx2"
	NEON     ISA = "neon"
	Portable ISA = "portable"
)

// Supported lists the instruction sets that this machine runs, fastest first.
func Supported() []ISA { return append(assemblySets(), Portable) }

// Unit runs the routines of one instruction set. It holds scratch memory, so
// each goroutine needs its own.
type Unit[T Float] struct {
	set    *abi.Set // nil for Portable
	size   int      // of T, in bytes
	call   abi.Call
	packed []T
}

// New returns a Unit for an instruction set; "" is the fastest one here.
func New[T Float](isa ISA) (*Unit[T], error) {
	if isa == "" {
		isa = Supported()[0]
	}
	if !slices.Contains(Supported(), isa) {
		return nil, fmt.Errorf("this machine cannot run the instruction set %q; it has %v", isa, Supported())
	}
	size := int(unsafe.Sizeof(T(0)))
	return &Unit[T]{set: assemblyFor(isa, size), size: size}, nil
}

// Lanes returns the number of entries in a vector.
func (u *Unit[T]) Lanes() int {
	if u.set == nil {
		return plainLanes
	}
	return u.set.Lanes
}

// Aligned returns n zeros that start on a cache line and share none with other data.
func Aligned[T Float](n int) []T {
	const line = 64
	size := int(unsafe.Sizeof(T(0)))
	memory := make([]T, n+2*line/size)
	skip := int(-uintptr(unsafe.Pointer(&memory[0]))%line) / size
	return memory[skip : skip+n : skip+n]
}

// PeakRate measures the floating-point operations a second that one core does
// in nothing but fused multiply-adds. It is 0 for Portable. A call lasts about
// 2 ms, too short for the clock to settle after other work, so repeat it.
func (u *Unit[T]) PeakRate() float64 {
	if u.set == nil {
		return 0
	}
	const rounds = 1 << 20
	u.call.N, u.call.Factors[0] = rounds, 0.001
	start := time.Now()
	u.run(u.set.Spin)
	return float64(2*rounds*abi.SpinWidth*u.set.Lanes) / time.Since(start).Seconds()
}

func (u *Unit[T]) run(routine abi.Routine) { routine((*byte)(unsafe.Pointer(&u.call))) }

// address returns the start of s, having checked that it holds n entries. It is
// nil for a nil s.
func address[T Float](s []T, n int) unsafe.Pointer {
	if s == nil {
		return nil
	}
	return required(s, n)
}

func required[T any](s []T, n int) unsafe.Pointer {
	_ = s[n-1]
	return unsafe.Pointer(unsafe.SliceData(s))
}
