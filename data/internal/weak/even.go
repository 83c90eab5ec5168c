package weak

import (
	"math"

	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/kernels/dense"
)

// nodes is the number of snapshots through which a state between them is interpolated.
const nodes = 6

// usual reports whether every step of g is that of s.
func usual(s *series.Series, g series.Segment) bool {
	return g.Even && math.Abs(s.Duration([]series.Segment{g})/float64(g.Len()-1)-s.Dt) < 1e-3*s.Dt
}

// Even returns s if most of it has its usual step. Otherwise, as with a solver that adapts
// its step, it returns the states interpolated to that step, with no Index.
func Even(s *series.Series) *series.Series {
	count := 0
	for _, g := range s.Segments {
		if usual(s, g) {
			count += g.Len()
		}
	}
	if 2*count > s.Len() {
		return s
	}
	even := &series.Series{Dim: s.Dim, Dt: s.Dt}
	for _, g := range s.Segments {
		if g.Len() < nodes {
			continue
		}
		from := even.Len()
		for t := s.Times[g.From]; t <= s.Times[g.To-1]; t = s.Times[g.From] + float64(even.Len()-from)*s.Dt {
			first := min(max(s.After(g, g.From, t-s.Times[g.From])-nodes/2, g.From), g.To-nodes)
			even.Times, even.States = append(even.Times, t), append(even.States, make([]float64, s.Dim)...)
			for k := first; k < first+nodes; k++ {
				weight := 1.0
				for m := first; m < first+nodes; m++ {
					if m != k {
						weight *= (t - s.Times[m]) / (s.Times[k] - s.Times[m])
					}
				}
				dense.Axpy(even.State(even.Len()-1), weight, s.State(k))
			}
		}
		even.Segments = append(even.Segments, series.Segment{From: from, To: even.Len(), Run: g.Run, Even: true})
	}
	if even.Len() == 0 {
		return s
	}
	return even
}
