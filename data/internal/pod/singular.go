package pod

import (
	"cmp"
	"errors"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/deep-otd/dotd/kernels/linalg"
)

// The SVD of a square factor makes no use of fast products, and beyond widestExact columns it takes
// longer than all passes. Such a factor is sorted by sweeps of subspace iteration, and then decomposed
// in blocks. Modes of nearly equal energy stay mixed across the edges of those.
const widestExact, sweeps, blockWidth = 800, 3, 256

// axis is a right singular vector with its value.
type axis struct {
	value  float64
	vector []float64
}

// axesOf returns those of a factor, largest first.
func axesOf(threads linalg.Threads, factor linalg.Matrix) ([]axis, error) {
	if factor.Cols <= widestExact {
		return exactAxes(factor)
	}
	return axesInBlocks(threads, factor, blockWidth)
}

func axesInBlocks(threads linalg.Threads, factor linalg.Matrix, width int) ([]axis, error) {
	right := threads.Orthonormalise(factor.Copy(), factor.Cols)
	for range sweeps {
		left := threads.Orthonormalise(threads.New(linalg.Of(right, factor.Cols), factor.T()), factor.Rows)
		right = threads.Orthonormalise(threads.New(linalg.Of(left, factor.Rows), factor), factor.Cols)
	}
	var all []axis
	for rows := range slices.Chunk(right, width*factor.Cols) {
		block := linalg.Of(rows, factor.Cols)
		axes, err := exactAxes(linalg.Of(threads.New(factor, block.T()), block.Rows))
		if err != nil {
			return nil, err
		}
		for _, a := range axes {
			all = append(all, axis{a.value, threads.New(linalg.Of(a.vector, block.Rows), block)})
		}
	}
	slices.SortStableFunc(all, func(a, b axis) int { return cmp.Compare(b.value, a.value) })
	return all, nil
}

func exactAxes(factor linalg.Matrix) (axes []axis, err error) {
	var svd mat.SVD
	var right mat.Dense
	if !svd.Factorize(mat.NewDense(factor.Rows, factor.Cols, factor.Data), mat.SVDThinV) {
		return nil, errors.New("pod: the singular values did not converge")
	}
	svd.VTo(&right)
	for k, value := range svd.Values(nil) {
		axes = append(axes, axis{value, mat.Col(nil, k, &right)})
	}
	return axes, nil
}
