package series

import (
	"math"
	"testing"

	"github.com/deep-otd/dotd/data/formats"
)

func TestTheStepIsTheUsualOneWhereSnapshotsAreMissing(t *testing.T) {
	for name, c := range map[string]struct {
		dt, digit float64 // the times are rounded to the digit
		every     int     // one snapshot in so many is missing
		segments  int
		even      bool
	}{
		"a few missing":              {0.02, 1e-9, 200, 10, true},
		"a few, at a power of ten":   {0.01, 1e-9, 200, 10, true},
		"many missing":               {0.02, 1e-9, 10, 1, false},
		"many, at a power of ten":    {0.01, 1e-9, 10, 1, false},
		"a few, among rounded times": {1.0 / 30, 1e-3, 200, 10, true},
		"none, but rounded":          {20.09 / 1999, 0.01, 1 << 30, 1, true},
	} {
		rec := formats.Record{Dim: 2}
		for n := range 2000 {
			if time := c.dt * float64(n); (n+1)%c.every != 0 {
				rec.States = append(rec.States, math.Cos(3*time), math.Sin(3*time))
				rec.Times = append(rec.Times, c.digit*math.Round(time/c.digit))
				rec.Rows++
			}
		}
		s, _, err := Read(t.Context(), []formats.Record{rec}, 0)
		if err != nil {
			t.Fatal(err)
		}
		s.Regularise()
		if math.Abs(s.Dt/c.dt-1) > 5e-4 || len(s.Segments) != c.segments || s.Even() != c.even {
			t.Errorf("%s: dt %v in %d stretches, even: %v", name, s.Dt, len(s.Segments), s.Even())
		}
	}
}
