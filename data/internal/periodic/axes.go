package periodic

import (
	"context"
	"math"
	"math/bits"
	"slices"

	"github.com/deep-otd/dotd/data/input"
)

const (
	// A shorter axis is taken to list variables.
	leastPoints = 8
	// mostComponents bounds the POD of each wavenumber.
	mostComponents = 512
	// Across the seam of a periodic axis, differences are at most this many times their
	// largest mean square elsewhere.
	seamRoughness = 2
	// Modes must hold this share of the energy before their law is tried.
	leastHeld = 0.9
	// Fewer axes are tried unless the law misses less than closeFit, and taken if they miss
	// less than betterFit of what more do.
	closeFit, betterFit = 0.02, 0.5
)

// Room bounds the coordinates, so that they and their modes each fit in these many bytes.
const stateBytes, fieldBytes, mostCoordinates = 400 << 20, 400 << 20, 8192

func (f Fields) room() int {
	return min(stateBytes/(8*f.Series.Len()), fieldBytes/(8*f.dim()), mostCoordinates)
}

// Find returns the record in the modes of the axes along which it is periodic, or nil
// if there are none.
func Find(ctx context.Context, f Fields, threads int) (best *Record, err error) {
	if slices.Max(f.Shape) < leastPoints {
		return nil, nil
	}
	sample, err := f.sample()
	if err != nil {
		return nil, err
	}
	var candidates []int
	for axis, n := range f.Shape {
		if n >= leastPoints && f.uniform(axis) && f.wraps(axis, sample) {
			candidates = append(candidates, axis)
		}
	}
	least := math.Inf(1)
	for _, axes := range subsets(candidates) {
		if f.components(axes) > mostComponents {
			continue
		}
		b, err := newBasis(ctx, f, axes, sample, f.room(), threads)
		if err != nil {
			return nil, err
		} else if !(b.share(b.modes) > leastHeld) {
			continue
		}
		r, err := newRecord(ctx, f, b, threads)
		if err != nil {
			return nil, err
		} else if !(b.share(b.modes) > leastHeld) || !r.setWindows() {
			continue
		}
		check, err := r.check(ctx, threads)
		if err != nil {
			return nil, err
		}
		if check.passes() && check.own < least {
			if best, least = r, betterFit*check.own; check.own < closeFit {
				break
			}
		}
	}
	return best, nil
}

// Along returns the record in the modes of the given axes, counted from 0. seams
// lists those of them along which the fields do not seem to wrap.
func Along(ctx context.Context, f Fields, axes []int, threads int) (_ *Record, seams []int, err error) {
	sample, err := f.sample()
	if err != nil {
		return nil, nil, err
	}
	for _, axis := range axes {
		if f.Shape[axis] < 2 {
			return nil, nil, input.Errorf("axis %d has one point, and cannot be periodic: name only the other axes", axis+1)
		}
		if !f.uniform(axis) {
			return nil, nil, input.Errorf("axis %d cannot be periodic, since the weights or the missing points vary along it: name only the other axes", axis+1)
		}
	}
	if n := f.components(axes); n > mostComponents {
		return nil, nil, input.Errorf("the axes that are not periodic hold %d values, and can hold %d: name more axes, or thin the grid along the others", n, mostComponents)
	}
	b, err := newBasis(ctx, f, axes, sample, f.room(), threads)
	if err != nil {
		return nil, nil, err
	}
	r, err := newRecord(ctx, f, b, threads)
	if err != nil {
		return nil, nil, err
	}
	if !r.setWindows() {
		return nil, nil, input.Errorf("periodic axes need a flow that is sampled several times to an oscillation, in long stretches: " +
			"give such a record, or set periodic to none")
	}
	return r, slices.DeleteFunc(slices.Clone(axes), func(axis int) bool { return f.wraps(axis, sample) }), nil
}

// subsets lists those of axes that are not empty, the largest first.
func subsets(axes []int) (all [][]int) {
	for size := len(axes); size > 0; size-- {
		for set := range uint(1) << len(axes) {
			if bits.OnesCount(set) != size {
				continue
			}
			var subset []int
			for i, axis := range axes {
				if set>>i&1 == 1 {
					subset = append(subset, axis)
				}
			}
			all = append(all, subset)
		}
	}
	return all
}

func (f Fields) components(axes []int) int {
	count := f.dim()
	for _, axis := range axes {
		count /= f.Shape[axis]
	}
	return count
}

// rounding is the share by which numbers differ in the digits that people save.
const rounding = 1e-4

// uniform reports whether the weights are the same all along an axis, but for two ends that are one.
func (f Fields) uniform(axis int) bool {
	n, stride, repeats := f.Shape[axis], f.stride(axis), f.period(axis) < f.Shape[axis]
	for i, w := range f.Weights {
		at := i / stride % n
		if middle := f.Weights[i+(n/2-at)*stride]; math.Abs(w-middle) > rounding*middle && (!repeats || at%(n-1) > 0) {
			return false
		}
	}
	return true
}

// repeats reports whether the last point of an axis is the first again. Two walls at rest are not.
func (f Fields) repeats(axis int, sample []float64) bool {
	n, stride, dim := f.Shape[axis], f.stride(axis), f.dim()
	apart, moved := 0.0, 0.0
	for line := range len(sample) / n {
		if first := line/stride*stride*n + line%stride; f.Weights == nil || f.Weights[first%dim] > 0 {
			across, since := sample[first+(n-1)*stride]-sample[first], sample[first]-sample[first%dim]
			apart, moved = apart+across*across, moved+since*since
		}
	}
	return n >= leastPoints && apart < rounding*rounding*moved
}

// wraps reports whether the fields are as smooth from the end of an axis to its start
// as they are elsewhere. Sixth differences also show a wall at which only a higher
// derivative jumps.
func (f Fields) wraps(axis int, sample []float64) bool {
	stencil := [...]float64{1, -6, 15, -20, 15, -6, 1}
	whole, n, stride, dim := f.Shape[axis], f.period(axis), f.stride(axis), f.dim()
	inside := n - len(stencil) + 1
	if inside < 1 {
		return true
	}
	squares := make([]float64, n)
	for line := range len(sample) / whole {
		first := line/stride*stride*whole + line%stride
		if f.Weights != nil && f.Weights[first%dim] == 0 {
			continue
		}
		for start := range n {
			difference := 0.0
			for k, weight := range stencil {
				at := start + k
				if at >= n {
					at -= n
				}
				difference += weight * sample[first+at*stride]
			}
			squares[start] += difference * difference
		}
	}
	return slices.Max(squares[inside:]) <= seamRoughness*slices.Max(squares[:inside])
}

// share returns that of the energy which some modes hold.
func (b *Basis) share(modes []mode) (held float64) {
	for _, m := range modes {
		held += m.energy
	}
	return held / b.Total
}
