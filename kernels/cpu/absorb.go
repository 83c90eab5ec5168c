package cpu

import (
	"cmp"
	"slices"

	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
)

// ending is entrywise work that a layer's product does while its result is still
// in registers. The fields are those of simd.Gemm.
type ending struct{ tanh, bare, rate, rateGradient, gain kernels.Ref }

func (e *ending) present() bool { return e.tanh.Space != kernels.None || e.gain.Space != kernels.None }

// absorb takes over the next instruction, if one routine can do both.
func (in *instruction) absorb(next *instruction) bool {
	switch in.Kind {
	case graph.MatMul, graph.MatMulT:
		return in.Addend.Space == kernels.None && (in.absorbSlope(next) || in.absorbCurvature(next) || in.absorbGain(next))
	case graph.Outer:
		return in.absorbReduction(next)
	case graph.Map:
		if in.Func == graph.Swish && next.Kind == graph.Map && next.Func == graph.SwishSlope && next.Args[0] == in.Args[0] && in.Args[0] != in.Dst {
			in.slope = next.Dst
			return true
		}
	}
	return false
}

// absorbReduction takes an Outer into the same sums, which are then read and written
// once, and a Sum of the value that was transposed last.
func (in *instruction) absorbReduction(next *instruction) bool {
	switch {
	case in.sum != nil:
		return false
	case next.Kind == graph.Outer && in.second == nil && next.Dst == in.Dst && next.Args[0] != in.Args[0]:
		in.second = next
	case next.Kind == graph.Sum && next.last() == cmp.Or(in.second, in).last():
		in.sum = next
	default:
		return false
	}
	return true
}

func (in *instruction) absorbSlope(next *instruction) bool {
	if in.ending.present() || next.Kind != graph.Slope || next.Addend.Space != kernels.None || next.Args[1] != in.Dst || next.Args[0] == in.Dst {
		return false
	}
	if next.Dst != in.Dst {
		// The slope may have got the columns of the product's operand, which was dead by then.
		if overlap(next.Dst, in.Args[0]) {
			return false
		}
		in.ending.bare, in.Dst = in.Dst, next.Dst
	}
	in.ending.tanh = next.Args[0]
	return true
}

// absorbCurvature takes the term that tanh's second derivative adds to a gradient.
func (in *instruction) absorbCurvature(next *instruction) bool {
	e := &in.ending
	if e.tanh.Space == kernels.None || e.bare.Space != kernels.None || e.rate.Space != kernels.None ||
		next.Kind != graph.Mul || len(next.Args) != 3 || next.Alpha != -2 || next.Args[0] != e.tanh ||
		next.Dst != in.Dst || next.Addend != in.Dst || slices.Contains(next.Args, in.Dst) {
		return false
	}
	e.rate, e.rateGradient = next.Args[1], next.Args[2]
	return true
}

func (in *instruction) absorbGain(next *instruction) bool {
	if in.ending.present() || next.Kind != graph.Mul || len(next.Args) != 2 || next.Alpha != 1 || next.Addend.Space != kernels.None ||
		next.Dst != in.Dst || next.Args[1] != in.Dst || next.Args[0] == in.Dst {
		return false
	}
	in.ending.gain = next.Args[0]
	return true
}

func overlap(a, b kernels.Ref) bool {
	return a.Space == b.Space && a.Offset < b.Offset+b.Width && b.Offset < a.Offset+a.Width
}
