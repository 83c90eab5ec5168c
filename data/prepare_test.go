package data_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/data/systems"
)

func ExamplePrepare() {
	ctx := context.Background()
	hopf, err := systems.Lookup("hopf")
	if err != nil {
		log.Fatal(err)
	}
	record, err := systems.Simulate(ctx, hopf.System, hopf.Run)
	if err != nil {
		log.Fatal(err)
	}
	ops, err := data.Prepare(ctx, []formats.Record{record}, data.Settings{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.3f %v\n", ops.Spectrum.Exponents[1:], ops.Spectrum.Determined)
	// Output: [-0.276 -0.724] [true true true]
}

func TestEveryHopfLabelMatchesTheFormula(t *testing.T) {
	b, rec := builtin(t, "hopf", 0)
	ops := prepare(t, data.Settings{}, rec)
	wantExponents(t, ops, 1e-4, 0, (-1+math.Sqrt(0.2))/2, (-1-math.Sqrt(0.2))/2)
	want, worst := make([]float64, 9), 0.0
	for n := range ops.Len {
		b.AnalyticModes(want, ops.State[3*n:])
		for k := 0; k < 9; k += 3 {
			worst = max(worst, 1-math.Abs(floats.Dot(want[k:k+3], ops.Marched[9*n+k:][:3])))
		}
	}
	if worst > 1e-8 || ops.Len < 2000 || len(ops.Warnings) > 0 {
		t.Errorf("the worst of %d labels is off by %g; warnings %q", ops.Len, worst, ops.Warnings)
	}
}

func TestEachFitFindsLorenz(t *testing.T) {
	b, rec := builtin(t, "lorenz", 10000)
	exact := prepare(t, data.Settings{System: b.System}, rec)
	if sum := floats.Sum(exact.Spectrum.Exponents); math.Abs(sum+41.0/3) > 1e-6 || math.Abs(exact.Spectrum.KaplanYorke-2.062) > 0.005 {
		t.Errorf("the exponents sum to %v, not the trace, or the dimension is %v", sum, exact.Spectrum.KaplanYorke)
	}
	for fit, tolerance := range map[string]float64{data.FitAuto: 1e-5, data.FitQuadratic: 1e-3, data.FitLinear: 0.2} {
		t.Run(fit, func(t *testing.T) {
			ops := prepare(t, data.Settings{Fit: fit}, rec)
			wantExponents(t, ops, max(0.005, tolerance), exact.Spectrum.Exponents[0])
			if got := distance(ops, exact, 0); got > tolerance {
				t.Errorf("the first mode is off by %g", got)
			}
		})
	}
}

func TestDimensionOfAShortChaoticRecord(t *testing.T) {
	_, rec := builtin(t, "lorenz", 1000)
	s := prepare(t, data.Settings{}, rec).Spectrum
	if want := 2 - s.Exponents[0]/s.Exponents[2]; math.Abs(s.KaplanYorke-want) > 1e-9 {
		t.Errorf("the dimension is %v, but the exponents %v give %v", s.KaplanYorke, s.Exponents, want)
	}
}

func thomas(t *testing.T) (systems.System, formats.Record) {
	s := systems.New(3, func(f, x []float64) {
		for i := range f {
			f[i] = math.Sin(x[(i+1)%3]) - 0.18*x[i]
		}
	})
	return s, simulate(t, s, systems.Run{Start: []float64{0.1, 0, 0}, Dt: 0.1, Snapshots: 8000, Discard: 2000})
}

func TestFieldThatIsNoPolynomial(t *testing.T) {
	s, rec := thomas(t)
	wantExponents(t, prepare(t, data.Settings{}, rec), 1e-3, prepare(t, data.Settings{System: s}, rec).Spectrum.Exponents...)
}

func TestFortyDimensions(t *testing.T) {
	s, start := systems.Lorenz96(40, 8), append(slices.Repeat([]float64{8}, 39), 8.01)
	rec := simulate(t, s, systems.Run{Start: start, Dt: 0.01, Snapshots: 2500, Discard: 2000})
	exact := prepare(t, data.Settings{System: s, Modes: 2}, rec)
	wantExponents(t, prepare(t, data.Settings{Modes: 2}, rec), 0.01, exact.Spectrum.Exponents...)
}

func TestPaperFitIsThePseudoInverse(t *testing.T) {
	const k = 9
	_, rec := builtin(t, "lorenz", 1500)
	ops := prepare(t, data.Settings{Fit: data.FitPaper, Neighbours: k, Transient: -1}, rec)
	wantUndetermined(t, ops, 0)
	if ops.Len != rec.Rows-1 || ops.Index[0] != 0 {
		t.Fatalf("%d snapshots from %d on are kept", ops.Len, ops.Index[0])
	}
	x := func(n int) []float64 { return rec.States[3*n : 3*n+3] }
	for n := 0; n < ops.Len; n += 37 {
		order := series.Rows(series.Segment{To: ops.Len})
		slices.SortFunc(order, func(a, b int) int {
			return int(math.Copysign(1, floats.Distance(x(a), x(n), 2)-floats.Distance(x(b), x(n), 2)))
		})
		v, change := mat.NewDense(k, 3, nil), mat.NewDense(k, 3, nil)
		for i, m := range order[1 : k+1] {
			for j := range 3 {
				v.Set(i, j, x(n)[j]-x(m)[j])
				change.Set(i, j, (x(n + 1)[j]-x(m + 1)[j]-v.At(i, j))/rec.Dt)
			}
		}
		var want mat.Dense
		if err := want.Solve(v, change); err != nil {
			t.Fatal(err)
		}
		if got := mat.NewDense(3, 3, ops.Jacobian[9*n:9*n+9]); !mat.EqualApprox(got, want.T(), 1e-5*mat.Norm(&want, 2)) {
			t.Fatalf("L at %d is %v, want %v", n, mat.Formatted(got), mat.Formatted(want.T()))
		}
	}
}

func TestGivenOperators(t *testing.T) {
	b, rec := builtin(t, "lorenz", 3000)
	exact := prepare(t, data.Settings{System: b.System}, rec)
	rec.Field, rec.Jacobian = systems.Operators(b.System, rec.States)
	untimed := rec
	untimed.Dt = 0
	wantExponents(t, prepare(t, data.Settings{}, rec), 1e-12, exact.Spectrum.Exponents...)
	wantExponents(t, prepare(t, data.Settings{}, untimed), 0.02, exact.Spectrum.Exponents...)
	wantSentence(t, prepare(t, data.Settings{Dt: 1}, untimed).Warnings, "check dt")

	order := rand.New(rand.NewPCG(1, 2)).Perm(rec.Rows)
	shuffled := formats.Record{Rows: rec.Rows, Dim: 3, States: series.Gather(rec.States, 3, order), Field: series.Gather(rec.Field, 3, order)}
	want := series.Gather(rec.Jacobian, 9, order)
	for _, shuffled.Jacobian = range [][]float64{want, nil} {
		if ops := prepare(t, data.Settings{}, shuffled); ops.Marched != nil || !floats.EqualApprox(ops.Jacobian, want, 1e-6) {
			t.Errorf("snapshots in no order, L given %v: marched %v, or L is wrong", shuffled.Jacobian != nil, ops.Marched != nil)
		}
	}
}

func TestResultRepeats(t *testing.T) {
	_, rec := builtin(t, "rossler", 2500)
	rec = noisy(rec, 0.002)
	before := slices.Clone(rec.States)
	for _, fit := range []string{data.FitAuto, data.FitLinear, data.FitPaper} {
		first := prepare(t, data.Settings{Fit: fit, Threads: 1}, rec)
		settings := first.Settings
		settings.Threads = 5
		second := prepare(t, settings, rec)
		if second.Settings.Threads = 1; !reflect.DeepEqual(first, second) {
			t.Errorf("the fit %q differs on five threads with the settings as resolved", fit)
		}
	}
	if !slices.Equal(before, rec.States) {
		t.Error("the record was changed")
	}
}

func TestSplitHoldsOutWholeBlocks(t *testing.T) {
	b, rec := builtin(t, "lorenz", 5000)
	ops := prepare(t, data.Settings{System: b.System, Transient: -1, Test: 0.2}, rec)
	s := ops.Split
	if all := slices.Sorted(slices.Values(slices.Concat(s.Train, s.Validation, s.Test))); !slices.Equal(all, series.Rows(series.Segment{To: 5000})) {
		t.Fatal("the sets do not part the snapshots")
	}
	if len(s.Validation) != 500 || len(s.Test) != 1000 {
		t.Fatalf("%d and %d are held out", len(s.Validation), len(s.Test))
	}
	for block := range slices.Chunk(slices.Concat(s.Validation, s.Test), 100) {
		if block[99] != block[0]+99 {
			t.Errorf("the block from %d is broken", block[0])
		}
	}
}

func TestBadInput(t *testing.T) {
	b, rec := builtin(t, "lorenz", 400)
	untimed, ragged := rec, rec
	untimed.Dt, ragged.Rows = 0, 500
	scalar := observe(rec, func(_ int, x []float64) []float64 { return x[:1] })
	all := func(v float64) formats.Record {
		return observe(rec, func(int, []float64) []float64 { return []float64{v, v} })
	}
	one := func(r formats.Record) []formats.Record { return []formats.Record{r} }
	for _, c := range []struct {
		says     string
		records  []formats.Record
		settings data.Settings
	}{
		{"no records", nil, data.Settings{}},
		{"no snapshots", one(formats.Record{}), data.Settings{}},
		{"disagree", one(ragged), data.Settings{}},
		{"give dt", one(untimed), data.Settings{}},
		{"too few snapshots", one(stretch(rec, 0, 5)), data.Settings{}},
		{"at most 3", one(rec), data.Settings{Modes: 4}},
		{"one system", []formats.Record{rec, scalar}, data.Settings{}},
		{"constant", one(all(2)), data.Settings{}},
		{"missing value", one(all(math.NaN())), data.Settings{}},
		{"unknown fit", one(rec), data.Settings{Fit: "best"}},
		{"dt is", one(rec), data.Settings{Dt: -1}},
		{"needs the equations", one(rec), data.Settings{Fit: data.FitExact}},
		{"3 dimensions", one(scalar), data.Settings{System: b.System}},
		{"transient", one(rec), data.Settings{Transient: 100}},
		{"too little to train", one(rec), data.Settings{Validation: 0.5, Test: 0.5}},
		{"neighbours", one(rec), data.Settings{Fit: data.FitPaper, Neighbours: 400}},
		{"neighbours", one(rec), data.Settings{Fit: data.FitLinear, Neighbours: 2}},
		{"smoothing", one(rec), data.Settings{Smoothing: math.MaxInt}},
		{"embedding", one(scalar), data.Settings{Delay: math.MaxInt}},
		{"GB of memory", one(scalar), data.Settings{Embed: math.MaxInt}},
	} {
		_, err := data.Prepare(t.Context(), c.records, c.settings)
		if !errors.Is(err, input.Err) || !strings.Contains(err.Error(), c.says) {
			t.Errorf("want an input error that says %q, got %v", c.says, err)
		}
	}
}

func TestCancel(t *testing.T) {
	_, rec := builtin(t, "lorenz", 3000)
	for _, stage := range []string{"choosing the fit", "checking the fit", "fitting", "marching", "comparing fits"} {
		ctx, cancel := context.WithCancel(t.Context())
		_, err := data.Prepare(ctx, []formats.Record{rec}, data.Settings{Progress: func(now string, _, _ int) {
			if now == stage {
				cancel()
			}
		}})
		if cancel(); !errors.Is(err, context.Canceled) {
			t.Errorf("cancelled while %s: %v", stage, err)
		}
	}
}

func TestAWideFilterIsRefusedOrCancelledBeforeItRuns(t *testing.T) {
	_, rec := builtin(t, "lorenz", 200000) // either filter would take many minutes
	if _, err := data.Prepare(t.Context(), []formats.Record{rec}, data.Settings{Smoothing: 100000}); !errors.Is(err, input.Err) {
		t.Errorf("a filter as wide as the record: %v", err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := data.Prepare(ctx, []formats.Record{rec}, data.Settings{Smoothing: 90000}); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelled: %v", err)
	}
}

// TestAnyRecordIsAnsweredOrRefused runs small, odd records under odd settings.
func TestAnyRecordIsAnsweredOrRefused(t *testing.T) {
	_, lorenz := builtin(t, "lorenz", 400)
	for seed := range uint64(60) {
		random := rand.New(rand.NewPCG(seed, 7))
		pick := func(values ...int) int { return values[random.IntN(len(values))] }
		kinds, holes := make([]int, pick(1, 1, 2, 3, 7)), pick(0, 0, 0, 3, 15, 60)
		for j := range kinds {
			kinds[j] = random.IntN(9)
		}
		rec := observe(stretch(lorenz, 0, pick(2, 100, 130, 400)), func(n int, x []float64) (row []float64) {
			for j, kind := range kinds {
				v := x[j%3]
				row = append(row, []float64{v, v, 1, float64(n), math.Round(v / 10), random.NormFloat64(), float64(n % 2), 1e80 * v, math.Exp(-float64(n))}[kind])
			}
			if holes > 0 && random.IntN(holes) == 0 {
				row[0] = math.NaN()
			}
			return row
		})
		if pick(0, 0, 1) == 1 {
			rec = rowsWhere(rec, func(n int) bool { return n == 0 || random.IntN(5) > 0 })
		}
		s := data.Settings{
			Fit:   []string{"auto", "auto", "paper", "linear", "quadratic", "global"}[random.IntN(6)],
			Modes: pick(0, 0, 1, 2), Smoothing: pick(0, 0, -1, 1, 5), Directions: pick(0, 0, 0, 1, 2, 9), Embed: pick(0, 0, 0, 1, 2),
			Transient: float64(pick(0, 0, -1, 1)), Dynamics: []string{"auto", "auto", "flow", "map"}[random.IntN(4)],
		}
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			if _, err := data.Prepare(t.Context(), []formats.Record{rec}, s); !errors.Is(err, input.Err) {
				prepare(t, s, rec)
			}
		})
	}
}

func BenchmarkPrepare(b *testing.B) {
	_, rec := builtin(b, "lorenz", 10000)
	for name, rec := range map[string]formats.Record{"clean": rec, "noisy": noisy(rec, 0.01)} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				if _, err := data.Prepare(b.Context(), []formats.Record{rec}, data.Settings{}); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
