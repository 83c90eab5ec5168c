// Package abi is what the assembly routines and their Go callers agree on.
package abi

import "unsafe"

// Call holds the arguments of any routine. Strides are in bytes. Routines change
// no pointer in it: one moved past its array would mislead the garbage collector.
type Call struct {
	Dst, A, B, C, Addend unsafe.Pointer // Addend and C may be nil
	// These are as in simd.Gemm.
	Tanh, Bare, Rate, RateGradient, Gain unsafe.Pointer
	Rows                                 unsafe.Pointer // M int32s that pick rows of A
	// Offset leads to the first block in those, in Dst and in Addend.
	Offset int
	// NextA, if not 0, leads from A to a second part of it, and NextB likewise.
	NextA, NextB uintptr

	M, K, N        int
	AI, AK, BK, BJ int // strides of A and B, by row and column
	DstStride      int
	Mask           unsafe.Pointer
	// On x86, Gemm prefetches from Ahead to AheadEnd, in the blocks that find Ahead behind AheadDue, which
	// moves on by AheadStep for each row of B. That memory is never read, so it need not stay alive.
	Ahead, AheadDue, AheadEnd uintptr
	AheadStep                 int
	Factors                   [6]float64 // rounded by the routine to its precision
}

// Routine is an assembly function; its argument points to a Call.
type Routine func(call *byte)

// Set holds the routines of one instruction set in one precision.
type Set struct {
	Lanes int
	// Gemm[v-1][r-1] does M blocks of r rows by v vectors.
	Gemm [][]Routine
	// Dots[r-1][c-1] does blocks of r by c. Only AVX-512 has them.
	Dots [][]Routine
	// Product[f-1] multiplies f factors. In it and in Slope, entry 1 has an addend.
	Product [3][2]Routine
	Slope   [2]Routine
	// Swish[1] also stores the derivative.
	Swish [2]Routine
	// Contract[v-1] takes v vectors at once.
	Contract [MostContracted]Routine

	Affine, Tanh, Rsqrt, Adam, Transpose Routine
	Gaps, Distances, Offsets             Routine // Distances is Gaps for points
	AtMost                               Routine // may be nil
	// Spin does N rounds of SpinWidth independent fused multiply-adds. N is even.
	Spin Routine
}

// DotsSide is the most rows, and columns, in a block of Dots.
const DotsSide = 4

// GroupSize is the number of boxes that Gaps takes at once: a vector or more.
const GroupSize = 16

// MostContracted is the most vectors that a Contract takes at once.
const MostContracted = 8

// SpinWidth is enough to fill two units with a latency of up to six cycles.
const SpinWidth = 12
