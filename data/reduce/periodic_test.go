package reduce

import (
	"errors"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/systems"
	"github.com/deep-otd/dotd/kernels/dense"
)

const sites, layers = 10, 3

// channel is Lorenz-96 on rings that lie side by side between two walls, as [sites][layers].
var channel = systems.New(sites*layers, func(dst, x []float64) {
	for i := range dst {
		at := func(offset int) float64 { return x[(i+len(x)+offset*layers)%len(x)] }
		layer := i % layers
		dst[i] = (at(1)-at(-2))*at(-1) - (1+0.2*float64(layer))*x[i] + 10
		if layer > 0 {
			dst[i] += 0.5 * x[i-1]
		}
		if layer < layers-1 {
			dst[i] -= 0.5 * x[i+1]
		}
	}
})

func channelRecord(t *testing.T) formats.Record {
	start := make([]float64, sites*layers)
	for i := range start {
		start[i] = 5 * math.Sin(float64(i*i))
	}
	record := must(systems.Simulate(t.Context(), channel, systems.Run{Start: start, Dt: 0.0125, Snapshots: 8000}))
	record.Shape = []int{sites, layers}
	return record
}

// saved keeps every stride-th of the first rows, to six digits.
func saved(r formats.Record, rows, stride int) []*formats.Run {
	all := r.States
	r.States, r.Rows, r.Dt, r.Times = nil, rows/stride, r.Dt*float64(stride), nil
	for n := range r.Rows {
		for _, v := range dense.Row(all, n*stride, r.Dim) {
			r.States = append(r.States, must(strconv.ParseFloat(strconv.FormatFloat(v, 'e', 5, 64), 64)))
		}
	}
	return []*formats.Run{formats.InMemory(r)}
}

func TestAPeriodicAxisIsFoundInCoarseSnapshotsOfSixDigits(t *testing.T) {
	const stride = 4 // about 12 snapshots to a period
	record := channelRecord(t)
	exact := must(data.Prepare(t.Context(), []formats.Record{record}, data.Settings{System: channel, Modes: 1, Transient: -1}))
	weights := slices.Repeat([]float64{1, 2, 0.5}, sites)
	ops := must(Prepare(t.Context(), saved(record, record.Rows, stride), data.Settings{Modes: 1}, Settings{Weights: weights}))
	got, want := ops.Spectrum.Exponents[0], exact.Spectrum.Exponents[0]
	if ops.Frame.Route != RoutePeriodic || !ops.Spectrum.Determined[0] || math.Abs(got/want-1) > 0.02 {
		t.Fatalf("%s route: %+v, want %g; %q", ops.Frame.Route, ops.Spectrum, want, ops.Warnings)
	}
	last := ops.Len - 1
	mode, truth := Lift(ops.Frame, dense.Row(ops.Marched, last, ops.ModeDim)), dense.Row(exact.Marched, ops.Index[last]*stride, record.Dim)
	if d := 1 - math.Abs(inner(mode, truth, weights))/math.Sqrt(inner(truth, truth, weights)); math.Abs(d) > 0.01 {
		t.Errorf("the last mode is %g from the true one", d)
	}
	state, foreign := States(ops.Frame, dense.Row(record.States, ops.Index[last]*stride, record.Dim))
	if !floats.EqualApprox(state, dense.Row(ops.State, last, ops.StateDim), 1e-3) || foreign[0] {
		t.Errorf("a snapshot's state is %v, foreign %v", state, foreign)
	}
}

func TestNamedAxesTellWhatIsLacking(t *testing.T) {
	record := channelRecord(t)
	ops := must(Prepare(t.Context(), saved(record, 1500, 2), data.Settings{Modes: 1}, Settings{Periodic: "1", Rank: 14}))
	if ops.StateDim > 14 || ops.Spectrum.Determined[0] || !strings.Contains(ops.Spectrum.Reasons[0], "too few modes") {
		t.Errorf("half the modes give %+v", ops.Spectrum)
	}
	ops = must(Prepare(t.Context(), saved(record, 8000, 50), data.Settings{Modes: 1}, Settings{Periodic: "1"}))
	if ops.Spectrum.Determined[0] || !strings.Contains(ops.Spectrum.Reasons[0], "too little data") {
		t.Errorf("one snapshot to a period gives %+v", ops.Spectrum)
	}
	for want, s := range map[string]Settings{
		"is no axis":     {Periodic: "3"},
		"from 1 to 2":    {Periodic: "lon"},
		"a fit of their": {Periodic: "1", Route: RouteLocal},
		"vary along it":  {Periodic: "2", Weights: slices.Repeat([]float64{1, 2, 3}, sites)},
	} {
		if _, err := Prepare(t.Context(), saved(record, 200, 1), data.Settings{}, s); !errors.Is(err, input.Err) || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: %v", s, err)
		}
	}
}
