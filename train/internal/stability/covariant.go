package stability

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/march"
	"github.com/deep-otd/dotd/kernels/dense"
)

const (
	// A subspace has converged once it has outgrown the rest by e^converged.
	converged = 6
	// A block of the path is marched at once. Its factors hold blockValues, in at least leastBlock steps.
	blockValues, leastBlock = 1 << 20, 256
	// Up to wholeDim dimensions all modes are marched. In more, a pilot of pilotSteps finds how many matter.
	wholeDim, pilotSteps = 12, 1000
)

// Covariant writes covariant Lyapunov vectors of unit length along p to vectors, [n][r][Dim],
// and the angles of its splitting to angles, [n][3]. It leaves out what has not converged.
//
// It follows Ginelli et al. (2007): it marches orthonormal modes forward, and then their
// triangular factors back. It holds only one block's factors, and the frame at the start
// of each block, from which the way back makes them again.
func Covariant(ctx context.Context, vectors, angles []float64, p march.Path, progress func(share float64)) error {
	n, d := len(p.Times), p.Dim
	r := len(vectors) / (n * d)
	p.Keep = r
	m, err := modesThatMatter(ctx, p, r)
	if err != nil {
		return err
	}
	blocks := max(1, (n-1)/max(blockValues/(m*m), leastBlock))
	edge := func(block int) int { return block * (n - 1) / blocks }
	frames, stretches := [][]float64{genericFrame(m, d)}, [][]float64{make([]float64, m)}
	for b := range blocks {
		progress(float64(b) / float64(2*blocks))
		marched, err := march.Along(ctx, part(p, edge(b), edge(b+1)+1), m, frames[b])
		if err != nil {
			return err
		}
		frames, stretches = append(frames, marched.Last), append(stretches, floats.AddTo(make([]float64, m), stretches[b], marched.Stretch[len(marched.Stretch)-m:]))
	}
	whole, past, future := stretches[blocks], make([]float64, m), make([]float64, m)
	split, coefficients := newSplitting(whole, p.Discrete), identity(r, r)
	p.Factors = true
	for b := blocks - 1; b >= 0; b-- {
		progress(1 - float64(b+1)/float64(2*blocks))
		marched, err := march.Along(ctx, part(p, edge(b), edge(b+1)+1), m, frames[b])
		if err != nil {
			return err
		}
		for i := edge(b+1) - edge(b) - 1; i >= 0; i-- {
			at, factor := edge(b)+i, dense.Row(marched.Factors, i, m*m)
			floats.SubTo(future, whole, floats.AddTo(past, stretches[b], dense.Row(marched.Stretch, i, m)))
			for j := range r {
				row := dense.Row(coefficients, j, r)[:j+1]
				// Vector j lies in the span of the modes up to it, and is told from the earlier ones by its future.
				if stepBack(row, factor, m); lead(past, j+1) > converged && lead(future, j) > converged {
					combine(dense.Row(vectors, at*r+j, d), row, marched.Modes[i*r*d:])
				}
			}
			split.stepBack(factor)
			split.angles(dense.Row(angles, at, 3), past, future)
		}
	}
	return nil
}

// modesThatMatter returns twice the number of modes whose volume does not shrink. The
// vectors beyond those decay fast, and keep well apart from the unstable ones.
func modesThatMatter(ctx context.Context, p march.Path, r int) (int, error) {
	if p.Dim <= wholeDim {
		return p.Dim, nil
	}
	p = part(p, 0, min(pilotSteps, len(p.Times)))
	for m := min(max(r, wholeDim), p.Dim); ; m = min(2*m, p.Dim) {
		marched, err := march.Along(ctx, p, m, nil)
		if err != nil {
			return 0, err
		}
		exponents := marched.Exponents(len(p.Times) / 4)
		shrinks := slices.IndexFunc(floats.CumSum(exponents, exponents), func(sum float64) bool { return sum < 0 })
		if shrinks >= 0 {
			return min(max(2*(shrinks+1), r+1, wholeDim), p.Dim), nil
		} else if m == p.Dim {
			return m, nil
		}
	}
}

// part returns the snapshots [from, to) of a path that has its Jacobian or its States.
func part(p march.Path, from, to int) march.Path {
	cut := func(values []float64) []float64 {
		width := len(values) / len(p.Times)
		return values[from*width : to*width]
	}
	p.Jacobian, p.States, p.Times = cut(p.Jacobian), cut(p.States), p.Times[from:to]
	return p
}

// lead returns by how much the first k modes have all outgrown the others.
func lead(stretch []float64, k int) float64 {
	if k == 0 || k == len(stretch) {
		return math.Inf(1)
	}
	return slices.Min(stretch[:k]) - slices.Max(stretch[k:])
}

// stepBack replaces c by the direction of R⁻¹c, for the leading part of the m × m factor R.
func stepBack(c, factor []float64, m int) {
	for i := len(c) - 1; i >= 0; i-- {
		c[i] = (c[i] - dense.Dot(c[i+1:], factor[i*m+i+1:])) / max(factor[i*m+i], tiny)
	}
	floats.Scale(1/floats.Norm(c, 2), c)
}

// combine sets dst to the sum of rows, weighted by c.
func combine(dst, c, rows []float64) {
	clear(dst)
	for i, weight := range c {
		floats.AddScaled(dst, weight, dense.Row(rows, i, len(dst)))
	}
}

// identity returns the first r axes in d dimensions.
func identity(r, d int) []float64 {
	axes := make([]float64, r*d)
	for i := range r {
		axes[i*d+i] = 1
	}
	return axes
}

// NaNs returns n values that are not known.
func NaNs(n int) []float64 { return slices.Repeat([]float64{math.NaN()}, n) }
