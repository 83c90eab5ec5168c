package spectrum

import (
	"math"
	"slices"
	"testing"

	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/internal/orbit"
	"github.com/deep-otd/dotd/data/internal/series"
)

// L is diagonal, so the modes are the axes. The record covers only two e-folding times of the gaps.
func TestModesSettleOnAShortCycleInManyDimensions(t *testing.T) {
	const d, n, dt, gap = series.FewDimensions + 4, 1000, 0.1, 0.02
	rec, jacobian := formats.Record{Rows: n, Dim: d, Dt: dt}, make([]float64, d*d)
	for k := range n * d {
		rec.States = append(rec.States, math.Cos(dt*float64(k/d)+float64(k%d)))
	}
	for j := range d {
		jacobian[j*d+j] = -gap * float64(j)
	}
	raw, _, _ := series.Read(t.Context(), []formats.Record{rec}, 0)
	o, err := orbit.New(t.Context(), raw, orbit.Settings{Transient: -1})
	if err != nil {
		t.Fatal(err)
	}
	e := Ensemble{Best: Member{Jacobian: slices.Repeat(jacobian, n)}, Traits: Traits{Given: true}}
	m, _, err := marchAll(t.Context(), o, e, Settings{Modes: 2, Progress: func(string, int, int) {}})
	if err != nil {
		t.Fatal(err)
	}
	first := m.modesAlong(m.chains)
	for i := range 2 {
		if distance := 1 - math.Abs(first[i*d+i]); !(distance < 1e-5) {
			t.Errorf("mode %d starts %.2g from its axis", i+1, distance)
		}
	}
}
