package march

import (
	"context"
	"math"

	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/kernels/dense"
)

const (
	// gaussOffset places the two Gauss nodes about the middle of a step.
	gaussOffset = 0.28867513459481287
	// taylorReach is the largest norm whose exponential is summed directly.
	taylorReach = 4.0
	maxTerms    = 40
	// maxPieces bounds how often a stiff exponential is cut and orthonormalised.
	maxPieces = 256
)

type stepper struct {
	window
	// balance holds the ratios wⱼ/wᵢ of a diagonal similarity under which norms
	// measure the dynamics, whatever the units of the coordinates.
	balance       []float64
	first, second []float64 // the generators of a step's two exponentials
	term, next    []float64
	power, square []float64
	factor        *factor
}

func newStepper(ctx context.Context, p Path, r int, f *factor) (*stepper, error) {
	matrix := func() []float64 { return make([]float64, p.Dim*p.Dim) }
	size, err := p.magnitude(ctx)
	return &stepper{
		window: window{Path: p}, balance: balanceOf(size, p.Dim), first: matrix(), second: matrix(), power: matrix(), square: matrix(),
		term: make([]float64, p.Dim), next: make([]float64, p.Dim*r), factor: f,
	}, err
}

// balanceOf runs Osborne's iteration on the magnitudes of the Jacobians' entries.
func balanceOf(size []float64, d int) []float64 {
	ratios := make([]float64, d*d)
	for k := range ratios {
		ratios[k] = 1
	}
	for range 8 {
		for i := range d {
			row, column := 0.0, 0.0
			for j := range d {
				row += size[i*d+j] * ratios[i*d+j]
				column += size[j*d+i] * ratios[j*d+i]
			}
			if f := math.Sqrt(row / column); f > 0 && !math.IsInf(f, 0) {
				for j := range d {
					ratios[i*d+j] /= f
					ratios[j*d+i] *= f
				}
			}
		}
	}
	return ratios
}

// step takes frame from snapshot i to the next and adds its growth to stretch.
func (s *stepper) step(i int, frame, stretch []float64) {
	h := s.Times[i+1] - s.Times[i]
	if s.Discrete {
		clear(s.first)
		s.add(i, h, 0)
		s.taylor(s.first, 1, frame)
		s.factor.orthonormalise(dense.Orthonormalise, frame, stretch)
		return
	}
	from, to := s.stencil(i)
	parts := s.parts(i)
	for part := 0.5; part < parts; part++ {
		clear(s.first)
		clear(s.second)
		for k := from; k < to; k++ {
			early, late := s.lagrange(i, k, from, to, h*(part-gaussOffset)/parts, h*(part+gaussOffset)/parts)
			mean, tilt := h/parts*(early+late)/4, h/parts*gaussOffset*(early-late)
			s.add(k, mean+tilt, mean-tilt)
		}
		s.exponentiate(s.first, frame, stretch)
		s.exponentiate(s.second, frame, stretch)
		s.factor.orthonormalise(dense.Orthonormalise, frame, stretch)
	}
}

// parts returns into how many parts step i is cut. The relative error of a part
// is about (h‖L‖)²·h‖ΔL‖/720.
func (s *stepper) parts(i int) float64 {
	const tolerance, most = 1e-5, 4
	const mild = 0.15 // a norm at which no change of L can reach the tolerance
	h, now := s.Times[i+1]-s.Times[i], s.at(i)
	norm := h * s.norm(now)
	if norm < mild {
		return 1
	}
	copy(s.first, now)
	dense.Axpy(s.first, -1, s.at(i+1))
	parts := math.Ceil(math.Sqrt(math.Sqrt(norm * norm * h * s.norm(s.first) / (720 * tolerance))))
	if !(parts > 1) {
		return 1
	}
	return min(parts, most)
}

// norm returns the largest row sum of a, once balanced.
func (s *stepper) norm(a []float64) float64 {
	d, norm := s.Dim, 0.0
	for i := range d {
		sum, balance := 0.0, dense.Row(s.balance, i, d)
		for k, v := range dense.Row(a, i, d) {
			sum += math.Abs(v) * balance[k]
		}
		if !(sum <= norm) {
			norm = sum
		}
	}
	return norm
}

