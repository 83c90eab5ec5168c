package main

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels/simd"
)

// outcome is what was measured for one problem. The first entry is ours.
type outcome struct {
	problem
	Entries []entry `json:"entries"`
}

type entry struct {
	Name    string  `json:"name"`
	Ours    bool    `json:"ours"`
	Seconds float64 `json:"seconds_per_step"` // the median over the rounds
	Compile float64 `json:"compile_seconds"`
	// Mismatch is the relative distance of the loss and gradient from ours in f64.
	Mismatch float64 `json:"mismatch"`
	// Peak is the FMA rate of one core, in operations a second, and OfPeak the
	// part of it that the step's matrix products amount to. Only for our cpu engine.
	Peak   float64 `json:"peak,omitempty"`
	OfPeak float64 `json:"of_peak,omitempty"`
	// Product is the rate of one core in a bare matrix product.
	Product float64 `json:"bare_product,omitempty"`
}

// enter sets up every contestant for an instance.
func enter(in instance, ps *peers) (all []*contestant, err error) {
	add := func(c *contestant, failure error) {
		if err = errors.Join(err, failure); failure == nil {
			all = append(all, c)
		}
	}
	if in.Device == "cuda" {
		add(gpuContestant(in))
	} else {
		add(cpuContestant(in, in.Dtype, simd.Supported()[0]))
	}
	if in.Threads > 1 && in.Device == "cpu" {
		alone := in
		alone.Threads = 1
		c, failure := cpuContestant(alone, in.Dtype, simd.Supported()[0])
		if failure == nil {
			c.name, c.isa = "dotd, 1 thread", ""
		}
		add(c, failure)
	}
	if in.Detailed {
		for _, isa := range simd.Supported()[1:] {
			add(cpuContestant(in, in.Dtype, isa))
		}
		add(stockContestant(in))
	}
	if ps != nil && err == nil {
		var others []*contestant
		others, err = ps.contestants(in)
		all = append(all, others...)
	}
	return all, err
}

// contest checks that all contestants compute the same thing, then times them in
// turn, so that a change in the machine's pace falls on all alike.
func contest(p problem, ps *peers, rounds int) (result outcome, err error) {
	in := p.instance()
	reference, err := cpuContestant(in, graph.F64, "")
	if err != nil {
		return result, err
	}
	all, err := enter(in, ps)
	defer func() {
		for _, c := range append(all, reference) {
			err = errors.Join(err, c.close())
		}
	}()
	if err != nil {
		return result, err
	}
	result.problem = p
	for _, c := range all {
		e := entry{Name: c.name, Ours: c.ours, Compile: c.compile, Mismatch: mismatch(c.check, reference.check)}
		if limit := map[graph.Dtype]float64{graph.F32: 1e-3, graph.F64: 1e-10}[p.Dtype]; !(e.Mismatch <= limit) {
			return result, fmt.Errorf("%s computes something else: it is off by %.2g", c.name, e.Mismatch)
		}
		result.Entries = append(result.Entries, e)
	}

	seconds, peaks, products := make([][]float64, len(all)), make([][]float64, len(all)), make([][]float64, len(all))
	for range rounds {
		for i, c := range all {
			took, err := takeTurn(c.run)
			if err != nil {
				return result, fmt.Errorf("%s: %w", c.name, err)
			}
			peak, product := limits(c.isa, p.Dtype)
			seconds[i] = append(seconds[i], took/float64(len(in.steps)))
			peaks[i], products[i] = append(peaks[i], peak), append(products[i], product)
		}
	}
	for i := range result.Entries {
		e := &result.Entries[i]
		if e.Seconds, e.Peak, e.Product = median(seconds[i]), median(peaks[i]), median(products[i]); e.Peak > 0 {
			e.OfPeak = p.operations() / e.Seconds / e.Peak / float64(p.Threads)
		}
	}
	return result, nil
}

// takeTurn returns the median of the later half of a contestant's runs. A turn is
// long enough for the core's clock and caches to settle, however short a run is.
func takeTurn(run func() (float64, error)) (float64, error) {
	const pause, least = 10 * time.Millisecond, 40 * time.Millisecond
	time.Sleep(pause) // until the last contestant's threads stop polling
	var runs []float64
	for start := time.Now(); len(runs) < 2 || time.Since(start) < least; {
		took, err := run()
		if err != nil {
			return 0, err
		}
		runs = append(runs, took)
	}
	return median(runs[len(runs)/2:]), nil
}

// mismatch weighs the first value, which is the loss, apart from the rest.
func mismatch(got, want []float64) float64 {
	if len(got) != len(want) {
		return math.Inf(1)
	}
	return math.Max(math.Abs(got[0]-want[0])/(1+math.Abs(want[0])), floats.Distance(got[1:], want[1:], 2)/floats.Norm(want[1:], 2))
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }
