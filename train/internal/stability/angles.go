package stability

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/deep-otd/dotd/kernels/dense"
)

const (
	// A neutral vector grows by less than e^bounded over the whole path, as the flow speeds up and slows down.
	bounded = 3
	// A map may be a sampled flow. It is taken for one if an exponent is within this share of the first from zero.
	nearlyZero = 0.05
)

// splitting parts the span of m marched modes into its unstable, neutral and stable
// subspaces. The first modes span the unstable one. The stable one is orthogonal to as
// many adjoint vectors as there are other directions (Kuptsov 2012), so the angles need
// no single covariant vector, which converges only if its exponent stands alone.
type splitting struct {
	m, unstable, neutral int
	adjoint, spare       []float64 // [unstable + neutral][m], in the modes
	svd                  mat.SVD
}

// newSplitting counts the subspaces' dimensions from the modes' stretch along the whole path.
func newSplitting(stretch []float64, discrete bool) *splitting {
	sizes := make([]float64, len(stretch))
	for i, s := range stretch {
		sizes[i] = math.Abs(s)
	}
	s, limit := &splitting{m: len(stretch)}, float64(bounded)
	if least := slices.Min(sizes); !discrete || least < nearlyZero*stretch[0] {
		limit = max(limit, least)
	}
	for _, grown := range stretch {
		if grown > limit {
			s.unstable++
		} else if grown >= -limit {
			s.neutral++
		}
	}
	s.adjoint, s.spare = identity(s.unstable+s.neutral, s.m), make([]float64, s.m)
	return s
}

// stepBack takes the adjoint vectors to the snapshot before, by the transposed factor.
func (s *splitting) stepBack(factor []float64) {
	for a := range slices.Chunk(s.adjoint, s.m) {
		copy(s.spare, a)
		combine(a, s.spare, factor)
	}
	dense.Orthonormalise(s.adjoint, s.m, nil)
}

// angles writes the least angles, in radians, between the unstable and the neutral, the
// unstable and the stable, and the neutral and the stable subspace. It leaves those of
// subspaces that are empty, or that the stretch in the past and the future has not made converge.
func (s *splitting) angles(dst, past, future []float64) {
	k, z, p := s.unstable, s.neutral, s.unstable+s.neutral
	stable := p > 0 && p < s.m && lead(future, p) > converged
	unstable := k > 0 && lead(past, k) > converged
	if unstable && stable {
		dst[1] = s.leastAngle(mat.NewDense(p, s.m, s.adjoint).Slice(0, p, 0, k))
	}
	if z == 0 || !(lead(past, p) > converged && lead(future, k) > converged) {
		return
	}
	// The neutral subspace is the part of the first p modes' span that is orthogonal to the first k adjoint vectors.
	basis := identity(p, p)
	for i := range k {
		copy(dense.Row(basis, i, p), s.adjoint[i*s.m:])
	}
	dense.Orthonormalise(basis, p, nil)
	neutral := mat.NewDense(z, p, basis[k*p:])
	if unstable {
		dst[0] = s.leastAngle(neutral.Slice(0, z, k, p))
	}
	if stable {
		var across mat.Dense
		across.Mul(mat.NewDense(p, s.m, s.adjoint).Slice(0, p, 0, p), neutral.T())
		dst[2] = s.leastAngle(&across)
	}
}

// leastAngle takes the parts of one subspace's basis that are orthogonal to another subspace.
func (s *splitting) leastAngle(across mat.Matrix) float64 {
	if !s.svd.Factorize(across, mat.SVDNone) {
		return math.NaN()
	}
	return math.Asin(min(floats.Min(s.svd.Values(nil)), 1))
}
