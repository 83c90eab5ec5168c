package judge

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/orbit"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/data/internal/spectrum"
)

// TestEachVerdict marches constant Jacobians, whose exponents are their diagonals, along a circle.
func TestEachVerdict(t *testing.T) {
	circle := func(n int, drift, noise float64) *orbit.Orbit {
		rec := formats.Record{Rows: n, Dim: 2, Dt: 0.1}
		random := rand.New(rand.NewPCG(1, 1))
		for i := range n {
			rec.States = append(rec.States, math.Cos(0.1*float64(i))+drift*float64(i), math.Sin(0.1*float64(i))+noise*random.NormFloat64())
		}
		raw, _, _ := series.Read(t.Context(), []formats.Record{rec}, 0)
		o, err := orbit.New(t.Context(), raw, orbit.Settings{Transient: -1})
		if err != nil {
			t.Fatal(err)
		}
		return o
	}
	diagonal := func(a, b float64) spectrum.Member {
		return spectrum.Member{Jacobian: slices.Repeat([]float64{a, 0, 0, b}, 2000)}
	}
	other := func(change spectrum.Change, a, b float64) []spectrum.Alternative {
		return []spectrum.Alternative{{Change: change, Member: func(context.Context) (spectrum.Member, error) { return diagonal(a, b), nil }}}
	}
	long, cycle, plain := circle(2000, 0, 0), diagonal(0, -1), Evidence{Directions: 2}
	both := func(k *note.Kind) [2]*note.Kind { return [2]*note.Kind{k, k} }
	for name, c := range map[string]struct {
		o      *orbit.Orbit
		best   spectrum.Member
		others []spectrum.Alternative
		e      Evidence
		want   [2]*note.Kind
	}{
		"sound":          {long, cycle, other(spectrum.TwiceThePenalty, 0, -1.1), plain, both(nil)},
		"one direction":  {long, cycle, nil, Evidence{Directions: 1}, [2]*note.Kind{1: note.Unsampled}},
		"set by damping": {long, cycle, other(spectrum.TwiceTheDamping, 0, -1.2), Evidence{Directions: 2, Traits: spectrum.Traits{Decay: 1}}, [2]*note.Kind{1: note.Unsampled}},
		"fits disagree":  {long, cycle, other(spectrum.TwiceThePenalty, 0, -2), plain, [2]*note.Kind{1: note.FitsDisagree}},
		"no zero":        {long, diagonal(-0.5, -1), nil, plain, both(note.NoZero)},
		"expanding":      {long, diagonal(1, 0), nil, plain, both(note.VolumesExpand)},
		"contradicted":   {long, cycle, nil, Evidence{Directions: 2, Contradicted: true}, both(note.PassesStay)},
		"noise":          {circle(2000, 0, 0.5), cycle, nil, Evidence{Directions: 2, Error: 0.5}, both(note.LikeNoise)},
		"closed curve":   {long, diagonal(1, -1), nil, Evidence{Directions: 2, Error: 0.5}, [2]*note.Kind{1: note.Unsampled}},
		"wrong model":    {long, cycle, nil, Evidence{Directions: 2, ModelError: 0.5}, both(note.NotFollowed)},
		"far passes":     {long, cycle, nil, Evidence{Directions: 2, Return: 0.5}, both(note.NotRecurrent)},
		"short":          {circle(160, 0, 0), cycle, nil, plain, both(note.TooShort)},
		"drifting":       {circle(2000, 1e-3, 0), cycle, nil, plain, both(note.NotStationary)},
	} {
		ensemble := spectrum.Ensemble{Traits: c.e.Traits, Best: c.best, Others: c.others}
		marched, err := spectrum.Measure(t.Context(), c.o, ensemble, spectrum.Settings{Modes: 2, Progress: func(string, int, int) {}})
		if err != nil {
			t.Fatal(name, err)
		}
		r := Decide(c.o, c.e, marched.Measurement, 2)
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
