//go:build !purego

package periodic

import "golang.org/x/sys/cpu"

// productFast reports false on a processor without AVX2.
func productFast(re, im []float64, starts []int, doubled []float64, p, q []complex128, signs *[4]float64) bool {
	if !cpu.X86.HasAVX2 || !cpu.X86.HasFMA || len(starts) == 0 || len(doubled) < 4 {
		return false
	}
	productAVX2(&re[0], &im[0], starts, doubled, &p[0], &q[0], signs)
	return true
}

//go:noescape
func productAVX2(re, im *float64, starts []int, doubled []float64, p, q *complex128, signs *[4]float64)
