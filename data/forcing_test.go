package data_test

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/reduce"
	"github.com/deep-otd/dotd/kernels/dense"
)

// driven is a law F(x, u), whose tangent the tests take by differences.
type driven struct {
	field    func(f, x []float64, u float64)
	start    []float64
	dt       float64
	substeps int
}

// atmosphere is Lorenz-84, whose thermal forcing is the input.
var atmosphere = driven{start: []float64{1, 0.5, 0.5}, dt: 0.05, substeps: 4, field: func(f, x []float64, u float64) {
	f[0] = -x[1]*x[1] - x[2]*x[2] - x[0]/4 + u/4
	f[1] = x[0]*x[1] - 4*x[0]*x[2] - x[1] + 1
	f[2] = 4*x[0]*x[1] + x[0]*x[2] - x[2]
}}

// run returns a record whose last column is the input, and its first exponent by Benettin's method.
func (s driven) run(input func(t float64) float64, discard, snapshots int) (formats.Record, float64) {
	const nudge = 1e-7
	d := len(s.start)
	step := dense.RungeKutta(2*d+1, func(f, pair []float64) {
		u := input(pair[2*d])
		s.field(f[:d], pair[:d], u)
		s.field(f[d:2*d], pair[d:2*d], u)
		f[2*d] = 1
	})
	pair := slices.Concat(s.start, s.start, []float64{0})
	pair[d] += nudge
	r := formats.Record{Name: "driven", Rows: snapshots, Dim: d + 1, Dt: s.dt}
	stretch := 0.0
	for n := range discard + snapshots {
		if time := float64(n) * s.dt; n >= discard {
			r.Times = append(r.Times, time)
			r.States = append(append(r.States, pair[:d]...), input(time))
		}
		for range s.substeps {
			step(pair, s.dt/float64(s.substeps))
		}
		growth := math.Sqrt(dense.Distance2(pair[:d], pair[d:])) / nudge
		for j := range d {
			pair[d+j] = pair[j] + (pair[d+j]-pair[j])/growth
		}
		if n >= discard {
			stretch += math.Log(growth)
		}
	}
	return r, stretch / (float64(snapshots) * s.dt)
}

func withoutLastColumn(r formats.Record) formats.Record {
	var states []float64
	for row := range slices.Chunk(r.States, r.Dim) {
		states = append(states, row[:r.Dim-1]...)
	}
	r.States, r.Dim = states, r.Dim-1
	return r
}

// redNoise is a smooth random input: white noise under a Gaussian of unit width.
func redNoise(mean, size float64) func(float64) float64 {
	random, knots := rand.New(rand.NewPCG(3, 4)), make([]float64, 2000)
	for i := range knots {
		knots[i] = size * random.NormFloat64()
	}
	return func(t float64) float64 {
		u := mean
		for k := int(t); k < int(t)+14; k++ {
			away := t + 6.5 - float64(k)
			u += knots[k] * math.Exp(-away*away/2)
		}
		return u
	}
}

func constant(u float64) func(float64) float64 { return func(float64) float64 { return u } }

func wantFirstExponent(t *testing.T, ops *data.Operators, want, tolerance float64) {
	t.Helper()
	if s := ops.Spectrum; !s.Determined[0] || math.Abs(s.Exponents[0]-want) > tolerance {
		t.Errorf("λ1 is %.4g (%q), want %.4g and determined", s.Exponents[0], s.Reasons[0], want)
	}
}

func warns(ops *data.Operators, words string) bool {
	return strings.Contains(strings.Join(ops.Warnings, " "), words)
}

