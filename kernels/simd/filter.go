package simd

import "unsafe"

// AtMost copies the values up to bound to dst and their labels to dstLabels, in order,
// and returns their count. Both need room for all values, and are left with anything
// after that count. They may be values and labels themselves.
func (u *Unit[T]) AtMost(dst []T, dstLabels []int32, values []T, labels []int32, bound T) (count int) {
	dst, dstLabels, labels = dst[:len(values)], dstLabels[:len(values)], labels[:len(values)]
	n := 0
	if u.set != nil && u.set.AtMost != nil {
		n = u.whole(dst, values)
	}
	if c := &u.call; n > 0 {
		c.B, c.C, c.Factors[0] = unsafe.Pointer(&labels[0]), unsafe.Pointer(&dstLabels[0]), float64(bound)
		u.run(u.set.AtMost)
		count = c.M
	}
	// Each is written and only some are counted, which needs no branch.
	for i := n; i < len(values); i++ {
		v, kept := values[i], 0
		if dst[count], dstLabels[count] = v, labels[i]; v <= bound {
			kept = 1
		}
		count += kept
	}
	return count
}
