//go:build !purego

package couple

import (
	"unsafe"

	"golang.org/x/sys/cpu"
)

// formFast reports false in double precision, and on a processor without AVX2.
func formFast[T float32 | float64](dst, re, im, weights []T, cells []cell) bool {
	if unsafe.Sizeof(T(0)) != 4 || !cpu.X86.HasAVX2 || !cpu.X86.HasFMA || len(cells) == 0 {
		return false
	}
	formAVX2(unsafe.Pointer(&dst[0]), unsafe.Pointer(&re[0]), unsafe.Pointer(&im[0]), unsafe.Pointer(&weights[0]), &cells[0], len(cells))
	return true
}

//go:noescape
func formAVX2(dst, re, im, weights unsafe.Pointer, cells *cell, count int)
