package main

import (
	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels/simd"
)

// peakRate returns the operations a second of one core in nothing but fused
// multiply-adds, or 0 where no assembly runs.
//
// The loop takes a turn like any contestant, in runs about as long as theirs. A short
// probe would read the lower clock that matrix products leave behind, and flatter us.
func peakRate(isa simd.ISA, dtype graph.Dtype) float64 {
	if isa == "" || isa == simd.Portable {
		return 0
	}
	if dtype == graph.F32 {
		return sustainedRate[float32](isa)
	}
	return sustainedRate[float64](isa)
}

func sustainedRate[T simd.Float](isa simd.ISA) float64 {
	const probes = 16
	unit, err := simd.New[T](isa)
	if err != nil {
		return 0
	}
	perOperation, _ := takeTurn(func() (seconds float64, _ error) {
		for range probes {
			seconds += 1 / unit.PeakRate() / probes
		}
		return seconds, nil
	})
	return 1 / perOperation
}