func TestSeasonsAreTakenOrFound(t *testing.T) {
	const period = 23.7
	// The second harmonic is the strongest line.
	record, want := atmosphere.run(func(t float64) float64 {
		phase := 2 * math.Pi * t / period
		return 7 + math.Cos(phase) + 2*math.Sin(2*phase) + 0.5*math.Cos(3*phase)
	}, 400, 5000)
	record = withoutLastColumn(record)

	given := prepare(t, data.Settings{Period: period}, record)
	wantFirstExponent(t, given, want, 0.02)
	if cos := given.State[given.StateDim-2]; given.StateDim != 5 || given.ModeDim != 3 || math.Abs(cos-math.Cos(2*math.Pi*given.Time[0]/period)) > 1e-9 {
		t.Errorf("a state is %v at the time %g, and should end with its phase", given.State[:given.StateDim], given.Time[0])
	}

	found := prepare(t, data.Settings{}, record)
	wantFirstExponent(t, found, want, 0.02)
	if found.Forcing == nil || math.Abs(found.Forcing.Period/period-1) > 1e-4 || !warns(found, "--period") {
		t.Errorf("the forcing found is %+v", found.Forcing)
	}
}

func TestAnInputIsTakenFoundOrMissed(t *testing.T) {
	record, want := atmosphere.run(redNoise(7, 1), 400, 4000)
	hidden := withoutLastColumn(record)

	// The file has another step and another start than the record.
	text, path := "t,u\n", filepath.Join(t.TempDir(), "drive.csv")
	input := redNoise(7, 1)
	for time := 3.0; time < 230; time += 0.125 {
		text += fmt.Sprintf("%g,%g\n", time, input(time))
	}
	if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
	wantFirstExponent(t, prepare(t, data.Settings{Inputs: []string{"4"}}, record), want, 0.02)
	wantFirstExponent(t, prepare(t, data.Settings{Inputs: []string{path}}, hidden), want, 0.02)

	found := prepare(t, data.Settings{Fit: data.FitGlobal}, record)
	wantFirstExponent(t, found, want, 0.02)
	if !warns(found, "--inputs 4") {
		t.Error("the input was not named")
	}
	missed := prepare(t, data.Settings{Fit: data.FitGlobal, Embed: 1}, hidden)
	if missed.Spectrum.Determined[0] || !warns(missed, "--inputs") {
		t.Error("an unknown input went unnoticed")
	}
}

func TestASweepIsNotPooled(t *testing.T) {
	var records, unlabelled []formats.Record
	want := map[float64]float64{}
	for _, value := range []float64{8, 4, 6} {
		var record formats.Record
		record, want[value] = atmosphere.run(constant(value), 2000, 3000)
		records, unlabelled = append(records, record), append(unlabelled, withoutLastColumn(record))
	}
	ops := prepare(t, data.Settings{At: []float64{9, 20}}, records...)
	if ops.Sweep == nil || len(ops.Sweep.Values) != 5 || ops.Spectrum.Determined[0] {
		t.Fatalf("the sweep is %+v", ops.Sweep)
	}
	for _, v := range ops.Sweep.Values[:3] {
		if !v.Recorded || !v.Determined[0] || math.Abs(v.Exponents[0]-want[v.Value]) > 0.02 {
			t.Errorf("got %+v, want λ1 %.3g", v, want[v.Value])
		}
	}
	if near, far := ops.Sweep.Values[3], ops.Sweep.Values[4]; near.Recorded || !near.Determined[0] || far.Determined[0] {
		t.Errorf("outside the range: %+v and %+v", near, far)
	}
	if c := ops.Sweep.Changes; len(c) == 0 || c[0] != (data.SignChange{From: "zero", To: "positive", Low: 6, High: 8}) {
		t.Errorf("the sign changes are %v", c)
	}
	if pooled := prepare(t, data.Settings{Fit: data.FitGlobal, Embed: 1}, unlabelled[1:]...); pooled.Spectrum.Determined[0] || !warns(pooled, "--parameter") {
		t.Error("runs on two attractors were pooled")
	}
}