// add adds multiples of L − ΨᵀΨ̇ at snapshot k to the two generators.
func (s *stepper) add(k int, toFirst, toSecond float64) {
	s.addMatrix(s.at(k), toFirst, toSecond)
	if s.Rotation != nil {
		s.addMatrix(dense.Row(s.Rotation, k, len(s.first)), -toFirst, -toSecond)
	}
}

func (s *stepper) addMatrix(matrix []float64, toFirst, toSecond float64) {
	first, second := s.first[:len(matrix)], s.second[:len(matrix)]
	for k, v := range matrix {
		first[k] += toFirst * v
		second[k] += toSecond * v
	}
}

// stencil returns the snapshots that interpolate step i.
func (s *Path) stencil(i int) (from, to int) {
	if s.causal {
		return series.Stencil(s.Times, i, nodes-2)
	}
	return series.Stencil(s.Times, i, before)
}

// lagrange returns the weights of snapshot k at two times after snapshot i.
func (s *Path) lagrange(i, k, from, to int, first, second float64) (early, late float64) {
	t := s.Times
	early, late = 1, 1
	for j := from; j < to; j++ {
		if j != k {
			inverse := 1 / (t[k] - t[j])
			early *= (t[i] - t[j] + first) * inverse
			late *= (t[i] - t[j] + second) * inverse
		}
	}
	return early, late
}

// exponentiate applies exp(a) to the rows of frame. It overwrites a.
func (s *stepper) exponentiate(a, frame, stretch []float64) {
	d, norm := s.Dim, s.norm(a)
	// The series costs a product with each mode; squaring costs one with each axis.
	if pieces := max(1, math.Ceil(norm/taylorReach)); pieces <= max(1, float64(d*d/len(frame))) {
		dense.Scale(a, 1/pieces)
		for piece := range int(pieces) {
			if piece > 0 {
				s.factor.orthonormalise(dense.Orthonormalise, frame, stretch)
			}
			s.taylor(a, maxTerms, frame)
		}
		return
	}
	if !(norm < 1e15) {
		stretch[0] = math.NaN()
		return
	}
	// Orthonormalising between pieces keeps a fast decay from being lost in the
	// rounding of a slow one.
	pieces := min(math.Ceil(norm/8), maxPieces)
	s.transposedExponential(a, 1/pieces, norm/pieces)
	for range int(pieces) {
		multiply(s.next, frame, s.power, d)
		copy(frame, s.next)
		s.factor.orthonormalise(dense.Orthonormalise, frame, stretch)
	}
}

// transposedExponential leaves exp(share·a)ᵀ in s.power, by scaling and squaring.
func (s *stepper) transposedExponential(a []float64, share, norm float64) {
	d := s.Dim
	squarings := max(0, int(math.Ceil(math.Log2(norm/taylorReach))))
	dense.Scale(a, math.Ldexp(share, -squarings))
	clear(s.power)
	for i := range d {
		s.power[i*d+i] = 1
	}
	s.taylor(a, maxTerms, s.power)
	for range squarings {
		multiply(s.square, s.power, s.power, d)
		s.power, s.square = s.square, s.power
	}
}

// taylor applies the series of exp(a) to each of rows, up to the given power or
// until its terms are negligible.
func (s *stepper) taylor(a []float64, terms int, rows []float64) {
	d := s.Dim
	for k := 0; k < len(rows); k += d {
		row, term, next := rows[k:k+d], s.term, s.next[:d]
		copy(term, row)
		negligible := 0.0
		for order := 1; order <= terms; order++ {
			dense.Product(next, a, term)
			inverse, size := 1/float64(order), 0.0
			for i, v := range next {
				v *= inverse
				next[i], row[i] = v, row[i]+v
				size += math.Abs(v) * s.balance[i*d]
			}
			if order == 1 {
				negligible = 1e-8 * size
			}
			if size <= negligible {
				break
			}
			term, next = next, term
		}
	}
}

// multiply sets dst to a·b, where b is d × d.
func multiply(dst, a, b []float64, d int) {
	clear(dst)
	for k, v := range a {
		dense.Axpy(dst[k-k%d:], v, dense.Row(b, k%d, d))
	}
}
