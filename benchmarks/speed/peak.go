package main

import (
	"math/rand/v2"
	"time"

	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels/simd"
)

// limits returns the operations a second of one core in nothing but fused multiply-adds,
// and in nothing but a matrix product that stays in cache. Both are 0 where no assembly runs.
//
// Each loop takes a turn like any contestant, in runs about as long as theirs. A short
// probe would read the lower clock that a step leaves behind, and flatter us.
func limits(isa simd.ISA, dtype graph.Dtype) (peak, product float64) {
	if isa == "" || isa == simd.Portable {
		return 0, 0
	}
	if dtype == graph.F32 {
		return limitsOf[float32](isa)
	}
	return limitsOf[float64](isa)
}

func limitsOf[T simd.Float](isa simd.ISA) (peak, product float64) {
	unit, err := simd.New[T](isa)
	if err != nil {
		return 0, 0
	}
	random := func(n int) []T {
		values := simd.Aligned[T](n)
		for i := range values {
			values[i] = T(rand.NormFloat64())
		}
		return values
	}
	const width, products = 128, 200
	n := unit.PanelWidth()
	g := simd.Gemm[T]{Dst: random(width * n), A: simd.Dense(random(width*width), width, width), B: random(width * n), N: n, DstStride: n, BStride: n}
	return sustained(unit.PeakRate), sustained(func() float64 {
		start := time.Now()
		for range products {
			unit.Gemm(&g)
		}
		return float64(2*products*width*width*n) / time.Since(start).Seconds()
	})
}

// sustained averages a rate that takes about 2 ms to probe.
func sustained(rate func() float64) float64 {
	const probes = 16
	perOperation, _ := takeTurn(func() (seconds float64, _ error) {
		for range probes {
			seconds += 1 / rate() / probes
		}
		return seconds, nil
	})
	return 1 / perOperation
}
