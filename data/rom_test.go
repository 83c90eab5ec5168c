package data_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/reduce"
	"github.com/deep-otd/dotd/data/store"
)

func array(name string, values []float64, shape ...int) formats.Array {
	return formats.Array{Name: name, Shape: shape, Data: values}
}

func modelFile(t *testing.T, arrays ...formats.Array) []string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "model.npz")
	if err := formats.WriteNPZ(path, arrays...); err != nil {
		t.Fatal(err)
	}
	return []string{path}
}

// sparse returns size zeros, but for −1 and 1 at two places: Lorenz's −xz and xy.
func sparse(size, minus, plus int) []float64 {
	values := make([]float64, size)
	values[minus], values[plus] = -1, 1
	return values
}

var (
	lorenzA = array("A", []float64{-10, 10, 0, 28, -1, 0, 0, 0, -8.0 / 3}, 3, 3)
	lorenzH = array("H", sparse(18, 6+3, 12+1), 3, 6)
)

func prepareOne(t *testing.T, rec formats.Record, s data.Settings) *data.Operators {
	t.Helper()
	ops, err := data.Prepare(t.Context(), []formats.Record{rec}, s)
	if err != nil {
		t.Fatal(err)
	}
	return ops
}

func TestAModelGivesItsOwnJacobianInEveryOrderOfH(t *testing.T) {
	b, rec := builtin(t, "lorenz", 600)
	want := prepareOne(t, rec, data.Settings{System: b.System})
	for name, h := range map[string]formats.Array{
		"compressed as opinf does": lorenzH,
		"compressed by rows":       array("H_", sparse(18, 6+2, 12+1), 3, 6),
		"compressed, transposed":   array("H", sparse(18, 3*3+1, 1*3+2), 6, 3),
		"full":                     array("Hhat", sparse(27, 9+2, 18+3), 3, 9),
		"a tensor":                 array("H", sparse(27, 9+6, 18+1), 3, 3, 3),
		"a tensor, equation last":  array("H", sparse(27, 2*3+1, 1*3+2), 3, 3, 3),
	} {
		got := prepareOne(t, rec, data.Settings{ROM: modelFile(t, lorenzA, h, array("h", []float64{0.1}))})
		if !floats.EqualApprox(got.Jacobian, want.Jacobian, 1e-8) || !floats.EqualApprox(got.Spectrum.Exponents, want.Spectrum.Exponents, 1e-8) {
			t.Errorf("%s: exponents %v, want %v; %v", name, got.Spectrum.Exponents, want.Spectrum.Exponents, got.Notes)
		}
	}
}

func TestAModelOfAMapIsRecognised(t *testing.T) {
	rec := iterate(5000, []float64{0.1, 0.1}, func(x []float64, _ *rand.Rand) { x[0], x[1] = 1-1.4*x[0]*x[0]+x[1], 0.3*x[0] })
	rec.Dt = 0.5
	henon := modelFile(t, array("c", []float64{1, 0}, 2, 1), array("A", []float64{0, 1, 0.3, 0}, 2, 2), array("H", []float64{-1.4, 0, 0, 0, 0, 0}, 2, 3))
	got := prepareOne(t, rec, data.Settings{ROM: henon}).Spectrum.Exponents
	if math.Abs(got[0]*rec.Dt-0.419) > 0.02 || math.Abs(floats.Sum(got)*rec.Dt-math.Log(0.3)) > 1e-6 {
		t.Errorf("exponents %v, want 0.419 and a sum of log 0.3, over %v", got, rec.Dt)
	}
}

func TestAModelThatTheRecordDoesNotFollowDeterminesNothing(t *testing.T) {
	_, rec := builtin(t, "lorenz", 600)
	ops := prepareOne(t, rec, data.Settings{ROM: modelFile(t, lorenzA)})
	if slices.Contains(ops.Spectrum.Determined, true) || !strings.Contains(strings.Join(ops.Warnings, " "), "does not follow the given model") {
		t.Errorf("determined %v, with the warnings %q", ops.Spectrum.Determined, ops.Warnings)
	}
}

