package reduce

import (
	"math"
	"strings"
	"testing"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/formats"
)

func TestAStandingWaveIsGivenItsPast(t *testing.T) {
	rec := formats.Record{Rows: 800, Dim: 60, Dt: 0.1}
	for k := range rec.Rows * rec.Dim {
		rec.States = append(rec.States, math.Sin(float64(k%rec.Dim)/7)*math.Cos(1.3*rec.Dt*float64(k/rec.Dim)))
	}
	ops, err := Prepare(t.Context(), []*formats.Run{formats.InMemory(rec)}, data.Settings{}, Settings{})
	if err != nil {
		t.Fatal(err)
	}
	if s := ops.Spectrum; !s.Determined[0] || math.Abs(s.Exponents[0]) > 0.005 || !strings.Contains(strings.Join(ops.Warnings, " "), "standing wave") {
		t.Errorf("got %v with the warnings %q", s, ops.Warnings)
	}
}
