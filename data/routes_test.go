package data_test

import (
	"encoding/json"
	"flag"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/reduce"
	"github.com/deep-otd/dotd/data/systems"
	"github.com/deep-otd/dotd/kernels/dense"
)

var update = flag.Bool("update", false, "record the spectra in testdata/routes anew; the commit must say why they moved")

// route is a small record with the settings that send it one way through the table.
type route struct {
	name     string
	record   formats.Record
	settings data.Settings
	fields   *reduce.Settings // nil for a table
	// slack is the share of an uncertainty by which instruction sets may differ, if that is more than rounding.
	slack float64
}

func (r route) prepare(t *testing.T) *data.Operators {
	t.Helper()
	var ops *data.Operators
	var err error
	if r.fields == nil {
		ops, err = data.Prepare(t.Context(), []formats.Record{r.record}, r.settings)
	} else {
		ops, err = reduce.Prepare(t.Context(), []*formats.Run{formats.InMemory(r.record)}, r.settings, *r.fields)
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Log(ops.Spectrum, ops.Notes, ops.Warnings)
	return ops
}

// ring is Lorenz-96 on that many sites.
func ring(t *testing.T, sites, snapshots int) formats.Record {
	start := make([]float64, sites)
	for i := range start {
		start[i] = float64(i * i % 7)
	}
	return simulate(t, systems.Lorenz96(sites, 8), systems.Run{Start: start, Dt: 0.04, Substeps: 8, Snapshots: snapshots, Discard: 500})
}

// spread sees a record as a field of dim values, through z ↦ Az + bend·(Bz)².
func spread(rec formats.Record, dim int, bend float64) formats.Record {
	random := rand.New(rand.NewPCG(1, 2))
	rows := make([]float64, 2*dim*rec.Dim)
	for k := range rows {
		rows[k] = random.NormFloat64()
	}
	return observe(rec, func(_ int, z []float64) (field []float64) {
		for pair := range slices.Chunk(rows, 2*len(z)) {
			curved := dense.Dot(z, pair[len(z):])
			field = append(field, dense.Dot(z, pair)+bend*curved*curved)
		}
		return field
	})
}

// equations is the linearised operator of a system that is its own field.
type equations struct{ systems.System }

func (e equations) Linearised(dst, snapshot, direction []float64) {
	systems.Dynamics(e.System, snapshot).NewProbe().Apply(dst, snapshot, direction)
}

func withJacobians(rec formats.Record, s systems.System) formats.Record {
	_, rec.Jacobian = systems.Operators(s, rec.States)
	return rec
}

func reversed(rec formats.Record) formats.Record {
	flip := func(values []float64) []float64 {
		if values == nil {
			return nil
		}
		rows := slices.Collect(slices.Chunk(values, len(values)/rec.Rows))
		slices.Reverse(rows)
		return slices.Concat(rows...)
	}
	rec.States, rec.Jacobian = flip(rec.States), flip(rec.Jacobian)
	return rec
}

func routes(t *testing.T) []route {
	system, lorenz := builtin(t, "lorenz", 4000)
	_, hopf := builtin(t, "hopf", 3000)
	sixteen := ring(t, 16, 2000)
	henon := iterate(1500, []float64{0.1, 0.1}, func(x []float64, _ *rand.Rand) { x[0], x[1] = 1-1.4*x[0]*x[0]+x[1], 0.3*x[0] })
	standing := observe(formats.Record{Rows: 800, Dt: 0.1}, func(n int, _ []float64) (field []float64) {
		for i := range 60 {
			field = append(field, math.Sin(float64(i)/7)*math.Cos(0.13*float64(n)))
		}
		return field
	})
	return []route{
		{name: "equations", record: lorenz, settings: data.Settings{System: system.System}},
		{name: "jacobians", record: withJacobians(lorenz, system.System)},
		{name: "paper", record: lorenz, settings: data.Settings{Fit: data.FitPaper}},
		{name: "polynomial", record: lorenz},
		{name: "shadow", record: noisy(lorenz, 0.01)},
		{name: "neighbours", record: lorenz, settings: data.Settings{Fit: data.FitLinear}},
		{name: "neural", record: stretch(lorenz, 0, 2000), settings: data.Settings{Fit: data.FitNeural}, slack: 3},
		{name: "map", record: henon},
		{name: "observable", record: observe(lorenz, func(_ int, x []float64) []float64 { return x[:1] }), settings: data.Settings{Modes: 1}},
		{name: "operators", record: sixteen},
		{name: "pod-operators", record: spread(sixteen, 50, 0), fields: &reduce.Settings{}},
		{name: "pod-polynomial", record: spread(lorenz, 50, 0), fields: &reduce.Settings{}},
		{name: "pod-past", record: standing, fields: &reduce.Settings{}},
		{name: "triads", record: sixteen, fields: &reduce.Settings{}},
		{name: "triads-noisy", record: noisy(sixteen, 0.01), fields: &reduce.Settings{Periodic: "1"}},
		{name: "passes", record: spread(lorenz, 50, 0.02), fields: &reduce.Settings{Route: reduce.RouteLocal}},
		{name: "passes-cycle", record: spread(hopf, 50, 2), fields: &reduce.Settings{}},
		{name: "bundle", record: lorenz, fields: &reduce.Settings{Operator: equations{system.System}}},
	}
}

// recorded is what a route gave.
type recorded struct {
	Checksum  float64 // of the record, which is another where the compiler fuses other operations
	Route     string
	Snapshots int
	ModeDim   int
	Spectrum  data.Spectrum
}

func TestEachRouteGivesItsRecordedSpectrum(t *testing.T) {
	for _, r := range routes(t) {
		t.Run(r.name, func(t *testing.T) {
			t.Parallel()
			ops := r.prepare(t)
			got := recorded{Checksum: floats.Norm(r.record.States, 1), Snapshots: ops.Len, ModeDim: ops.ModeDim, Spectrum: ops.Spectrum}
			if ops.Frame != nil {
				got.Route = ops.Frame.Route
			}
			want := recall(t, filepath.Join("testdata", "routes", r.name+".json"), got)
			if math.Abs(got.Checksum/want.Checksum-1) > 1e-12 {
				t.Skip("missing the arithmetic of amd64, in which the record was made")
			}
			if !got.matches(want, r.slack) {
				t.Errorf("got %+v\nwant %+v", got, want)
			}
		})
	}
}

func recall(t *testing.T, path string, got recorded) (want recorded) {
	if *update {
		text, _ := json.MarshalIndent(got, "", " ")
		if err := os.WriteFile(path, append(text, '\n'), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	if err := json.Unmarshal(text, &want); err != nil {
		t.Fatal(err)
	}
	return want
}

func (got recorded) matches(want recorded, slack float64) bool {
	const rounding = 1e-4 // of an uncertainty; some laws are marched in single precision
	if got.Route != want.Route || got.ModeDim != want.ModeDim || len(got.Spectrum.Exponents) != len(want.Spectrum.Exponents) {
		return false
	}
	for i, uncertainty := range want.Spectrum.Errors {
		if math.Abs(got.Spectrum.Exponents[i]-want.Spectrum.Exponents[i]) > max(slack, rounding)*uncertainty {
			return false
		}
	}
	if slack > 0 {
		return got.Spectrum.Determined[0] == want.Spectrum.Determined[0]
	}
	return got.Snapshots == want.Snapshots &&
		slices.Equal(got.Spectrum.Reasons, want.Spectrum.Reasons) &&
		floats.EqualApprox(got.Spectrum.Errors, want.Spectrum.Errors, rounding*slices.Max(want.Spectrum.Errors)) &&
		math.Abs(got.Spectrum.KaplanYorke-want.Spectrum.KaplanYorke) < 1e-3
}
func TestAReversedRecordIsNotDeterminedOnAnyRoute(t *testing.T) {
	// A standing wave is its own reverse.
	reversible := []string{"pod-past"}
	for _, r := range routes(t) {
		if slices.Contains(reversible, r.name) {
			continue
		}
		t.Run(r.name, func(t *testing.T) {
			t.Parallel()
			r.record = reversed(r.record)
			if s := r.prepare(t).Spectrum; slices.Contains(s.Determined, true) {
				t.Errorf("got %+v", s)
			}
		})
	}
}
