package dynamics_test

import (
	"context"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/systems"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func lorenz(snapshots, discard int) (systems.System, formats.Record) {
	b := must(systems.Lookup("lorenz"))
	b.Run.Snapshots, b.Run.Discard = snapshots, discard
	return b.System, must(systems.Simulate(context.Background(), b.System, b.Run))
}

func Example() {
	_, record := lorenz(2000, 1000)
	ops := must(data.Prepare(context.Background(), []formats.Record{record}, data.Settings{}))
	probe, x, f := ops.Dynamics.NewProbe(), []float64{1, 2, 20}, make([]float64, 3)
	probe.Field(f, x)
	fmt.Printf("%.1f %v %v\n", f, probe.Knows(x), probe.Knows([]float64{0, 90, 0}))
	// Output: [10.0 6.0 -51.3] true false
}

func TestEveryFitIsSavedExactlyAndEvaluatedWithoutAllocating(t *testing.T) {
	_, record := lorenz(1200, 1000)
	for _, s := range []data.Settings{{}, {Fit: data.FitLinear}, {Directions: 1}, {Directions: 2}, {Dynamics: data.DynamicsMap, Fit: data.FitQuadratic}} {
		ops := must(data.Prepare(t.Context(), []formats.Record{record}, s))
		var loaded dynamics.Dynamics
		must(0, json.Unmarshal(must(json.Marshal(ops.Dynamics)), &loaded))
		p, x := loaded.NewProbe(), ops.State[300:303]
		field, jacobian, image, moved := make([]float64, 3), make([]float64, 9), make([]float64, 3), make([]float64, 3)
		allocations := testing.AllocsPerRun(2, func() {
			copy(moved, x)
			p.Advance(moved, record.Dt)
			p.Field(field, x)
			p.Jacobian(jacobian, x)
			p.Apply(image, x, x)
			p.Knows(x)
		})
		if allocations > 0 || !slices.Equal(field, ops.Field[300:303]) || loaded.Step == 0 && !slices.Equal(jacobian, ops.Jacobian[900:909]) {
			t.Errorf("%+v: %v allocations; F %v and L %v", s, allocations, field, jacobian)
		}
		if math.Abs(image[1]-floats.Dot(jacobian[3:6], x)) > 1e-9 || floats.Distance(moved, ops.State[303:306], 2) > 0.05*floats.Distance(moved, x, 2) {
			t.Errorf("%+v: L·x is %v, and a step leads to %v", s, image, moved)
		}
	}
}

func TestDamagedAndUnknownLawsAreRefused(t *testing.T) {
	for says, law := range map[string]string{
		"does not know": `{"future":{}}`,
		"do not fit":    `{"expansion":{"Functions":{"Dim":2,"Degree":90},"Weights":"AAAAAAAAAAA="}}`,
	} {
		err := json.Unmarshal([]byte(`{"state_dim":2,"mode_dim":2,"law":`+law+`}`), new(dynamics.Dynamics))
		if err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("%s: %v", law, err)
		}
	}
}

func TestInterpolationMatchesTheEquationsAtNewStates(t *testing.T) {
	system, record := lorenz(5000, 1000)
	region, rows := dynamics.Cover([]float64{0, 0, 25}, []float64{8, 9, 9}, record.States, nil, 500)
	var states []float64
	for _, n := range rows {
		states = append(states, record.States[3*n:3*n+3]...)
	}
	law := &dynamics.Interpolation{Landmarks: region, Consistent: true}
	law.Field, law.Jacobian = systems.Operators(system, states)
	_, later := lorenz(500, 9000)
	field, jacobian := systems.Operators(system, later.States)
	gotField, gotJacobian := make([]float64, len(field)), make([]float64, len(jacobian))
	d := dynamics.Dynamics{StateDim: 3, ModeDim: 3, Law: dynamics.Tagged{Law: law}}
	must(0, d.Sample(t.Context(), 0, later.States, gotField, gotJacobian))
	if f, l := floats.Distance(gotField, field, 2)/floats.Norm(field, 2), floats.Distance(gotJacobian, jacobian, 2)/floats.Norm(jacobian, 2); !(f < 1e-4 && l < 2e-3) {
		t.Errorf("F is off by %g and L by %g", f, l)
	}
}

func TestCoverNeverRepeatsALandmark(t *testing.T) {
	region, rows := dynamics.Cover([]float64{0}, []float64{1}, []float64{0, 1, 1, 10, 4, 0}, nil, 99)
	if _, distance := region.Nearest([]float64{math.NaN()}); !slices.Equal(rows, []int{0, 3, 4, 1}) || !math.IsInf(distance, 1) {
		t.Errorf("the landmarks are %v, and NaN is %g from them", rows, distance)
	}
}
