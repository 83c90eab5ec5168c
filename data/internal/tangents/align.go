package tangents

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/deep-otd/dotd/data/internal/coordinates"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/kernels/dense"
	"github.com/deep-otd/dotd/kernels/linalg"
)

// Aligned holds the tangent directions Ψ at each snapshot that was kept, and what the modes and L are within them.
type Aligned struct {
	Directions         int
	Bases              []float64 // [n][Directions][the modes' basis]
	Marched            []float64 // [n][modes][Directions]
	Jacobian, Rotation []float64 // [n][Directions][Directions]: L_Ψ and ΨᵀΨ̇
}

// Align turns each Ψ within its own span so that it is a continuous function of the
// state, also around a closed orbit. s is what Describe returned, and marched the modes there.
func (t *Space) Align(s coordinates.Snapshots, marched []float64) Aligned {
	nt, k := t.first.Directions, t.size
	kept := func(rows []float64) []float64 { return t.inBundle(series.Gather(rows, nt*t.first.Dim, t.kept)) }
	b := bases{nt, k, kept(t.first.Bases), kept(t.first.Images)}
	for i := range t.kept {
		dense.Orthonormalise(b.at(i), k, nil)
	}
	b.align(s.State, s.Dim)
	aligned := Aligned{Directions: nt, Bases: b.values, Jacobian: b.jacobians(), Rotation: b.rotations(stretches(t.kept, 1), s.Time)}
	for i := range t.kept {
		modes := linalg.Threads(1).New(linalg.Of(dense.Row(marched, i, len(marched)/len(t.kept)), k), linalg.Of(b.at(i), k).T())
		dense.Orthonormalise(modes, nt, nil)
		aligned.Marched = append(aligned.Marched, modes...)
	}
	return aligned
}

// bases holds Ψ and LΨ at many snapshots, each [count][dim].
type bases struct {
	count, dim     int
	values, images []float64
}

func (b bases) len() int { return len(b.values) / (b.count * b.dim) }

func (b bases) at(i int) []float64 { return dense.Row(b.values, i, b.count*b.dim) }

// overlap appends the inner products of the rows of x with those of y.
func (b bases) overlap(dst, x, y []float64) []float64 {
	for row := range slices.Chunk(x, b.dim) {
		for column := range slices.Chunk(y, b.dim) {
			dst = append(dst, floats.Dot(row, column))
		}
	}
	return dst
}

// turnToward solves the orthogonal Procrustes problem for basis i.
func (b bases) turnToward(i int, target []float64) {
	var svd mat.SVD
	var left, right, turn mat.Dense
	if !svd.Factorize(mat.NewDense(b.count, b.count, b.overlap(nil, target, b.at(i))), mat.SVDThin) {
		return
	}
	svd.UTo(&left)
	svd.VTo(&right)
	turn.Mul(&left, right.T())
	for _, rows := range [][]float64{b.at(i), dense.Row(b.images, i, b.count*b.dim)} {
		copy(rows, linalg.Threads(1).New(linalg.Of(turn.RawMatrix().Data, b.count), linalg.Of(rows, b.dim)))
	}
}

// align only sets the signs of the leading directions that keep their identity
// from one snapshot to the next, such as the flow's. The modes then vary far less
// within Ψ than if those too were turned. The others are turned together.
func (b bases) align(states []float64, width int) {
	size := b.count * b.dim
	for from, to := 0, 0; from < b.count; from = to {
		to = from + 1
		if !b.steady(from) {
			to = b.count
		}
		part := func(rows []float64) []float64 { return linalg.Of(rows, size).Columns(from*b.dim, to*b.dim).Copy() }
		block := bases{to - from, b.dim, part(b.values), part(b.images)}
		block.alignWithStates(states, width)
		for i := range b.len() {
			copy(b.values[i*size+from*b.dim:], block.at(i))
			copy(b.images[i*size+from*b.dim:], dense.Row(block.images, i, block.count*b.dim))
		}
	}
}

func (b bases) steady(direction int) bool {
	const exceptions, cosine = 0.001, 0.95
	var overlaps []float64
	for i := 1; i < b.len(); i++ {
		overlaps = append(overlaps, math.Abs(dense.Dot(dense.Row(b.at(i), direction, b.dim), dense.Row(b.at(i-1), direction, b.dim))))
	}
	return series.Quantile(overlaps, exceptions) > cosine
}

// alignWithStates alternates between fitting an affine function of the state to
// the bases and turning each toward it. That function has no seam.
func (b bases) alignWithStates(states []float64, width int) {
	const rounds = 20
	n, size := b.len(), b.count*b.dim
	// The first target spreads from the last snapshot, which is the most settled.
	for i := n - 2; i >= 0; i-- {
		b.turnToward(i, b.at(i+1))
	}
	features := append(slices.Repeat([]float64{1}, n), linalg.Of(states, width).T().Copy()...)
	span := linalg.Of(linalg.Threads(1).Orthonormalise(features, n), n)
	for range rounds {
		fit := linalg.Threads(1).New(span, linalg.Of(b.values, size))
		targets := linalg.Threads(1).New(span.T(), linalg.Of(fit, size))
		for i := range n {
			b.turnToward(i, dense.Row(targets, i, size))
		}
	}
}

// jacobians returns L_Ψ at each snapshot.
func (b bases) jacobians() (all []float64) {
	for i := range b.len() {
		all = b.overlap(all, b.at(i), dense.Row(b.images, i, b.count*b.dim))
	}
	return all
}

// rotations returns ΨᵀΨ̇, which is skew, by central differences within each stretch.
// Of each pair of directions it differences the earlier, which is the less noisy.
func (b bases) rotations(parts []series.Segment, times []float64) (all []float64) {
	for _, g := range parts {
		for i := g.From; i < g.To; i++ {
			before, after := max(i-1, g.From), min(i+1, g.To-1)
			change := floats.SubTo(make([]float64, b.count*b.dim), b.at(after), b.at(before))
			span := max(times[after]-times[before], math.SmallestNonzeroFloat64)
			raw := b.overlap(nil, b.at(i), change)
			for row := range b.count {
				raw[row*b.count+row] = 0
				for column := range row {
					raw[row*b.count+column] /= span
					raw[column*b.count+row] = -raw[row*b.count+column]
				}
			}
			all = append(all, raw...)
		}
	}
	return all
}
