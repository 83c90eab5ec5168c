package reduce

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/pod"
	"github.com/deep-otd/dotd/kernels/dense"
	"github.com/deep-otd/dotd/kernels/linalg"
)

// blockBytes is how much of the fields is read at once outside the POD.
const blockBytes = 64 << 20

// eachBlock visits all the snapshots, with zeros at the points of no weight.
func (r request) eachBlock(ctx context.Context, f *fields, stage string, weights []float64, visit func(first int, block []float64)) error {
	step := min(f.rows, max(1, blockBytes/(8*f.dim)))
	buffer := make([]float64, step*f.dim)
	for first := 0; first < f.rows; first += step {
		block := buffer[:min(step, f.rows-first)*f.dim]
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := f.read(block, first); err != nil {
			return err
		}
		if blank(block, weights); !dense.Finite(block) {
			return input.Errorf("a value in snapshots %d to %d (counted from 0) is %w", first, first+len(block)/f.dim-1, pod.ErrNotFinite)
		}
		visit(first, block)
		r.progress(stage, first+len(block)/f.dim, f.rows)
	}
	return nil
}

func blank(rows, weights []float64) {
	for i, w := range weights {
		for k := i; w == 0 && k < len(rows); k += len(weights) {
			rows[k] = 0
		}
	}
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
func (r request) frameFromPoints(ctx context.Context, x *fields, weights []float64) (*frame, error) {
	rows, dim := x.rows, x.dim
	points, err := drawPoints(r.Points, dim, weights, r.data.Seed)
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
	f, err := r.decompose(ctx, sample, nil, x.runs[0].Single)
	if err != nil {
		return nil, err
	}
	f.analysis = make([]float64, f.width*dim)
	for k, v := range f.modes {
		f.analysis[k/len(points)*dim+points[k%len(points)]] = v
	}
	f.dim, f.weights = dim, weights
	if err := r.extend(ctx, x, f); err != nil {
		return nil, err
	}
	f.notes.Add(note.FromPoints, len(points))
	return f, f.orthonormalise()
}

// extend sets the mean, the modes and the total energy over the whole field.
func (r request) extend(ctx context.Context, x *fields, f *frame) error {
	rows := float64(x.rows)
	f.mean, f.modes = make([]float64, f.dim), make([]float64, f.width*f.dim)
	var origin []float64 // taken off, as a large mean would swamp the faint modes
	squares := 0.0
	err := r.eachBlock(ctx, x, "extending modes", f.weights, func(first int, block []float64) {
		if origin == nil {
			origin = slices.Clone(block[:f.dim])
		}
		for field := range slices.Chunk(block, f.dim) {
			floats.Sub(field, origin)
			floats.AddScaled(f.mean, 1/rows, field)
			squares += inner(field, field, f.weights) / rows
		}
		coefficients := linalg.Of(f.coordinates, f.width).Band(first, first+len(block)/f.dim)
		f.threads.Add(linalg.Of(f.modes, f.dim), coefficients.T(), linalg.Of(block, f.dim))
	})
	if err != nil {
		return err
	}
	f.total = squares - inner(f.mean, f.mean, f.weights)
	floats.Add(f.mean, origin)
	for k, energy := range f.energies {
		floats.Scale(1/(rows*energy), dense.Row(f.modes, k, f.dim))
	}
	return nil
}

// orthonormalise makes the extended modes orthonormal over the whole field, and
// changes the coordinates and the analysis to match.
func (f *frame) orthonormalise() error {
	m, modes := f.width, linalg.Of(f.modes, f.dim)
	factor := f.threads.New(linalg.Of(weighted(f.modes, f.weights), f.dim), modes.T())
	if !dense.Cholesky(factor, m) {
		return input.Errorf("the points do not tell the field's modes apart: use more points")
	}
	for i := range m {
		clear(dense.Row(factor, i, m)[i+1:])
		for k := range i {
			floats.AddScaled(dense.Row(f.modes, i, f.dim), -factor[i*m+k], dense.Row(f.modes, k, f.dim))
		}
		floats.Scale(1/factor[i*m+i], dense.Row(f.modes, i, f.dim))
	}
	f.coordinates = f.threads.New(linalg.Of(f.coordinates, m), linalg.Of(factor, m))
	f.analysis = f.threads.Combine(linalg.Of(factor, m).T(), f.analysis, f.dim)
	before := slices.Clone(f.energies)
	clear(f.energies)
	for k, v := range factor {
		f.energies[k%m] += before[k/m] * v * v
	}
	return nil
}

func inner(a, b, weights []float64) (sum float64) {
	if weights == nil {
		return floats.Dot(a, b)
	}
	for i, w := range weights {
		sum += w * a[i] * b[i]
	}
	return sum
}
