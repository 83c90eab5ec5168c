package series

import "github.com/deep-otd/dotd/kernels/dense"

// Stencil returns the snapshots that interpolate step i of the times t: its ends and up to
// reach beyond each, less those so close together that they would amplify errors.
func Stencil(t []float64, i, reach int) (from, to int) {
	near := (t[i+1] - t[i]) / 4
	from, to = i, i+2
	for range reach {
		if from > 0 && t[from]-t[from-1] > near {
			from--
		}
		if to < len(t) && t[to]-t[to-1] > near {
			to++
		}
	}
	return from, to
}

// Between returns Lagrange's weights of up to six snapshots from from on, at a fraction of step i.
func Between(t []float64, i int, fraction float64) (from int, weights []float64) {
	if fraction == 0 {
		return i, []float64{1}
	}
	from, to := Stencil(t, i, 2)
	for k := from; k < to; k++ {
		weight := 1.0
		for j := from; j < to; j++ {
			if j != k {
				weight *= (t[i] - t[j] + fraction*(t[i+1]-t[i])) / (t[k] - t[j])
			}
		}
		weights = append(weights, weight)
	}
	return from, weights
}

// Mix sets dst to the weighted sum of the first rows.
func Mix(dst, rows, weights []float64) {
	clear(dst)
	for k, weight := range weights {
		dense.Axpy(dst, weight, dense.Row(rows, k, len(dst)))
	}
}

// Finer returns the stretch g with each step cut into parts, except across gaps.
func (s *Series) Finer(g Segment, parts int) *Series {
	fine, x := &Series{Dim: s.Dim, Dt: s.Dt / float64(parts)}, make([]float64, s.Dim)
	for ; g.Len() > 0; g.From = s.SegmentOf(g.From).To {
		t, first := s.Times[g.From:min(g.To, s.SegmentOf(g.From).To)], fine.Len()
		for at := range (len(t)-1)*parts + 1 {
			n, fraction := at/parts, float64(at%parts)/float64(parts)
			from, weights := Between(t, n, fraction)
			Mix(x, s.States[(g.From+from)*s.Dim:], weights)
			fine.States, fine.Times = append(fine.States, x...), append(fine.Times, t[n]+fraction*(t[min(n+1, len(t)-1)]-t[n]))
		}
		fine.Segments = append(fine.Segments, Segment{From: first, To: fine.Len()})
	}
	return fine
}
