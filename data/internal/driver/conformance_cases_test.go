package driver

import (
	"cmp"
	"context"
	"math"
	"slices"
	"testing"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/internal/coordinates"
	"github.com/deep-otd/dotd/data/internal/given"
	"github.com/deep-otd/dotd/data/internal/identify"
	"github.com/deep-otd/dotd/data/internal/job"
	"github.com/deep-otd/dotd/data/internal/operators"
	"github.com/deep-otd/dotd/data/internal/pde"
	"github.com/deep-otd/dotd/data/internal/pde/pdetest"
	"github.com/deep-otd/dotd/data/internal/periodic"
	"github.com/deep-otd/dotd/data/internal/solver"
	"github.com/deep-otd/dotd/data/internal/tangents"
	"github.com/deep-otd/dotd/data/systems"
)

// conformanceCase is a record that one row of the table takes. Where the row's law has a
// κ, the record leaves a direction unsampled.
type conformanceCase struct {
	name                string
	coordinates, family string // of the row
	record              formats.Record
	settings            job.Settings
	reduction           *job.Reduction // nil for a table

	overruled bool    // L is not the derivative of F across the data
	bias      float64 // the share of the acceleration that L is known to miss
}

func (c conformanceCase) isOf(row Row) bool {
	return c.coordinates == row.Coordinates && c.family == row.Family
}

func (c conformanceCase) fit(ctx context.Context, t *testing.T) *Candidate {
	s := c.settings
	s.Fit, s.Dynamics = cmp.Or(s.Fit, job.Auto), cmp.Or(s.Dynamics, job.Auto)
	states := States{Records: []formats.Record{c.record}, Runs: []*formats.Run{formats.InMemory(c.record)}, Reduction: c.reduction}
	if r := c.reduction; r != nil {
		r.Route, r.Periodic = cmp.Or(r.Route, job.Auto), cmp.Or(r.Periodic, job.Auto)
	}
	search := &Search{Record: must(states.read(ctx, s))}
	if search.Subspace != nil { // the family itself must cope with the direction that is not sampled
		search.Series, search.Subspace = search.Table, nil
	}
	if err := search.run(ctx); err != nil {
		t.Fatal(err)
	}
	if row := search.Best.Row; !c.isOf(row) {
		t.Fatalf("the record is taken by %s in %s: %v", row.Family, row.Coordinates, search.Notes)
	}
	return search.Best
}

func simulated(t *testing.T, s systems.System, dt float64, snapshots int) formats.Record {
	return must(systems.Simulate(t.Context(), s, systems.Run{Start: normal(s.Dim()), Dt: dt, Substeps: 8, Snapshots: snapshots, Discard: 1000}))
}

// observed records a function of each state.
func observed(rec formats.Record, observe func(x []float64) []float64) formats.Record {
	out := formats.Record{Rows: rec.Rows, Dt: rec.Dt}
	for x := range slices.Chunk(rec.States, rec.Dim) {
		out.States = append(out.States, observe(slices.Clone(x))...)
	}
	out.Dim = len(out.States) / out.Rows
	return out
}

func withASum(x []float64) []float64 { return append(x, x[0]+x[1]) }

// withAFaintLayer puts beside each site of a ring a value far below any penalty.
func withAFaintLayer(x []float64) (layers []float64) {
	for _, v := range x {
		layers = append(layers, v, 1e-5*math.Sin(v/2))
	}
	return layers
}

func bent(x []float64) []float64 { return append(x, x[0]*x[0]/20, x[1]*x[2]/40) }

// equations is the linearised operator of a system that is its own field.
type equations struct{ systems.System }

func (e equations) Linearised(dst, snapshot, direction []float64) {
	systems.Dynamics(e.System, snapshot).NewProbe().Apply(dst, snapshot, direction)
}

// stepper is a solver that has only a step.
func stepper(s systems.System, dt float64) *dynamics.Solver {
	const substeps = 8
	probe := systems.Dynamics(s, normal(s.Dim())).NewProbe()
	return &dynamics.Solver{Step: func(dst, states []float64) error {
		copy(dst, states)
		for x := range slices.Chunk(dst, s.Dim()) {
			for range substeps {
				probe.Advance(x, dt/substeps)
			}
		}
		return nil
	}}
}

func conformanceCases(t *testing.T) []conformanceCase {
	system := must(systems.Lookup("lorenz")).System
	lorenz := simulated(t, system, 0.01, 3000)
	thin := observed(lorenz, withASum)
	ring := simulated(t, systems.Lorenz96(8, 8), 0.03, 1500)
	layered := observed(ring, withAFaintLayer)
	layered.Shape = []int{8, 2}
	columns, pod := coordinates.InColumns.Name, coordinates.InPOD.Name
	regression := func(form string) conformanceCase {
		return conformanceCase{name: form, coordinates: columns, family: identify.Family.Name, record: thin, settings: job.Settings{Fit: form}}
	}
	local := func(form string) conformanceCase {
		c := regression(form)
		c.overruled = true // L is the slope of a fit about the state, and F jumps between neighbourhoods
		return c
	}
	neural := regression("neural")
	neural.record = observed(simulated(t, system, 0.02, 600), withASum) // which bounds its training
	cases := []conformanceCase{
		{name: "solver", coordinates: solver.Values.Name, family: solver.Family.Name, record: lorenz, settings: job.Settings{Solver: stepper(system, lorenz.Dt)}},
		{name: "given", coordinates: columns, family: given.Family.Name, record: lorenz, settings: job.Settings{System: system}},
		{name: "bundle", coordinates: tangents.Bundle.Name, family: tangents.Operator.Name, record: lorenz, reduction: &job.Reduction{Operator: equations{system}}},
		{name: "passes", coordinates: tangents.Local.Name, family: tangents.Passes.Name, record: observed(lorenz, bent), reduction: &job.Reduction{Route: job.RouteLocal}},
		{name: "triads", coordinates: periodic.Coordinates.Name, family: periodic.Family.Name, record: layered, reduction: &job.Reduction{Periodic: "1", Rank: 16}},
		{name: "pde", coordinates: pde.Coordinates.Name, family: pde.Family.Name, record: pdetest.Ginzburg(12, 400).Record, settings: job.Settings{Fit: job.FitPDE}, reduction: &job.Reduction{Rank: 24}},
		{name: "pod", coordinates: pod, family: operators.InPOD.Name, record: layered, settings: job.Settings{Fit: job.FitOperators}, reduction: &job.Reduction{Rank: 12}},
		{name: "operators", coordinates: columns, family: operators.InColumns.Name, record: observed(ring, withASum), settings: job.Settings{Fit: job.FitOperators}},
		{name: "paper", coordinates: columns, family: identify.Paper.Name, record: lorenz, settings: job.Settings{Fit: job.FitPaper}, bias: 0.3},
		regression("global"),
		local("linear"),
		local("quadratic"),
		neural,
		{name: "delays", coordinates: coordinates.InDelays.Name, family: identify.Family.Name, overruled: true, settings: job.Settings{Fit: "global"},
			record: observed(lorenz, func(x []float64) []float64 { return x[1:] })},
	}
	for _, c := range cases {
		if slices.Contains([]string{"triads", "pde", "pod", "operators", "global", "quadratic"}, c.name) {
			c.name, c.settings.Period = c.name+" with a period", 7.3*c.record.Dt
			cases = append(cases, c)
		}
	}
	return cases
}
