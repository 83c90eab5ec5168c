package fit

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/deep-otd/dotd/data/internal/kdtree"
	"github.com/deep-otd/dotd/data/internal/parallel"
	"github.com/deep-otd/dotd/kernels/dense"
	"github.com/deep-otd/dotd/kernels/simd"
)

// Paper returns L = ΔV V⁺ at each state, as [n][d][d], where the columns of V
// lead to its k nearest neighbours and those of ΔV are the changes in field.
// This is the fit of Eckmann et al. and of Sano & Sawada that the paper uses.
func Paper(ctx context.Context, team parallel.Team, states, field []float64, d, k, threads int) ([]float64, error) {
	n := len(states) / d
	// L does not depend on the unit, and in this one no square overflows or vanishes.
	scale, points := unitScale(states, d), slices.Clone(states)
	dense.Scale(points, scale)
	tree, jacobian := kdtree.NewGroups(points, d), make([]float64, n*d*d)
	// In the tree's order, each state's neighbours are still in cache from the last.
	both := make([]float64, 2*n*d+newUnit().Lanes()) // with room to read the last row in whole vectors
	for i, row := range tree.Order {
		copy(both[2*i*d:], dense.Row(points, i, d))
		dense.Axpy(both[(2*i+1)*d:], scale, dense.Row(field, int(row), d))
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
				own := both[2*i*d:][:s.stride]
				s.unit.Offsets(s.panel, own, both, 2*d, walker.Nearest(own))
				s.solve(dense.Row(jacobian, int(tree.Order[i]), d*d))
			}
		}
	}, jacobian)
	return jacobian, err
}

// unitScale returns a power of two that makes the extent of states about 1.
func unitScale(states []float64, d int) float64 {
	extent := max(0x1p-900*floats.Norm(states[:d], math.Inf(1)), 0x1p-1000) // lest a constant column overflow
	for state := range slices.Chunk(states, d) {
		for j, v := range state {
			if away := math.Abs(v - states[j]); away > extent {
				extent = away
			}
		}
	}
	return math.Ldexp(1, -math.Ilogb(extent))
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
