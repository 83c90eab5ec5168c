package pod

import (
	"errors"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/deep-otd/dotd/kernels/dense"
	"github.com/deep-otd/dotd/kernels/linalg"
)

// sketcher proposes combinations of the snapshots whose span holds the leading
// modes. The two methods differ only in that.
type sketcher struct {
	// fill sets the weight of snapshot n in each combination.
	fill       func(weights []float64, n int)
	iterations int
	tolerance  float64 // a sketch that misses less than this amplitude is not iterated
}

func randomSketcher(seed uint64, iterations int) sketcher {
	tolerance := 0.0
	if iterations == 0 {
		iterations, tolerance = 2, 1e-6
	}
	return sketcher{iterations: max(0, iterations), tolerance: tolerance, fill: func(weights []float64, n int) {
		random := rand.New(rand.NewPCG(seed, uint64(n)))
		for i := range weights {
			weights[i] = random.NormFloat64()
		}
	}}
}

// snapshotSketcher takes the leading eigenvectors of the snapshots' Gram matrix.
func snapshotSketcher(r *reader, memory int) (sketcher, error) {
	n := r.Rows
	gram, err := gramMatrix(r, memory)
	if err != nil {
		return sketcher{}, err
	}
	if !dense.Finite(gram) {
		return sketcher{}, r.notFinite()
	}
	means := make([]float64, n)
	for i := range n {
		for j := range i {
			gram[i*n+j] = gram[j*n+i]
		}
		means[i] = floats.Sum(dense.Row(gram, i, n)) / float64(n)
	}
	grand := floats.Sum(means) / float64(n)
	for k := range gram {
		gram[k] += grand - means[k/n] - means[k%n]
	}
	var eigen mat.EigenSym
	var vectors mat.Dense
	if !eigen.Factorize(mat.NewSymDense(n, gram), true) {
		return sketcher{}, errors.New("pod: the eigenvalues of the snapshots did not converge")
	}
	eigen.VectorsTo(&vectors)
	return sketcher{fill: func(weights []float64, row int) {
		copy(weights, vectors.RawRowView(row)[n-len(weights):])
		slices.Reverse(weights)
	}}, nil
}

// gramMatrix returns the upper triangle of the inner products of the snapshots,
// each less the first, since a large mean would swamp them. It holds a panel of
// snapshots and streams the later ones past it.
func gramMatrix(r *reader, memory int) ([]float64, error) {
	n := r.Rows
	gram := make([]float64, n*n)
	var origin, panel, shifted []float64
	for top, step := 0, r.panelRows(memory); top < n; top += step {
		end := min(top+step, n)
		panel = slices.Grow(panel[:0], (end-top)*r.Dim)
		err := r.pass(top, n, func(first int, block linalg.Matrix) error {
			if origin == nil {
				origin = slices.Clone(block.Data[:r.Dim])
			}
			if r.inPlace() {
				shifted = append(shifted[:0], block.Data...)
				block.Data = shifted
			}
			for i := range block.Rows {
				row := dense.Row(block.Data, i, r.Dim)
				if floats.Sub(row, origin); first+i < end {
					panel = append(panel, row...)
				}
			}
			held := linalg.Of(panel, r.Dim)
			return r.multiply(linalg.Of(gram[top*n:][:held.Rows*n], n).Columns(first, first+block.Rows), held, block.T())
		})
		if err != nil {
			return nil, err
		}
	}
	return gram, nil
}
