package fit

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/deep-otd/dotd/data/internal/dense"
	"github.com/deep-otd/dotd/data/internal/kdtree"
	"github.com/deep-otd/dotd/data/internal/parallel"
	"github.com/deep-otd/dotd/kernels/simd"
)

// Paper returns L = ΔV V⁺ at each state, as [n][d][d], where the columns of V
// lead to its k nearest neighbours and those of ΔV are the changes in field.
// This is the fit of Eckmann et al. and of Sano & Sawada that the paper uses.
func Paper(ctx context.Context, team parallel.Team, states, field []float64, d, k, threads int) ([]float64, error) {
	n := len(states) / d
	tree, jacobian := kdtree.NewBlocks(states, d), make([]float64, n*d*d)
	// In the tree's order, each state's neighbours are still in cache from the last.
	both := make([]float64, 0, 2*n*d)
	for _, row := range tree.Order {
		both = append(append(both, dense.Row(states, int(row), d)...), dense.Row(field, int(row), d)...)
	}
	k = min(k+1, n) // a state is its own nearest neighbour, and adds nothing
	err := parallel.Share(ctx, team, threads, n, 8192, func() func(from, to int) {
		walker, s := tree.Walker(k), newSecants(d, k)
		var keys []uint64
		return func(from, to int) {
			// Within a region the states go by time, along which neighbourhoods change least.
			keys = keys[:0]
			for i := from; i < to; i++ {
				keys = append(keys, uint64(tree.Order[i])<<32|uint64(i))
			}
			slices.Sort(keys)
			for _, key := range keys {
				i := int(uint32(key))
				own := dense.Row(both, i, 2*d)
				s.fill(own, both, walker.Nearest(own))
				s.solve(dense.Row(jacobian, int(tree.Order[i]), d*d))
			}
		}
	}, jacobian)
	return jacobian, err
}

// secants holds a row for each neighbour: its column of V, then that of ΔV.
type secants struct {
	d, k, stride    int
	panel, diagonal []float64
	unit            *simd.Unit[float64]
	product         simd.Gemm[float64] // V(Vᵀ ΔVᵀ), as [d][stride]
}

func newSecants(d, k int) *secants {
	s := &secants{d: d, k: k, unit: newUnit(), diagonal: make([]float64, d)}
	lanes := s.unit.Lanes()
	s.stride = (2*d + lanes - 1) / lanes * lanes
	s.panel = simd.Aligned[float64](k * s.stride)
	s.product = simd.Gemm[float64]{
		Dst: make([]float64, d*s.stride), DstStride: s.stride, B: s.panel, BStride: s.stride, N: 2 * d,
		A: simd.Matrix[float64]{Data: s.panel, Rows: d, Cols: k, RowStride: 1, ColStride: s.stride},
	}
	return s
}

// fill writes the way from own to each of the given rows of both.
func (s *secants) fill(own, both []float64, rows []int32) {
	for i, row := range rows {
		way, other := s.panel[i*s.stride:][:len(own)], both[int(row)*len(own):][:len(own)]
		for j := 1; j < len(own); j += 2 {
			way[j-1], way[j] = other[j-1]-own[j-1], other[j]-own[j]
		}
	}
}

// solve eliminates the normal equations, which need no pivoting.
func (s *secants) solve(jacobian []float64) {
	d, sums := s.d, s.product.Dst
	s.unit.Gemm(&s.product)
	for i := range d {
		s.diagonal[i] = sums[i*s.stride+i]
	}
	for i := range d {
		row := sums[i*s.stride:][:2*d]
		if !(row[i] > 1e-11*s.diagonal[i]) {
			s.pseudoInvert(jacobian)
			return
		}
		s.diagonal[i] = 1 / row[i]
		// By symmetry only the upper triangle is needed.
		for below := i + 1; below < d; below++ {
			dense.Axpy(sums[below*s.stride+below:], -row[below]*s.diagonal[i], row[below:])
		}
	}
	for i := d - 1; i >= 0; i-- {
		row := sums[i*s.stride:][:2*d]
		for j, v := range row[d:] {
			jacobian[j*d+i] = (v - dense.Dot(row[i+1:d], jacobian[j*d+i+1:])) * s.diagonal[i]
		}
	}
}

// pseudoInvert serves where V is too flat for the normal equations.
func (s *secants) pseudoInvert(jacobian []float64) {
	clear(jacobian)
	var svd mat.SVD
	panel := mat.NewDense(s.k, s.stride, s.panel)
	if !svd.Factorize(panel.Slice(0, s.k, 0, s.d), mat.SVDThin) || svd.Rank(1e-15) == 0 {
		return
	}
	var transposed mat.Dense
	svd.SolveTo(&transposed, panel.Slice(0, s.k, s.d, 2*s.d), svd.Rank(1e-15))
	mat.NewDense(s.d, s.d, jacobian).Copy(transposed.T())
}
