package pod

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/kernels/dense"
	"github.com/deep-otd/dotd/kernels/linalg"
)

// roundOff is the amplitude, beside that of the snapshots, below which a mode is
// only the rounding of our own sums.
const roundOff = 1e-14

// factors is the decomposition within one subspace. The mean is taken out of
// the products, not out of the snapshots, which are then never written to.
type factors struct {
	*reader
	mean        []float64
	total       float64
	span        []float64 // [width][Dim], orthonormal
	coordinates []float64 // [Rows][width]
	rotation    []float64 // [modes][width]: the modes within span
	energies    []float64
}

func factorise(r *reader, s sketcher, width int) (*factors, error) {
	f := &factors{reader: r}
	if err := f.sketch(s, width); err != nil {
		return nil, err
	}
	var next []float64
	for iteration := 0; ; iteration++ {
		last := slices.Clone(f.span[len(f.span)-r.Dim:])
		if f.span = r.Orthonormalise(f.span, r.Dim); len(f.span) == 0 {
			return nil, errConstant
		}
		// What is new in the last random combination measures all that the others miss.
		missed := math.Abs(floats.Dot(last, f.span[len(f.span)-r.Dim:])) / floats.Norm(last, 2)
		if iteration == s.iterations || iteration == 0 && missed < s.tolerance {
			break
		}
		next = slices.Grow(next[:0], len(f.span))[:len(f.span)]
		if err := f.project(next); err != nil {
			return nil, err
		}
		f.span, next = next, f.span
	}
	if err := f.project(nil); err != nil {
		return nil, err
	}
	return f, f.diagonalise()
}

var errConstant = input.Errorf("all the snapshots are the same: give a record in which the field changes")

// sketch finds the mean, the energy and width combinations of the snapshots.
func (f *factors) sketch(s sketcher, width int) error {
	d := f.Dim
	combined, sums := make([]float64, (width+1)*d), make([]float64, width+1)
	weights := make([]float64, f.blockRows()*(width+1))
	squares := []float64{0}
	err := f.share(func(first int, block linalg.Matrix) error {
		for i := range block.Rows {
			row := dense.Row(weights, i, width+1)
			s.fill(row[:width], first+i)
			row[width] = 1 / float64(f.Rows)
			floats.Add(sums, row)
		}
		squares[0] += floats.Dot(block.Data, block.Data)
		return f.multiply(linalg.Of(combined, d), linalg.Of(weights[:block.Rows*(width+1)], width+1).T(), block)
	}, combined, sums, squares)
	if err != nil {
		return err
	}
	if !dense.Finite(squares) {
		return f.notFinite()
	}
	f.span, f.mean = combined[:width*d], slices.Clone(combined[width*d:])
	f.total = squares[0]/float64(f.Rows) - floats.Dot(f.mean, f.mean)
	f.centre(f.span, sums)
	return nil
}

// centre takes the mean out of combinations whose weights add up to sums.
func (f *factors) centre(combinations, sums []float64) {
	for k := range len(combinations) / f.Dim {
		floats.AddScaled(dense.Row(combinations, k, f.Dim), -sums[k], f.mean)
	}
}

// project sets the coordinates, and in the same pass a power iteration in next.
func (f *factors) project(next []float64) error {
	span := linalg.Of(f.span, f.Dim)
	width := span.Rows
	f.coordinates = slices.Grow(f.coordinates[:0], f.Rows*width)[:f.Rows*width]
	offset, sums := f.New(linalg.Of(f.mean, f.Dim), span.T()), make([]float64, width)
	clear(next)
	clear(f.coordinates)
	err := f.share(func(first int, block linalg.Matrix) error {
		c := linalg.Of(f.coordinates[first*width:][:block.Rows*width], width)
		err := f.multiply(c, block, span.T())
		for row := range slices.Chunk(c.Data, width) {
			floats.Sub(row, offset)
			floats.Add(sums, row)
		}
		if next == nil || err != nil {
			return err
		}
		return f.multiply(linalg.Of(next, f.Dim), c.T(), block)
	}, f.coordinates, sums, next)
	f.centre(next, sums)
	return err
}

// diagonalise takes the SVD of the coordinates through a small square factor,
// never through their Gram matrix, which would lose the faint modes.
func (f *factors) diagonalise() error {
	width := len(f.span) / f.Dim
	c := linalg.Of(f.coordinates, width)
	left := f.Orthonormalise(c.T().Copy(), f.Rows)
	if len(left) == 0 {
		return errConstant
	}
	axes, err := axesOf(f.Threads, linalg.Of(f.New(linalg.Of(left, f.Rows), c), width))
	if err != nil {
		return err
	}
	least := roundOff * roundOff * (f.total + floats.Dot(f.mean, f.mean))
	for _, a := range axes {
		if energy := a.value * a.value / float64(f.Rows); energy > least {
			f.energies, f.rotation = append(f.energies, energy), append(f.rotation, a.vector...)
		}
	}
	if len(f.energies) == 0 {
		return errConstant
	}
	f.total = math.Max(f.total, floats.Sum(f.energies))
	return nil
}

// rankFor returns how many modes, of at most rank, to keep for a share of the
// energy, and whether a wider search would find no more that are needed.
func (f *factors) rankFor(share float64, rank int) (keep int, enough bool) {
	held := 0.0
	for k, e := range f.energies[:min(rank, len(f.energies))] {
		if held += e; share > 0 && held >= share*f.total {
			return k + 1, true
		}
	}
	return min(rank, len(f.energies)), len(f.energies) <= rank
}

func (f *factors) basis(rank int) *Basis {
	width := len(f.span) / f.Dim
	rotation := linalg.Of(f.rotation[:rank*width], width)
	b := &Basis{
		Rank: rank, Dim: f.Dim, Mean: f.mean, Energies: f.energies[:rank], Total: f.total,
		Coefficients: f.New(linalg.Of(f.coordinates, width), rotation.T()),
		Modes:        f.Combine(rotation, f.span, f.Dim),
	}
	if f.roots != nil {
		for i, root := range f.roots {
			if root > 0 {
				f.roots[i] = 1 / root
			}
		}
		floats.Mul(b.Mean, f.roots)
		for mode := range slices.Chunk(b.Modes, f.Dim) {
			floats.Mul(mode, f.roots)
		}
	}
	return b
}
