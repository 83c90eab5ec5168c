package fields

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/pod"
	"github.com/deep-otd/dotd/kernels/dense"
	"github.com/deep-otd/dotd/kernels/linalg"
)

// blockBytes is how much of the fields is read at once outside the POD.
const blockBytes = 64 << 20

// eachBlock visits all the snapshots, with zeros at the points of no weight.
func (r request) eachBlock(ctx context.Context, f *Fields, stage string, weights []float64, visit func(first int, block []float64)) error {
	step := min(f.Rows, max(1, blockBytes/(8*f.Dim)))
	buffer := make([]float64, step*f.Dim)
	for first := 0; first < f.Rows; first += step {
		block := buffer[:min(step, f.Rows-first)*f.Dim]
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := f.Read(block, first); err != nil {
			return err
		}
		if Blank(block, weights); !dense.Finite(block) {
			return input.Errorf("a value in snapshots %d to %d (counted from 0) is %w", first, first+len(block)/f.Dim-1, pod.ErrNotFinite)
		}
		visit(first, block)
		r.settings.Report(stage, first+len(block)/f.Dim, f.Rows)
	}
	return nil
}

// drawPoints picks points with chances in proportion to their weights, none twice.
func drawPoints(count, dim int, weights []float64, seed uint64) ([]int, error) {
	random := rand.New(rand.NewPCG(seed, 0x9017))
	keys, points := make([]float64, dim), make([]int, dim)
	for i := range keys {
		if keys[i] = random.ExpFloat64(); weights == nil {
			continue
		}
		if w := weights[i]; !(w >= 0) || math.IsInf(w, 0) {
			return nil, input.Errorf("weight %d is %v: give finite weights that are not negative", i, w)
		}
		keys[i] /= math.Abs(weights[i])
	}
	floats.Argsort(keys, points)
	return slices.Sorted(slices.Values(points[:count])), nil
}

// frameFromPoints decomposes the values at a few points, and then extends the
// modes to the whole field by regression on their coefficients.
func (r request) frameFromPoints(ctx context.Context, x *Fields, weights []float64) (*POD, error) {
	rows, dim := x.Rows, x.Dim
	points, err := drawPoints(r.Points, dim, weights, r.settings.Seed)
	if err != nil {
		return nil, err
	}
	sample := pod.Snapshots{Rows: rows, Dim: len(points)}
	err = r.eachBlock(ctx, x, "sampling points", weights, func(_ int, block []float64) {
		for field := range slices.Chunk(block, dim) {
			for _, p := range points {
				sample.Values = append(sample.Values, field[p])
			}
		}
	})
	if err != nil {
		return nil, err
	}
	f, err := r.decompose(ctx, sample, nil, x.Runs[0].Single)
	if err != nil {
		return nil, err
	}
	f.analysis = make([]float64, f.Width*dim)
	for k, v := range f.Modes {
		f.analysis[k/len(points)*dim+points[k%len(points)]] = v
	}
	f.Dim, f.Weights = dim, weights
	if err := r.extend(ctx, x, f); err != nil {
		return nil, err
	}
	f.Notes.Add(note.FromPoints, len(points))
	return f, f.orthonormalise()
}

// extend sets the mean, the modes and the total energy over the whole field.
func (r request) extend(ctx context.Context, x *Fields, f *POD) error {
	rows := float64(x.Rows)
	f.Mean, f.Modes = make([]float64, f.Dim), make([]float64, f.Width*f.Dim)
	var origin []float64 // taken off, as a large mean would swamp the faint modes
	squares := 0.0
	err := r.eachBlock(ctx, x, "extending modes", f.Weights, func(first int, block []float64) {
		if origin == nil {
			origin = slices.Clone(block[:f.Dim])
		}
		for field := range slices.Chunk(block, f.Dim) {
			floats.Sub(field, origin)
			floats.AddScaled(f.Mean, 1/rows, field)
			squares += Inner(field, field, f.Weights) / rows
		}
		coefficients := linalg.Of(f.Coordinates, f.Width).Band(first, first+len(block)/f.Dim)
		f.threads.Add(linalg.Of(f.Modes, f.Dim), coefficients.T(), linalg.Of(block, f.Dim))
	})
	if err != nil {
		return err
	}
	f.Total = squares - Inner(f.Mean, f.Mean, f.Weights)
	floats.Add(f.Mean, origin)
	for k, energy := range f.Energies {
		floats.Scale(1/(rows*energy), dense.Row(f.Modes, k, f.Dim))
	}
	return nil
}

// orthonormalise makes the extended modes orthonormal over the whole field, and
// changes the coordinates and the analysis to match.
func (f *POD) orthonormalise() error {
	m, modes := f.Width, linalg.Of(f.Modes, f.Dim)
	factor := f.threads.New(linalg.Of(Weighted(f.Modes, f.Weights), f.Dim), modes.T())
	if !dense.Cholesky(factor, m) {
		return input.Errorf("the points do not tell the field's modes apart: use more points")
	}
	for i := range m {
		clear(dense.Row(factor, i, m)[i+1:])
		for k := range i {
			floats.AddScaled(dense.Row(f.Modes, i, f.Dim), -factor[i*m+k], dense.Row(f.Modes, k, f.Dim))
		}
		floats.Scale(1/factor[i*m+i], dense.Row(f.Modes, i, f.Dim))
	}
	f.Coordinates = f.threads.New(linalg.Of(f.Coordinates, m), linalg.Of(factor, m))
	f.analysis = f.threads.Combine(linalg.Of(factor, m).T(), f.analysis, f.Dim)
	before := slices.Clone(f.Energies)
	clear(f.Energies)
	for k, v := range factor {
		f.Energies[k%m] += before[k/m] * v * v
	}
	return nil
}
