//go:build !purego

package simd

import "testing"

func TestARMRunsNEONUnasked(t *testing.T) {
	if Supported()[0] != NEON || unit[float32](t, "").set != &neonF32 || unit[float64](t, "").set != &neonF64 {
		t.Errorf("the default is not NEON; the sets are %v", Supported())
	}
}
