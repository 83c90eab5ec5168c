package systems

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/kernels/dense"
)

// The schemes that a Run can name.
const (
	RK4 = "rk4" // classical Runge–Kutta
	AB3 = "ab3" // Adams–Bashforth 3, begun with one step each of orders 1 and 2
)

// Run says how to simulate a record.
type Run struct {
	Start     []float64 // the initial state
	Dt        float64   // time between snapshots
	Snapshots int       // snapshots kept; the first has time 0
	Discard   int       // snapshots simulated and dropped before those
	Substeps  int       // steps of the scheme per snapshot; 0 means 1
	Scheme    string    // RK4 or AB3; "" means RK4
	Exact     bool      // also store F and L from the equations
}

// Simulate integrates s and returns its snapshots.
func Simulate(ctx context.Context, s System, run Run) (formats.Record, error) {
	if err := run.check(s); err != nil {
		return formats.Record{}, err
	}
	d, substeps := s.Dim(), max(run.Substeps, 1)
	h, rungeKutta := run.Dt/float64(substeps), dense.RungeKutta(d, s.Field)
	advance := func(x []float64) { rungeKutta(x, h) }
	if run.Scheme == AB3 {
		advance = adamsBashforth(s, h)
	}
	record := formats.Record{
		Name: "simulation", Rows: run.Snapshots, Dim: d, Dt: run.Dt,
		States: make([]float64, 0, run.Snapshots*d),
	}
	x := slices.Clone(run.Start)
	for n := -run.Discard; n < run.Snapshots; n++ {
		if n%1024 == 0 && ctx.Err() != nil {
			return formats.Record{}, ctx.Err()
		}
		if !dense.Finite(x) {
			return formats.Record{}, input.Errorf(
				"the simulation blew up after %d snapshots: take a smaller time step or another start", n+run.Discard)
		}
		if n >= 0 {
			record.States = append(record.States, x...)
		}
		for range substeps {
			advance(x)
		}
	}
	if run.Exact {
		record.Field, record.Jacobian = Operators(s, record.States)
	}
	return record, nil
}

func (run Run) check(s System) error {
	switch {
	case s == nil || s.Dim() < 1:
		return input.Errorf("the system has no dimensions: give one whose Dim is at least 1")
	case len(run.Start) != s.Dim():
		return input.Errorf("the start has %d values but the system has %d: give one for each", len(run.Start), s.Dim())
	case !(run.Dt > 0) || math.IsInf(run.Dt, 0):
		return input.Errorf("the time step is %v: give a positive one", run.Dt)
	case run.Snapshots < 1 || run.Discard < 0 || run.Substeps < 0:
		return input.Errorf("cannot keep %d snapshots after %d, at %d steps each: give positive counts",
			run.Snapshots, run.Discard, run.Substeps)
	case run.Scheme != "" && run.Scheme != RK4 && run.Scheme != AB3:
		return input.Errorf("unknown scheme %q: use %s or %s", run.Scheme, RK4, AB3)
	}
	width := float64(s.Dim())
	if run.Exact {
		width *= width + 2
	}
	return input.CheckMemory(8*width*float64(run.Snapshots), fmt.Sprint(run.Snapshots, " snapshots"), "ask for fewer")
}

func adamsBashforth(s System, h float64) func(x []float64) {
	d := s.Dim()
	now, last, older := make([]float64, d), make([]float64, d), make([]float64, d)
	orders := [][3]float64{{1, 0, 0}, {1.5, -0.5, 0}, {23.0 / 12, -16.0 / 12, 5.0 / 12}}
	return func(x []float64) {
		now, last, older = older, now, last
		s.Field(now, x)
		w := orders[0]
		for i := range x {
			x[i] += h * (w[0]*now[i] + w[1]*last[i] + w[2]*older[i])
		}
		if len(orders) > 1 {
			orders = orders[1:]
		}
	}
}
