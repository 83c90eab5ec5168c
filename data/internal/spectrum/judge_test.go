package spectrum

import (
	"math"
	"slices"
	"testing"

	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/orbit"
	"github.com/deep-otd/dotd/data/internal/series"
)

// TestEachVerdict marches constant Jacobians, whose exponents are their diagonals, along a circle.
func TestEachVerdict(t *testing.T) {
	circle := func(n int, drift float64) *orbit.Orbit {
		rec := formats.Record{Rows: n, Dim: 2, Dt: 0.1}
		for i := range n {
			rec.States = append(rec.States, math.Cos(0.1*float64(i))+drift*float64(i), math.Sin(0.1*float64(i)))
		}
		raw, _, _ := series.Read(t.Context(), []formats.Record{rec}, 0)
		o, err := orbit.New(t.Context(), raw, orbit.Settings{Transient: -1})
		if err != nil {
			t.Fatal(err)
		}
		return o
	}
	diagonal := func(a, b float64) Member { return Member{Jacobian: slices.Repeat([]float64{a, 0, 0, b}, 2000)} }
	other := func(change Change, a, b float64) []Alternative {
		return []Alternative{{change, func() Member { return diagonal(a, b) }}}
	}
	long, cycle := circle(2000, 0), diagonal(0, -1)
	for name, c := range map[string]struct {
		o    *orbit.Orbit
		e    Ensemble
		want [2]*note.Kind
	}{
		"sound":          {long, Ensemble{Best: cycle, Directions: 2, Others: other(TwiceThePenalty, 0, -1.1)}, [2]*note.Kind{}},
		"one direction":  {long, Ensemble{Best: cycle, Directions: 1}, [2]*note.Kind{1: note.Unsampled}},
		"set by damping": {long, Ensemble{Best: cycle, Directions: 2, Decay: 1, Others: other(TwiceTheDamping, 0, -1.2)}, [2]*note.Kind{1: note.Unsampled}},
		"fits disagree":  {long, Ensemble{Best: cycle, Directions: 2, Others: other(TwiceThePenalty, 0, -2)}, [2]*note.Kind{1: note.FitsDisagree}},
		"no zero":        {long, Ensemble{Best: diagonal(-0.5, -1), Directions: 2}, [2]*note.Kind{note.NoZero, note.NoZero}},
		"expanding":      {long, Ensemble{Best: diagonal(1, 0), Directions: 2}, [2]*note.Kind{note.VolumesExpand, note.VolumesExpand}},
		"doubted":        {long, Ensemble{Best: cycle, Directions: 2, Doubt: note.PassesStay.With()}, [2]*note.Kind{note.PassesStay, note.PassesStay}},
		"short":          {circle(160, 0), Ensemble{Best: cycle, Directions: 2}, [2]*note.Kind{note.TooShort, note.TooShort}},
		"drifting":       {circle(2000, 1e-3), Ensemble{Best: cycle, Directions: 2}, [2]*note.Kind{note.NotStationary, note.NotStationary}},
	} {
		r, err := Measure(t.Context(), c.o, c.e, Settings{Modes: 2, Progress: func(string, int, int) {}})
		if err != nil {
			t.Fatal(name, err)
		}
		for i, e := range r.Exponents {
			if e.Reason.Kind != c.want[i] || c.want[i] != nil && e.Error() < math.Abs(e.Rate) {
				t.Errorf("%s: exponent %d is %g ± %g (%s)", name, i+1, e.Rate, e.Error(), e.Reason)
			}
		}
		if got := r.Exponents[1].Error(); name == "sound" && math.Abs(got-0.1*math.Sqrt(0.5)) > 1e-3 {
			t.Errorf("a shift of 0.1 with twice the penalty gives the uncertainty %g", got)
		}
	}
}
