package periodic

import (
	"cmp"
	"context"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/cmplxs"
	"gonum.org/v1/gonum/mat"

	"github.com/deep-otd/dotd/data/internal/parallel"
	"github.com/deep-otd/dotd/kernels/dense"
	"github.com/deep-otd/dotd/kernels/linalg"
)

// faintest is the share of the energy below which a mode is rounding error.
const faintest = 1e-14

// mode is one wave with one profile over the components. Its coefficient z has two
// coordinates, Re z and Im z, or only the first if the wave is its own opposite.
type mode struct {
	wave    int
	parts   int
	profile []complex128 // of unit norm
	energy  float64      // the mean of |z|²
}

// Basis is a set of real, orthonormal Fourier modes, the most energetic first.
type Basis struct {
	Axes  []int
	Mean  []float64 // a snapshot, constant along the axes
	Total float64   // the mean square of the snapshots about Mean

	grid  *grid
	modes []mode
}

func width(modes []mode) (coordinates int) {
	for _, m := range modes {
		coordinates += m.parts
	}
	return coordinates
}

// leading returns the first modes, with at most that many coordinates.
func leading(modes []mode, coordinates int) []mode {
	for i, m := range modes {
		if coordinates -= m.parts; coordinates < 0 {
			return modes[:i]
		}
	}
	return modes
}

// newBasis finds the modes of a sample of snapshots, up to that many coordinates.
func newBasis(ctx context.Context, f Fields, axes []int, sample []float64, most, threads int) (*Basis, error) {
	g := newGrid(f, axes)
	b := &Basis{Axes: axes, Mean: g.mean(sample), grid: g}
	rows, transform := len(sample)/g.dim, g.transformer(b.Mean)
	var waves []int
	for k := range g.points {
		if k <= g.opposite(k) {
			waves = append(waves, k)
		}
	}
	// Each row of a wave's table holds the real parts of the components, then the imaginary.
	tables, energies := make([][]float64, g.points), make([]float64, g.points)
	for _, k := range waves {
		tables[k] = make([]float64, rows*2*g.components)
	}
	for n := range rows {
		coefficients := transform(dense.Row(sample, n, g.dim))
		for _, k := range waves {
			row := dense.Row(tables[k], n, 2*g.components)
			for c := range g.components {
				z := coefficients[c*g.points+k]
				row[c], row[g.components+c] = real(z), imag(z)
			}
		}
	}
	for _, k := range waves {
		energies[k] = float64(g.parts(k)) * dense.Dot(tables[k], tables[k]) / float64(rows)
		b.Total += energies[k]
	}
	slices.SortStableFunc(waves, func(p, q int) int { return cmp.Compare(energies[q], energies[p]) })
	found := make([][]mode, min(len(waves), most))
	err := parallel.For(ctx, threads, len(found), 1, func() func(from, to int) {
		return func(i, _ int) { found[i] = g.decompose(ctx, waves[i], tables[waves[i]], faintest*b.Total) }
	})
	b.modes = slices.Concat(found...)
	slices.SortStableFunc(b.modes, byEnergy)
	b.modes = leading(b.modes, most)
	return b, err
}

func byEnergy(a, b mode) int {
	return cmp.Compare(b.energy/float64(b.parts), a.energy/float64(a.parts))
}

func (g *grid) parts(wave int) int {
	if wave == g.opposite(wave) {
		return 1
	}
	return 2
}

// mean averages over the sample and along the periodic axes.
func (g *grid) mean(sample []float64) []float64 {
	mean := make([]float64, g.dim)
	for c, root := range g.roots {
		places, sum := g.place[c*g.points:][:g.points], 0.0
		for snapshot := range slices.Chunk(sample, len(mean)) {
			for _, i := range places {
				sum += snapshot[i]
			}
		}
		for _, i := range places {
			if root > 0 {
				mean[i] = sum / float64(len(sample)/g.components)
			}
		}
	}
	g.repeat(mean)
	return mean
}

