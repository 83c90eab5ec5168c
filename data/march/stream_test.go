package march

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/kernels/dense"
)

func TestAStreamMarchesAsAlongDoesWithoutAllocating(t *testing.T) {
	const n, r = 40, 3
	for _, c := range []struct {
		d    int
		free bool
	}{{4, false}, {20, false}, {20, true}} {
		p, law := swayingPath(c.d, n, 50)
		if p.Factors = true; c.free {
			p.Dynamics.Law = dynamics.Tagged{Law: swayingFree{law}}
		}
		want, err := Along(t.Context(), p, r, nil)
		if err != nil {
			t.Fatal(err)
		}
		s, samples := NewStream(p.Dynamics, r, p.States[:3], false), p.States
		if !s.MatrixFree() {
			samples = make([]float64, n*c.d*c.d)
			_ = p.Dynamics.Sample(t.Context(), 1, p.States, nil, samples)
		}
		frame, size, factor := slices.Clone(want.Last), len(samples)/n, []float64(nil)
		allocations := testing.AllocsPerRun(2, func() {
			copy(frame, want.Modes)
			s.Start(p.Times[0], samples[:size])
			for i := 1; i < n; i++ {
				factor, _ = s.Step(p.Times[i], dense.Row(samples, i, size), frame)
			}
		})
		if s.MatrixFree() != c.free || allocations > 0 || !floats.EqualApprox(frame, want.Last, 1e-4) || !floats.EqualApprox(factor, want.Factors[(n-2)*r*r:], 1e-4) {
			t.Errorf("%+v: %g allocations, and the modes are %g from Along's", c, allocations, floats.Distance(frame, want.Last, math.Inf(1)))
		}
	}
}
