package simd

import (
	"math/rand/v2"
	"testing"
)

func randomRows(r *rand.Rand, below int) []int32 {
	rows := make([]int32, r.IntN(8))
	for i := range rows {
		rows[i] = r.Int32N(int32(below))
	}
	return rows
}

func TestGaps(t *testing.T) { onEveryUnit(t, testGaps, testGaps) }

func testGaps[T Float](t *testing.T, u *Unit[T]) {
	r := rand.New(rand.NewPCG(1, 9))
	for trial := range 200 {
		dim, all := 1+r.IntN(20), 1+r.IntN(9)
		point, low, groups := random[T](r, dim), random[T](r, all*dim*GroupSize), randomRows(r, all)
		boxes := Boxes[T]{low, low}
		if trial%2 == 0 {
			boxes.High = make([]T, len(low))
			for i, v := range low {
				boxes.High[i] = v + T(r.Float64())
			}
		}
		// The last entry lies past the result, and must stay as it is.
		n := len(groups) * GroupSize
		got, want, numbers := make([]T, n+1), make([]T, n+1), make([]int32, n)
		u.Gaps(got, numbers, point, boxes, groups)
		for i, number := range numbers {
			group, place := int(groups[i/GroupSize]), i%GroupSize
			if int(number) != group*GroupSize+place {
				t.Fatalf("box %d of group %d has the number %d", place, group, number)
			}
			for axis, x := range point {
				at := (group*dim+axis)*GroupSize + place
				gap := max(low[at]-x, x-boxes.High[at], 0)
				want[i] += gap * gap
			}
		}
		expectClose(t, trial, got, want, 20*u.epsilon())
	}
}

func TestOffsets(t *testing.T) { onEveryUnit(t, testOffsets, testOffsets) }

func testOffsets[T Float](t *testing.T, u *Unit[T]) {
	r := rand.New(rand.NewPCG(1, 10))
	for trial := range 200 {
		width, stride, all := (1+r.IntN(3))*u.Lanes()-trial%2, 1+r.IntN(60), 1+r.IntN(9)
		origin, table, rows := random[T](r, width), random[T](r, (all-1)*stride+width), randomRows(r, all)
		got, want := make([]T, len(rows)*width+1), make([]T, len(rows)*width+1)
		u.Offsets(got, origin, table, stride, rows)
		for i := range len(rows) * width {
			want[i] = table[int(rows[i/width])*stride+i%width] - origin[i%width]
		}
		expectClose(t, trial, got, want, 0)
	}
}