// decompose is the POD of one wave's table, down to the energy floor. As a real
// matrix the Hermitian covariance has each eigenvector twice, as v and iv.
func (g *grid) decompose(ctx context.Context, wave int, table []float64, floor float64) (modes []mode) {
	n, parts := g.components, g.parts(wave)
	gram := linalg.New(2*n, 2*n)
	if (linalg.Device{Threads: 1}).AddGram(ctx, gram, linalg.Of(table, 2*n)) != nil {
		return nil
	}
	gram.Mirror()
	covariance := mat.NewSymDense(parts*n, nil)
	for i := range n {
		for j := range n {
			same := gram.At(i, j) + gram.At(n+i, n+j)
			if covariance.SetSym(i, j, same); parts == 2 {
				covariance.SetSym(n+i, n+j, same)
				covariance.SetSym(n+i, j, gram.At(n+i, j)-gram.At(i, n+j))
			}
		}
	}
	var eigen mat.EigenSym
	var vectors mat.Dense
	if !eigen.Factorize(covariance, true) {
		return nil
	}
	eigen.VectorsTo(&vectors)
	for k, value := range slices.Backward(eigen.Values(nil)) {
		energy := float64(parts) * value / float64(len(table)/(2*n))
		if !(energy > floor) {
			break
		}
		profile := make([]complex128, n)
		for c := range profile {
			if profile[c] = complex(vectors.At(c, k), 0); parts == 2 {
				profile[c] += complex(0, vectors.At(n+c, k))
			}
		}
		for _, earlier := range modes {
			cmplxs.AddScaled(profile, -cmplxs.Dot(earlier.profile, profile), earlier.profile)
		}
		// What is left of a twin is rounding; of a new profile, at least this much.
		if length := cmplxs.Norm(profile, 2); length*length > 0.5/float64(n) {
			cmplxs.ScaleReal(1/length, profile)
			modes = append(modes, mode{wave, parts, profile, energy})
		}
	}
	return modes
}

// projector returns, for one goroutine, a function that gives a snapshot's coordinates,
// and its squared norm about the mean.
func (b *Basis) projector() func(dst, snapshot []float64) float64 {
	transform := b.grid.transformer(b.Mean)
	return func(dst, snapshot []float64) float64 {
		coefficients := transform(snapshot)
		for _, m := range b.modes {
			var z complex128
			for c, p := range m.profile {
				z += cmplx.Conj(p) * coefficients[c*b.grid.points+m.wave]
			}
			if dst[0] = real(z); m.parts == 2 {
				dst[0], dst[1] = math.Sqrt2*real(z), math.Sqrt2*imag(z)
			}
			dst = dst[m.parts:]
		}
		return meanSquare(coefficients) * float64(len(coefficients))
	}
}

// Fields returns the first coordinates' modes as snapshots, which are orthonormal
// under the weights.
func (b *Basis) Fields(coordinates int) []float64 {
	g := b.grid
	fields := make([]float64, coordinates*g.dim)
	rest := fields
	for _, m := range leading(b.modes, coordinates) {
		for point := range g.points {
			wave := cmplx.Rect(math.Sqrt(float64(m.parts)/float64(g.points)), g.phase(m.wave, point))
			for c, root := range g.roots {
				if root == 0 {
					continue
				}
				z, i := wave*m.profile[c], g.place[c*g.points+point]
				if rest[i] = real(z) / root; m.parts == 2 {
					rest[g.dim+i] = -imag(z) / root
				}
			}
		}
		rest = rest[m.parts*g.dim:]
	}
	for field := range slices.Chunk(fields, g.dim) {
		g.repeat(field)
	}
	return fields
}

// SharedWeights returns nil unless an axis ends by repeating its start. Then they are the
// weights under which the modes are orthonormal, in which such points count once together.
func (b *Basis) SharedWeights() []float64 {
	g := b.grid
	if len(g.place) == g.dim {
		return nil
	}
	weights, copies := make([]float64, g.dim), make([]float64, g.dim)
	for _, original := range g.original {
		copies[original]++
	}
	for k, i := range g.place {
		weights[i] = g.roots[k/g.points] * g.roots[k/g.points] / copies[i]
	}
	g.repeat(weights)
	return weights
}
