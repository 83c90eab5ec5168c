//go:build !purego

package triads

import "golang.org/x/sys/cpu"

// differentiateFast reports false on a processor without AVX2, and at a factor that
// is not there.
func differentiateFast(dst *Change, terms []Term, factors []Factor) bool {
	return cpu.X86.HasAVX2 && cpu.X86.HasFMA && differentiateAVX2(dst, terms, factors)
}

//go:noescape
func differentiateAVX2(dst *Change, terms []Term, factors []Factor) bool
