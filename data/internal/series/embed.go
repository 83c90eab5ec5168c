package series

import (
	"slices"

	"github.com/deep-otd/dotd/kernels/dense"
)

// MaxCopies bounds the dimension of an embedding that is chosen.
const MaxCopies = 8

// Embed returns the series of states (y(t), y(t − delay·Dt), …). Between uneven
// times the delayed copies are interpolated. No state reaches across a gap.
func (s *Series) Embed(copies, delay int) *Series {
	out := &Series{Dim: s.Dim * copies, Dt: s.Dt, Inputs: s.Inputs, Origins: s.Origins, Notes: slices.Clone(s.Notes)}
	for j := range out.Dim {
		if slices.Contains(s.Angles, j%s.Dim) {
			out.Angles = append(out.Angles, j)
		}
	}
	lag, even := float64(delay)*s.Dt, s.Even()
	for _, g := range s.Segments {
		first := out.Len()
		for n := s.After(g, g.From, 0.9999*float64(copies-1)*lag); n < g.To; n++ {
			if even && n-(copies-1)*delay < g.From {
				continue
			}
			for c := range copies {
				if even || c == 0 {
					out.States = append(out.States, s.State(n-c*delay)...)
				} else {
					out.States = s.appendAt(out.States, g, s.Times[n]-float64(c)*lag)
				}
			}
			out.Times, out.Index = append(out.Times, s.Times[n]), append(out.Index, s.Index[n])
		}
		if g.From, g.To = first, out.Len(); g.Len() > 0 {
			out.Segments = append(out.Segments, g)
		}
	}
	return out
}

// appendAt appends the state at time t, from the quintic through those around it.
func (s *Series) appendAt(dst []float64, g Segment, t float64) []float64 {
	n := min(s.After(g, g.From, t-s.Times[g.From]), g.To-1)
	nodes := append(s.stencil(make([]int, 0, 7), g, n, 3), n)
	dst = append(dst, make([]float64, s.Dim)...)
	for _, k := range nodes {
		w := 1.0
		for _, m := range nodes {
			if m != k {
				w *= (t - s.Times[m]) / (s.Times[k] - s.Times[m])
			}
		}
		dense.Axpy(dst[len(dst)-s.Dim:], w, s.State(k))
	}
	return dst
}

// ChooseDelay returns the lag at which the autocorrelation of the standardised
// states falls to 0.75, an eighth of a period for a sine. Longer lags fold the
// attractor, and shorter ones flatten it into the noise.
func (s *Series) ChooseDelay() int {
	const correlation = 0.75
	for lag := 1; ; lag += 1 + lag/16 {
		rows := Thin(s.Interior(lag, 0), 5000)
		sum := 0.0
		for _, n := range rows {
			sum += dense.Distance2(s.State(n), s.State(n-lag))
		}
		if sum >= 2*(1-correlation)*float64(len(rows)*s.Dim) || lag >= s.Len()/(4*MaxCopies) {
			return lag
		}
	}
}
