package train

import (
	"math"
	"path/filepath"
	"slices"
	"testing"

	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/store"
	"github.com/deep-otd/dotd/kernels/dense"
)

// The forced system of these tests is ẋ = −(1 + u)x + cos θ, ẏ = −4y + u + p·sin θ. Its first mode
// is the axis of x, and grows at −(1 + u), which a wrong or a frozen input would miss.
const forcedPeriod = 3.0

func forcedInput(t float64) float64 { return 0.4*math.Sin(1.3*t) + 0.3*math.Sin(0.47*t) }

// forcedRun has the columns x, u, y and p.
func forcedRun(p, from float64, rows int) formats.Record {
	const dt, settling = 0.05, 200
	step := dense.RungeKutta(3, func(f, s []float64) {
		u := forcedInput(s[2])
		sin, cos := math.Sincos(2 * math.Pi * s[2] / forcedPeriod)
		f[0], f[1], f[2] = -(1+u)*s[0]+cos, -4*s[1]+u+p*sin, 1
	})
	r := formats.Record{Name: "forced", Rows: rows, Dim: 4, Dt: dt, Columns: []string{"x", "u", "y", "p"}}
	s := []float64{0, 0, from - settling*dt}
	for n := -settling; n < rows; n++ {
		if time := from + float64(n)*dt; n >= 0 {
			r.Times, r.States = append(r.Times, time), append(r.States, s[0], forcedInput(time), s[1], p)
		}
		step(s, dt/2)
		step(s, dt/2)
	}
	return r
}

func checkForcedModel(t *testing.T, m *Model) {
	const rows, horizon, steps = 200, 1.0, 20
	later := forcedRun(1.5, 1000.7, rows)
	p := must(m.PredictRun(t.Context(), formats.InMemory(later), RunOptions{Covariant: true, Horizon: horizon}))
	for n := rows / 2; n < rows-steps; n++ {
		time, mean := later.Times[n], 0.0
		for k := range 100 {
			mean += forcedInput(time+horizon*(float64(k)+0.5)/100) / 100
		}
		if growth, ftle := p.Growth[n], p.Exponents[n]; !(math.Abs(growth+1+forcedInput(time)) < 1e-3 && math.Abs(ftle+1+mean) < 1e-3) {
			t.Fatalf("at the time %g the growth is %g and %g, want %g and %g", time, growth, ftle, -1-forcedInput(time), -1-mean)
		}
	}
	if p.Flags[rows-2] != LeavesData || math.Abs(p.Covariant[rows/2*2]) < 0.999 || slices.Contains(p.Far, true) && p.Confidence[rows-1] < 0.9 {
		t.Errorf("the last flag is %d, and a covariant vector %v", p.Flags[rows-2], p.Covariant[rows/2*2:][:2])
	}
	tracker := must(m.NewTracker())
	defer tracker.Close()
	for n, time := range later.Times {
		s := row(later.States, n, 4)
		answer := must(tracker.Step(time, []float64{s[0], s[2], s[1], s[3]}))
		if answer.Fresh != (n == 0) || answer.Growth[0] != p.Growth[n] {
			t.Fatalf("at row %d the tracker gives %+v", n, answer)
		}
	}
	_, err := m.PredictRun(t.Context(), formats.InMemory(formats.Record{Rows: 1, Dim: 2, States: []float64{0, 0}}), RunOptions{})
	wantRefusal(t, err, "u, p")
}

func TestAForcedModel(t *testing.T) {
	s := small(50)
	s.Hidden, s.Data.Modes, s.Data.Period, s.Data.Inputs = []int{8}, 1, forcedPeriod, []string{"u"}
	result := must(Learn(t.Context(), []formats.Record{forcedRun(1, 0, 500), forcedRun(2, 40, 500)}, s))
	path := filepath.Join(t.TempDir(), ModelFile)
	must(0, result.Model.Save(path))
	checkForcedModel(t, must(LoadModel(path)))
}

func TestForcedFilesOfVersion3(t *testing.T) {
	checkForcedModel(t, must(LoadModel("testdata/model-v3.safetensors")))
	ops := must(store.Read("../data/store/testdata/v3.dotd"))
	if f := ops.Forcing; f.Period != forcedPeriod || !slices.Equal(f.Columns, []int{1, 3}) || len(ops.Sweep.Values) != 2 {
		t.Errorf("the store has the forcing %+v and the sweep %+v", f, ops.Sweep)
	}
}
