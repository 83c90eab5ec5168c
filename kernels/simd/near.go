package simd

import (
	"unsafe"

	"github.com/deep-otd/dotd/kernels/simd/internal/abi"
)

// GroupSize is the number of boxes in a group of Boxes.
const GroupSize = abi.GroupSize

// Boxes holds the corners of boxes, each as [group][axis][GroupSize]. For points
// the two are the same slice.
type Boxes[T Float] struct{ Low, High []T }

// Gaps writes to dst the squared distance from point to each box of the given groups,
// and to numbers the box's number. No box is rounded farther than a box inside it.
func (u *Unit[T]) Gaps(dst []T, numbers []int32, point []T, boxes Boxes[T], groups []int32) {
	n, stride := len(groups)*GroupSize, len(point)*GroupSize
	if u.set == nil || n == 0 {
		for i, group := range groups {
			plainGaps((*[GroupSize]T)(dst[i*GroupSize:]), point, boxes.Low[int(group)*stride:], boxes.High[int(group)*stride:])
			for j, place := range places {
				numbers[i*GroupSize+j] = group*GroupSize + place
			}
		}
		return
	}
	c, length := &u.call, rowsNeeded(groups)*stride
	c.Dst, c.C, c.Mask = required(dst, n), required(numbers, n), unsafe.Pointer(&places)
	c.A, c.B, c.AI = required(boxes.Low, length), required(boxes.High, length), stride*u.size
	c.Addend, c.K, c.Rows, c.M = required(point, 1), len(point), required(groups, 1), len(groups)
	if c.A == c.B {
		u.run(u.set.Distances)
	} else {
		u.run(u.set.Gaps)
	}
}

var places = [GroupSize]int32{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15}

func plainGaps[T Float](dst *[GroupSize]T, point, low, high []T) {
	clear(dst[:])
	for axis, x := range point {
		low, high := (*[GroupSize]T)(low[axis*GroupSize:]), (*[GroupSize]T)(high[axis*GroupSize:])
		for j, nearest := range low {
			if low != high {
				nearest = min(max(x, nearest), high[j])
			}
			dst[j] += (nearest - x) * (nearest - x)
		}
	}
}

// Offsets writes to dst the given rows of table, less origin. Those of table start
// stride apart. All are as long as origin, and are quickest if that is whole vectors.
func (u *Unit[T]) Offsets(dst, origin, table []T, stride int, rows []int32) {
	width := len(origin)
	if u.set == nil || len(rows) == 0 || width%u.set.Lanes != 0 {
		for i, row := range rows {
			to, from := dst[i*width:][:width], table[int(row)*stride:][:width]
			for j, x := range origin {
				to[j] = from[j] - x
			}
		}
		return
	}
	c := &u.call
	c.Dst, c.A, c.B = required(dst, len(rows)*width), required(table, (rowsNeeded(rows)-1)*stride+width), required(origin, 1)
	c.Rows, c.M, c.AI, c.N = required(rows, 1), len(rows), stride*u.size, width*u.size
	u.run(u.set.Offsets)
}

// rowsNeeded returns the rows that a table must have. A negative row needs too many.
func rowsNeeded(rows []int32) int {
	var last uint32
	for _, row := range rows {
		last = max(last, uint32(row))
	}
	return int(last) + 1
}
