package train

import (
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/systems"
)

func TestTheConfidenceHoldsWhereTheForecastsMiss(t *testing.T) {
	moved := systems.New(3, func(f, x []float64) {
		f[0], f[1], f[2] = 10*(x[1]-x[0]), x[0]*(29-x[2])-x[1], x[0]*x[1]-8*x[2]/3
	})
	later := laterChaos()
	rec := must(systems.Simulate(t.Context(), moved, systems.Run{Start: later.State[:3], Dt: later.Dt, Snapshots: 6000, Discard: 500}))
	other := must(data.Prepare(t.Context(), []formats.Record{rec}, data.Settings{System: moved}))
	for _, c := range []struct {
		exact   *data.Operators
		dt      float64 // as a share of the true one
		warning string
	}{
		{later, 1, ""},
		{later, 1.01, "0.9901 times as fast"},
		{later, 0.95, "1.053 times as fast"},
		{later, 1.3, "reset its clock"},
		{other, 1, "forecasts miss"},
	} {
		const from, to = 500, 4500
		p := must(predicted(t, fromSnapshots(), c.exact.State[:3*to], RunOptions{Refine: true, Dt: c.dt * later.Dt}))
		var said, found float64
		for i := from; i < to; i++ {
			said += p.Confidence[3*i] / (to - from)
			found += math.Pow(floats.Dot(row(p.Modes, 3*i, 3), row(c.exact.Marched, 3*i, 3)), 2) / (to - from)
		}
		warnings := strings.Join(p.Warnings, " ")
		if math.Abs(said-found) > 0.15 || !strings.Contains(warnings, c.warning) || c.warning == "" && warnings != "" {
			t.Errorf("with %g times dt the confidence is %.2f and the truth %.2f; the warnings are %q", c.dt, said, found, warnings)
		}
	}
}
