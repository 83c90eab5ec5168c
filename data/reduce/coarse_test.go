package reduce

import (
	"math"
	"os"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/kernels/dense"
)

// street is a travelling wave with harmonics and a mean flow, whose amplitude obeys
// ṙ = growth·r(1 − r²). Its exponents are 0 and −2·growth.
type street struct {
	growth, start float64
	harmonics     float64 // the size of each beside the one before
	blur          float64 // the size of waves that no sampling resolves
}

const streetPoints = 64

func (s street) at(t float64) (field []float64) {
	r := 1 / math.Sqrt(1+(1/(s.start*s.start)-1)*math.Exp(-2*s.growth*t))
	for i := range streetPoints {
		x := float64(i) / streetPoints
		v := r*r*math.Exp(-4*x) + s.blur*math.Sin(7.3*t+40*x)
		for k := 1.0; k <= 6; k++ {
			v += r * math.Pow(s.harmonics*r, k-1) * math.Sin(math.Pi*x) * math.Cos(k*(t-20*x))
		}
		field = append(field, v)
	}
	return field
}

// fromTheFlow is the mean distance of the first mode from the chord across its snapshot.
func fromTheFlow(ops *data.Operators, around func(n int) (before, after []float64)) (distance float64) {
	for i, n := range ops.Index {
		before, after := around(n)
		flow := floats.SubTo(make([]float64, len(after)), after, before)
		mode := Lift(ops.Frame, dense.Row(ops.Marched, ops.Modes*i, ops.ModeDim))
		distance += (1 - math.Abs(floats.Dot(mode, flow))/floats.Norm(flow, 2)) / float64(ops.Len)
	}
	return distance
}

func TestTenToTwentySnapshotsAPeriodGiveTheFlowsModeAndNoFalseExponent(t *testing.T) {
	for name, c := range map[string]struct {
		street
		perPeriod float64
		route     string
		decay     bool // whether the record shows it
	}{
		"passes":                       {street{0.06, 0.02, 0.3, 0}, 15.7, RouteLocal, true},
		"passes that blur":             {street{0.06, 0.02, 0.3, 0}, 10.4, RouteGlobal, true},
		"a cycle without its approach": {street{0.06, 1, 0.3, 1e-3}, 10.07, RouteGlobal, false},
	} {
		record := formats.Record{Rows: int(38 * c.perPeriod), Dim: streetPoints, Dt: 2 * math.Pi / c.perPeriod}
		for n := range record.Rows {
			record.States = append(record.States, c.at(float64(n)*record.Dt)...)
		}
		ops := must(Prepare(t.Context(), []*formats.Run{formats.InMemory(record)}, data.Settings{Modes: 2}, Settings{}))
		s, distance := ops.Spectrum, fromTheFlow(ops, func(n int) (before, after []float64) {
			return c.at(float64(n)*record.Dt - 1e-4), c.at(float64(n)*record.Dt + 1e-4)
		})
		if ops.Frame.Route != c.route || !(distance < 0.005) || !s.Determined[0] || math.Abs(s.Exponents[0]) > 0.002 ||
			s.Determined[1] != c.decay || c.decay && math.Abs(s.Exponents[1]+2*c.growth) > 0.1*c.growth {
			t.Errorf("%s: %s route, distance %.2g, spectrum %+v", name, ops.Frame.Route, distance, s)
		}
	}
}

func TestAWakeFromEverySixthSnapshot(t *testing.T) {
	const path, every = "../../../shared/data/wake_re100.npz", 6
	if _, err := os.Stat(path); err != nil {
		t.Skip("missing ../shared/data/wake_re100.npz")
	}
	coefficients := must(formats.ReadArrays(path))["coefficients"]
	all, record := coefficients.Float64s(), formats.Record{Dim: coefficients.Shape[1], Dt: every * 0.1}
	row := func(n, shift int) []float64 { return dense.Row(all, every*(n+1)+shift, record.Dim) }
	for ; every*(record.Rows+1) < coefficients.Shape[0]-1; record.Rows++ {
		record.States = append(record.States, row(record.Rows, 0)...)
	}
	ops := must(Prepare(t.Context(), []*formats.Run{formats.InMemory(record)}, data.Settings{Modes: 2}, Settings{}))
	s, distance := ops.Spectrum, fromTheFlow(ops, func(n int) (before, after []float64) { return row(n, -1), row(n, 1) })
	// Fits to the decay of the mean flow give −0.11 to −0.13.
	if !(distance < 0.003) || !s.Determined[0] || s.Determined[1] && math.Abs(s.Exponents[1]+0.115) > 0.025 {
		t.Errorf("distance %.2g, spectrum %+v", distance, s)
	}
}