func TestFieldsAreProjectedOnTheModelsBasis(t *testing.T) {
	const n, volume = 60, 0.25
	b, rec := builtin(t, "lorenz", 600)
	want := prepareOne(t, rec, data.Settings{System: b.System})
	mode := func(k, i int) float64 { return math.Sqrt(2/(n*volume)) * math.Sin(2*math.Pi*float64((k+1)*i)/n) }
	var columns, rows, mean []float64
	for at := range 4 * n { // one more mode than the model uses
		columns, rows = append(columns, mode(at%4, at/4)), append(rows, mode(at/n, at%n))
	}
	for i := range n {
		mean = append(mean, math.Sqrt(float64(i)))
	}
	fields := observe(rec, func(_ int, a []float64) []float64 {
		field := slices.Clone(mean)
		for k, v := range a {
			floats.AddScaled(field, v, rows[k*n:][:n])
		}
		return field
	})
	for _, c := range []struct {
		basis formats.Array
		rec   formats.Record
	}{{array("V", columns, n, 4), fields}, {array("basis", rows[:3*n], 3, 6, 10), fields}, {array("V", columns, n, 4), rec}} {
		files := append(modelFile(t, lorenzA, lorenzH), modelFile(t, c.basis, array("mean", mean, n))...)
		ops, err := reduce.Prepare(t.Context(), []*formats.Run{formats.InMemory(c.rec)}, data.Settings{ROM: files}, reduce.Settings{})
		if err != nil {
			t.Fatal(err)
		}
		states, _ := reduce.States(ops.Frame, fields.States[:n])
		if !floats.EqualApprox(ops.Spectrum.Exponents, want.Spectrum.Exponents, 1e-7) || !floats.EqualApprox(states, rec.States[:3], 1e-9) ||
			!floats.EqualApprox(reduce.Lift(ops.Frame, []float64{0, 1, 0}), rows[n:2*n], 1e-12) {
			t.Errorf("%v: exponents %v, want %v; first state %v, want %v", c.basis.Shape, ops.Spectrum.Exponents, want.Spectrum.Exponents, states, rec.States[:3])
		}
	}
}

func TestBadModelsAreRefused(t *testing.T) {
	_, rec := builtin(t, "lorenz", 200)
	ones := slices.Repeat([]float64{1}, 18)
	for want, arrays := range map[string][]formats.Array{
		"holds no operator":   {array("K", ones, 3, 6)},
		"is not square":       {array("A", ones, 3, 6)},
		"give c as 3 values":  {lorenzA, array("c", ones[:2], 2)},
		"give H as 3 × 6":     {lorenzA, array("H", ones[:15], 3, 5)},
		"takes 1 inputs":      {lorenzA, array("B", ones[:3], 3, 1)},
		"give G as 3 × 10":    {lorenzA, array("G", ones[:12], 3, 4)},
		"both A and A_":       {lorenzA, array("A_", ones[:9], 3, 3)},
		"holds a NaN":         {lorenzA, array("c", []float64{0, math.NaN(), 0}, 3)},
		"need the basis":      {array("A", ones[:4], 2, 2)},
		"is not orthonormal":  {lorenzA, array("V", ones, 6, 3)},
		"give 3 modes":        {lorenzA, array("V", ones[:4], 2, 2)},
		"give 3 values of ea": {lorenzA, array("V", []float64{1, 0, 0, 0, 1, 0, 0, 0, 1}, 3, 3), array("mean", ones[:2], 2)},
	} {
		_, err := reduce.Prepare(t.Context(), []*formats.Run{formats.InMemory(rec)}, data.Settings{ROM: modelFile(t, arrays...)}, reduce.Settings{})
		if !errors.Is(err, input.Err) || !strings.Contains(err.Error(), want) {
			t.Errorf("error %v does not say %q", err, want)
		}
	}
}

func TestStreamedJacobiansGiveTheSameStore(t *testing.T) {
	b, rec := builtin(t, "lorenz96", 2500)
	exact := prepareOne(t, rec, data.Settings{System: b.System, Transient: -1})
	const d, cut = 8, 1200
	exact.Jacobian[700*d*d+5] = math.NaN()
	var held, streamed []formats.Record
	for _, part := range [][2]int{{0, cut}, {cut, exact.Len}} {
		from, to := part[0], part[1]
		path := modelFile(t, array("x", exact.State[from*d:to*d], to-from, d), array("t", exact.Time[from:to], to-from),
			array("jacobian", exact.Jacobian[from*d*d:to*d*d], to-from, d, d))[0]
		source, err := formats.Open(path, formats.Options{})
		if err != nil {
			t.Fatal(err)
		}
		defer source.Close()
		whole, err := source.Runs[0].Load()
		light, lightErr := source.Runs[0].LoadStates()
		if err != nil || lightErr != nil || light.Jacobian != nil {
			t.Fatal(err, lightErr, len(light.Jacobian))
		}
		held, streamed = append(held, whole), append(streamed, light)
	}
	want, err := data.Prepare(t.Context(), held, data.Settings{})
	ops, streamErr := data.Prepare(t.Context(), streamed, data.Settings{Stream: true})
	if err != nil || streamErr != nil || ops.Jacobian != nil {
		t.Fatal(err, streamErr)
	}
	path := filepath.Join(t.TempDir(), "store")
	if err := store.Write(path, ops); err != nil {
		t.Fatal(err)
	}
	got, err := store.Read(path)
	if err != nil {
		t.Fatal(err)
	}
	if !slices.Equal(got.Marched, want.Marched) || slices.Contains(got.Index, 700) || got.Len < 1500 {
		t.Errorf("the modes differ, or the row with a missing value is among the %d kept", got.Len)
	}
	for i, row := range got.Index {
		if !slices.Equal(got.Jacobian[i*d*d:][:d*d], exact.Jacobian[row*d*d:][:d*d]) {
			t.Fatalf("the store has another Jacobian at row %d", row)
		}
	}
}
