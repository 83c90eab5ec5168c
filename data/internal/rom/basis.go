package rom

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/kernels/dense"
	"github.com/deep-otd/dotd/kernels/linalg"
)

// skew is how far from orthonormal a basis may be, as one saved with few digits is.
const skew = 1e-3

// Basis gives the field Mean + Σ aₖModesₖ of the coordinates a.
type Basis struct {
	Shape         []int     // of a field
	Modes         []float64 // [r][size of a field], orthonormal under Weights
	Mean, Weights []float64 // Weights is nil for ones
}

// ReadBasis returns the first r modes of the basis in the files, with any transformer undone, or nil if they
// hold neither. size is that of the user's snapshots; given weights replace those of the files.
func ReadBasis(ctx context.Context, device linalg.Device, paths []string, r, size int, given []float64) (*Basis, error) {
	b, err := savedBasis(ctx, device, paths, r, size, given)
	if err != nil || b == nil && (size != r || given != nil) {
		return nil, err
	}
	if b != nil {
		size = len(b.Mean)
	}
	t, err := readTransformer(paths, size)
	if t == nil || err != nil {
		return b, err
	}
	if b == nil { // the model is of the transformed values themselves
		b = &Basis{Shape: []int{r}, Modes: make([]float64, r*r), Mean: make([]float64, r)}
		for k := range r {
			b.Modes[k*r+k] = 1
		}
	}
	t.undo(b)
	return b, nil
}

func savedBasis(ctx context.Context, device linalg.Device, paths []string, r, size int, given []float64) (*Basis, error) {
	found, err := collect(paths, basis, mean, weights)
	v := found[basis]
	if err != nil || v.values == nil {
		return nil, err
	}
	b := &Basis{Mean: found[mean].values, Weights: found[weights].values}
	if given != nil {
		b.Weights = given
	}
	if b.Modes, b.Shape = modesOf(v, r, size); b.Modes == nil {
		return nil, input.Errorf("the basis %s does not suit a model of %d coordinates and snapshots of %d values: give %[2]d modes on the grid of the snapshots", v, r, size)
	}
	n := len(b.Modes) / r
	if b.Mean == nil {
		b.Mean = make([]float64, n)
	}
	if len(b.Mean) != n || b.Weights != nil && (len(b.Weights) != n || !(slices.Min(b.Weights) >= 0)) {
		return nil, input.Errorf("the mean or the weights do not suit the basis %s: give %d values of each, and no negative weight", v, n)
	}
	return b, b.checkOrthonormal(ctx, device, r)
}

// modesOf finds the axis that counts the modes, which is the last or the first.
func modesOf(v array, r, size int) (modes []float64, shape []int) {
	axes := v.shape
	if len(axes) < 2 {
		axes = []int{len(v.values), 1}
	}
	last := len(axes) - 1
	suits := func(count int) bool {
		n := len(v.values) / count
		return count >= r && (n == size || size == r && n >= count) // the snapshots may be coordinates already
	}
	switch {
	case suits(axes[last]) && (axes[last] == r || axes[0] != r || !suits(r)):
		return linalg.Of(v.values, axes[last]).Columns(0, r).T().Copy(), axes[:last]
	case suits(axes[0]):
		return v.values[:len(v.values)/axes[0]*r], axes[1:]
	}
	return nil, nil
}

// checkOrthonormal allows for a common factor, such as the volume of equal cells, and
// puts it into the weights.
func (b *Basis) checkOrthonormal(ctx context.Context, device linalg.Device, r int) error {
	n, gram := len(b.Mean), linalg.New(r, r)
	if err := device.Mul(ctx, gram, linalg.Of(b.Analysis(), n), linalg.Of(b.Modes, n).T()); err != nil {
		return err
	}
	factor := gram.At(0, 0)
	for k, product := range gram.Data {
		if product /= factor; k%(r+1) == 0 {
			product--
		}
		if !(math.Abs(product) < skew) {
			return input.Errorf("the basis is not orthonormal, as modes %d and %d show: give the weights of its inner product, "+
				"or leave out the basis and give a record of the coordinates", k/r+1, k%r+1)
		}
	}
	if math.Abs(factor-1) > skew {
		scaled := slices.Repeat([]float64{1}, n)
		copy(scaled, b.Weights)
		dense.Scale(scaled, 1/factor)
		b.Weights = scaled
	}
	return nil
}

// Analysis returns the rows whose products with a field less the mean are its coordinates.
func (b *Basis) Analysis() []float64 {
	rows := slices.Clone(b.Modes)
	for k := 0; k < len(rows) && b.Weights != nil; k += len(b.Weights) {
		floats.Mul(rows[k:k+len(b.Weights)], b.Weights)
	}
	return rows
}
