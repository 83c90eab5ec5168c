package march

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/kernels/dense"
)

// join makes one march of the stretches, and returns its last frame. Where a stretch has
// not yet settled at its first edge, the march goes on by itself until it has.
func (s *stretches) join(ctx context.Context) ([]float64, error) {
	size, spanSize := s.r*s.Dim, s.span*s.Dim
	frame := slices.Clone(s.exits[:size])
	for k := 1; k < len(s.edges)-1; k++ {
		at, end := s.edges[k], s.edges[k+1]
		span := slices.Clone(dense.Row(s.entries, k, size)[:spanSize])
		parts, settled := s.partsAlong(span, frame)
		for !settled && at < end {
			next := min(at+s.lead/2+1, end)
			copy(span, dense.Row(s.modes, next, spanSize))
			if err := s.run(ctx, s.leg(at, next, frame)); err != nil {
				return nil, err
			}
			at = next
			parts, settled = s.partsAlong(span, frame)
		}
		if at < end {
			s.carry(parts, at, end)
			copy(frame, dense.Row(s.exits, k, size))
			copy(frame, dense.Row(s.modes, end, spanSize))
		}
	}
	return frame, nil
}

// partsAlong returns the leading modes of a frame in the coordinates of a span, and
// whether the span holds those that are kept.
func (s *stretches) partsAlong(span, frame []float64) (parts []float64, held bool) {
	parts, held = make([]float64, s.span*s.span), true
	for i := range s.span {
		row := dense.Row(parts, i, s.span)
		dense.Product(row, span, dense.Row(frame, i, s.Dim))
		if i < s.kept && 1-floats.Dot(row, row) > mostAstray {
			held = s.Rough
		}
	}
	dense.Orthonormalise(parts, s.span, nil)
	return parts, held
}

// carry takes modes, as their parts along the span, through the steps [from, to) of a
// stretch. They and their growth replace the stretch's own.
func (s *stretches) carry(parts []float64, from, to int) {
	m, d := s.span, s.Dim
	before, span := make([]float64, m), make([]float64, m*d)
	for n := from + 1; n <= to; n++ {
		for row := range slices.Chunk(parts, m) {
			copy(before, row)
			dense.Product(row, dense.Row(s.factors, n, m*m), before)
		}
		growth, modes := dense.Row(s.growth, n, s.r)[:m], dense.Row(s.modes, n, m*d)
		clear(growth)
		dense.Orthonormalise(parts, m, growth)
		copy(span, modes)
		clear(modes)
		for k, part := range parts {
			floats.AddScaled(dense.Row(modes, k/m, d), part, dense.Row(span, k%m, d))
		}
	}
}
