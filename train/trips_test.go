package train

import (
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/systems"
)

func TestTripsAbreastAreThoseTakenOneByOne(t *testing.T) {
	b := must(systems.Lookup("lorenz"))
	b.Run.Snapshots = 2000
	record := must(systems.Simulate(t.Context(), b.System, b.Run))
	for _, dynamics := range []string{data.DynamicsFlow, data.DynamicsMap} {
		ops := must(data.Prepare(t.Context(), []formats.Record{record}, data.Settings{Dynamics: dynamics, Fit: data.FitGlobal}))
		l := must(newLearner(must(inMemory(ops)), small(25)))
		short := trip{ops.Dynamics, ops.Dt, 60, 50}
		engine := must(l.tripEngine(t.Context(), short, 500))
		if engine == nil {
			t.Fatalf("the %s has no engine", dynamics)
		}
		got, want := must(l.abreast(engine)(t.Context(), short, 3, 4)), must(l.oneByOne(t.Context(), short, 3, 4))
		for i := range want {
			// The modes of one set out a step before those of the other, and have since met.
			if !floats.EqualApprox(got[i].State, want[i].State, 1e-8) || !floats.EqualApprox(got[i].Marched, want[i].Marched, 0.05) ||
				!floats.EqualApprox(got[i].Spectrum.Exponents, want[i].Spectrum.Exponents[:1], 0.3) {
				t.Errorf("%s: trip %d ends at %v with %v and %v, want %v with %v and %v", dynamics, i, row(got[i].State, 49, 3), row(got[i].Marched, 49, 9),
					got[i].Spectrum.Exponents, row(want[i].State, 49, 3), row(want[i].Marched, 49, 9), want[i].Spectrum.Exponents)
			}
		}
		if short.dt = 0.12; dynamics == data.DynamicsFlow && must(l.tripEngine(t.Context(), short, 500)) != nil {
			t.Error("steps too long for the modes were trusted")
		}
		must(0, engine.Close())
	}
}
