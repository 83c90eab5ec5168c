package data_test

import (
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/data/systems"
)

// This file makes the records of the other tests, and holds their common checks.

func simulate(t testing.TB, s systems.System, run systems.Run) formats.Record {
	t.Helper()
	rec, err := systems.Simulate(t.Context(), s, run)
	if err != nil {
		t.Fatal(err)
	}
	return rec
}

// builtin simulates a built-in system, for its usual length if snapshots is 0.
func builtin(t testing.TB, name string, snapshots int) (systems.Builtin, formats.Record) {
	t.Helper()
	b, err := systems.Lookup(name)
	if err != nil {
		t.Fatal(err)
	}
	if snapshots > 0 {
		b.Run.Snapshots = snapshots
	}
	return b, simulate(t, b.System, b.Run)
}

func sharedFile(t *testing.T, name, variable string) []formats.Record {
	t.Helper()
	path := filepath.Join("..", "..", "shared", "data", name)
	if _, err := os.Stat(path); err != nil {
		t.Skipf("missing ../shared/data/%s", name)
	}
	records, err := formats.Read(path, formats.Options{Variable: variable})
	if err != nil && strings.Contains(err.Error(), "libhdf5") {
		t.Skipf("missing libhdf5: %v", err)
	}
	if err != nil {
		t.Fatal(err)
	}
	return records
}

// iterate records n steps of a map from x.
func iterate(n int, x []float64, step func(x []float64, random *rand.Rand)) formats.Record {
	rec, random := formats.Record{Rows: n, Dim: len(x), Dt: 1}, rand.New(rand.NewPCG(5, 6))
	for range n {
		step(x, random)
		rec.States = append(rec.States, x...)
	}
	return rec
}

// observe records a function of each state.
func observe(rec formats.Record, f func(n int, x []float64) []float64) formats.Record {
	states := rec.States
	rec.States = nil
	for n := range rec.Rows {
		rec.States = append(rec.States, f(n, slices.Clone(states[n*rec.Dim:(n+1)*rec.Dim]))...)
	}
	rec.Dim = len(rec.States) / rec.Rows
	return rec
}

func noisy(rec formats.Record, level float64) formats.Record {
	_, deviation := series.Moments(rec.States, rec.Dim)
	random := rand.New(rand.NewPCG(3, 4))
	return observe(rec, func(_ int, x []float64) []float64 {
		for j := range x {
			x[j] += level * deviation[j] * random.NormFloat64()
		}
		return x
	})
}

// rowsWhere keeps some rows, and gives each its time.
func rowsWhere(rec formats.Record, keep func(n int) bool) formats.Record {
	out := formats.Record{Dim: rec.Dim}
	for n := range rec.Rows {
		if keep(n) {
			out.States = append(out.States, rec.States[n*rec.Dim:(n+1)*rec.Dim]...)
			out.Times, out.Rows = append(out.Times, float64(n)*rec.Dt), out.Rows+1
		}
	}
	return out
}

func stretch(rec formats.Record, from, to int) formats.Record {
	return formats.Record{Rows: to - from, Dim: rec.Dim, Dt: rec.Dt, States: rec.States[from*rec.Dim : to*rec.Dim]}
}

// prepare also checks what holds of every result.
func prepare(t *testing.T, s data.Settings, records ...formats.Record) *data.Operators {
	t.Helper()
	ops, err := data.Prepare(t.Context(), records, s)
	if err != nil {
		t.Fatal(err)
	}
	t.Log(ops.Spectrum, ops.Notes, ops.Warnings)
	n, d, r := ops.Len, ops.ModeDim, ops.Modes
	if len(ops.Index) != n || len(ops.Time) != n || len(ops.State) != n*(d+ops.Forcing.Dim()) || len(ops.Field) != len(ops.State) || len(ops.Jacobian) != n*d*d {
		t.Fatal("the arrays disagree in length")
	}
	for _, values := range [][]float64{ops.Field, ops.Jacobian, ops.Marched, ops.Spectrum.Exponents, ops.Spectrum.Errors} {
		if sum := floats.Sum(values); math.IsNaN(sum - sum) {
			t.Fatal("a value is not finite")
		}
	}
	for frame := range slices.Chunk(ops.Marched, r*d) {
		for k := range r * r {
			want := float64(1 - min(1, max(k/r-k%r, k%r-k/r)))
			if got := floats.Dot(frame[k/r*d:][:d], frame[k%r*d:][:d]); math.Abs(got-want) > 1e-9 {
				t.Fatalf("modes %d and %d have the inner product %g", k/r+1, k%r+1, got)
			}
		}
	}
	return ops
}

// wantExponents checks the leading exponents, and that they are determined.
func wantExponents(t *testing.T, ops *data.Operators, tolerance float64, want ...float64) {
	t.Helper()
	for i, rate := range want {
		if got := ops.Spectrum.Exponents[i]; math.Abs(got-rate) > tolerance || !ops.Spectrum.Determined[i] {
			t.Errorf("exponent %d is %.4g (%s), want %.4g ± %g", i+1, got, ops.Spectrum.Reasons[i], rate, tolerance)
		}
	}
}

func wantUndetermined(t *testing.T, ops *data.Operators, from int) {
	t.Helper()
	for i := from; i < ops.Modes; i++ {
		if ops.Spectrum.Determined[i] || ops.Spectrum.Reasons[i] == "" {
			t.Errorf("exponent %d, %.4g, is determined or lacks a reason", i+1, ops.Spectrum.Exponents[i])
		}
	}
}

func wantSentence(t *testing.T, sentences []string, part string) {
	t.Helper()
	if !strings.Contains(strings.Join(sentences, "\n"), part) {
		t.Errorf("nothing says %q in %q", part, sentences)
	}
}

// distance is the mean of 1 − |⟨u, u_exact⟩| for one mode, over the rows in both.
func distance(ops, exact *data.Operators, mode int) float64 {
	d, sum, count := ops.ModeDim, 0.0, 0.0
	for n, row := range ops.Index {
		if m, ok := slices.BinarySearch(exact.Index, row); ok {
			sum += 1 - math.Abs(floats.Dot(ops.Marched[(n*ops.Modes+mode)*d:][:d], exact.Marched[(m*exact.Modes+mode)*d:][:d]))
			count++
		}
	}
	return sum / count
}