func TestTheOnsetOfAnOscillation(t *testing.T) {
	const onset = 0.3
	hopf := driven{start: []float64{0.3, 0}, dt: 0.1, substeps: 2, field: func(f, x []float64, u float64) {
		growth := (u-onset)*(1+x[0]/2) - x[0]*x[0] - x[1]*x[1]
		f[0], f[1] = growth*x[0]-x[1], growth*x[1]+x[0]
	}}
	var records []formats.Record
	for _, value := range []float64{0.1, 0.2, 0.5, 0.6} {
		record, _ := hopf.run(constant(value), 0, 600)
		records = append(records, withoutLastColumn(record))
	}
	sweep := prepare(t, data.Settings{Parameter: "mu=0.1,0.2,0.5,0.6"}, records...).Sweep
	if len(sweep.Onsets) != 1 || math.Abs(sweep.Onsets[0]-onset) > 0.003 {
		t.Errorf("the onsets are %v", sweep.Onsets)
	}
	if v := sweep.Values[0]; !v.Determined[0] || math.Abs(v.Exponents[0]-(v.Value-onset)) > 0.01 {
		t.Errorf("at rest: %+v", v)
	}
}

func TestForcingThatIsRefused(t *testing.T) {
	record, _ := atmosphere.run(redNoise(7, 1), 0, 200)
	record.Columns = []string{"x", "y", "z", "u"}
	for words, s := range map[string]data.Settings{
		"no column (x, y, z, u)":   {Inputs: []string{"w"}},
		"named twice":              {Inputs: []string{"u", "4"}},
		"no state is left":         {Inputs: []string{"x", "y", "z", "u"}},
		"not constant in each run": {Parameter: "u"},
		"2 values for 1 runs":      {Parameter: "F=1,2"},
		"Re=40,50,60":              {Parameter: "F=low"},
		"--parameter":              {At: []float64{1}},
		"two values or more":       {Parameter: "F=1", At: []float64{2}, Fit: data.FitLinear},
		"shorter than two":         {Period: 0.06},
		"positive time":            {Period: -1},
		"takes no inputs":          {Period: 5, Fit: data.FitPaper},
	} {
		if _, err := data.Prepare(t.Context(), []formats.Record{record}, s); !errors.Is(err, input.Err) || !strings.Contains(err.Error(), words) {
			t.Errorf("got %v, want an error with %q", err, words)
		}
	}
}

// The ring is Lorenz-96, whose force and friction both swing. Each law of many coordinates must find what the two do to L.
func TestLawsOfManyCoordinatesTakeInputs(t *testing.T) {
	const sites, period = 14, 1.7
	ring := driven{start: make([]float64, sites), dt: 0.03, substeps: 3, field: func(f, x []float64, u float64) {
		for i := range f {
			f[i] = (x[(i+1)%sites]-x[(i+sites-2)%sites])*x[(i+sites-1)%sites] - (1+u/2)*x[i] + 8 + 4*u
		}
	}}
	ring.start[0] = 1
	table, want := ring.run(func(t float64) float64 { return math.Sin(2 * math.Pi * t / period) }, 600, 2000)
	field := withoutLastColumn(table)
	for _, r := range []route{
		{name: "columns", record: table, settings: data.Settings{Fit: data.FitOperators, Inputs: []string{"15"}}},
		{name: "POD", record: field, settings: data.Settings{Fit: data.FitOperators, Period: period}, fields: &reduce.Settings{Rank: sites}},
		{name: "triads", record: field, settings: data.Settings{Period: period}, fields: &reduce.Settings{Periodic: "1"}},
	} {
		t.Run(r.name, func(t *testing.T) {
			r.settings.Modes = 1
			ops := r.prepare(t)
			wantFirstExponent(t, ops, want, 0.05*want)
			if err := ops.FillJacobian(t.Context()); err != nil {
				t.Fatal(err)
			}
			// The trace of L is the same in any coordinates.
			for n := 0; n < ops.Len; n += 97 {
				trace := 0.0
				for i := range sites {
					trace += ops.Jacobian[n*sites*sites+i*(sites+1)]
				}
				if want := -sites * (1 + math.Sin(2*math.Pi*ops.Time[n]/period)/2); math.Abs(trace-want) > 0.1 {
					t.Fatalf("the trace of L is %g, want %g", trace, want)
				}
			}
		})
	}
}
