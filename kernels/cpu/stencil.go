package cpu

import (
	"maps"
	"slices"

	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels/simd"
)

// A diagonal is swept with whole vectors if at least one in sparsestDiagonal of its entries is there.
const sparsestDiagonal = 8

// stencil is a sparse matrix. On a grid nearly all its entries lie on a few diagonals.
type stencil[T simd.Float] struct {
	diagonals []diagonal[T]
	// The other entries, row by row.
	rows, ends, columns []int32
	values              []T
}

// diagonal takes column first + shift + i to row first + i.
type diagonal[T simd.Float] struct {
	first, shift int
	values       []T
}

func newStencil[T simd.Float](pattern graph.Pattern, values []float64, n int) *stencil[T] {
	starts, columns := pattern.Parts(n)
	counts := map[int]int{}
	for i := range n {
		for _, j := range columns[starts[i]:starts[i+1]] {
			counts[j-i]++
		}
	}
	s, byShift := &stencil[T]{}, map[int]diagonal[T]{}
	for _, shift := range slices.Sorted(maps.Keys(counts)) {
		if counts[shift]*sparsestDiagonal >= n {
			byShift[shift] = diagonal[T]{max(-shift, 0), shift, simd.Aligned[T](n - max(shift, -shift))}
			s.diagonals = append(s.diagonals, byShift[shift])
		}
	}
	for i := range n {
		before := len(s.columns)
		for k := starts[i]; k < starts[i+1]; k++ {
			if d, ok := byShift[columns[k]-i]; ok {
				d.values[i-d.first] += T(values[k])
			} else {
				s.columns, s.values = append(s.columns, int32(columns[k])), append(s.values, T(values[k]))
			}
		}
		if len(s.columns) > before {
			s.rows, s.ends = append(s.rows, int32(i)), append(s.ends, int32(len(s.columns)))
		}
	}
	return s
}

func (s *stencil[T]) apply(unit *simd.Unit[T], dst, a []T) {
	clear(dst)
	from := int32(0)
	for i, end := range s.ends {
		var sum T
		values := s.values[from:end]
		for k, column := range s.columns[from:end] {
			sum += values[k] * a[column]
		}
		dst[s.rows[i]], from = sum, end
	}
	for _, d := range s.diagonals {
		part := dst[d.first:][:len(d.values)]
		unit.Product(part, part, 1, d.values, a[d.first+d.shift:], nil)
	}
}
