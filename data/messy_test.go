package data_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/systems"
)

// TestRecordsAsTheyCome damages one record in many ways, none of which may move
// the first exponent far.
func TestRecordsAsTheyCome(t *testing.T) {
	b, rec := builtin(t, "lorenz", 10000)
	want := prepare(t, data.Settings{System: b.System}, rec).Spectrum.Exponents
	random := rand.New(rand.NewPCG(8, 9))
	change := func(f func(n int, x []float64)) formats.Record {
		return observe(rec, func(n int, x []float64) []float64 { f(n, x); return x })
	}
	joined, doubled, rounded := rec, rowsWhere(rec, func(int) bool { return true }), rowsWhere(rec, func(int) bool { return true })
	joined.States = slices.Concat(rec.States[15000:], rec.States[:15000])
	for n := 9900; n > 0; n -= 300 {
		doubled.States = slices.Insert(doubled.States, 3*n, doubled.States[3*n:3*n+3]...)
		doubled.Times, doubled.Rows = slices.Insert(doubled.Times, n, doubled.Times[n]), doubled.Rows+1
	}
	untimed := doubled
	untimed.Times, untimed.Dt = nil, rec.Dt
	for n := range rounded.Times {
		rounded.Times[n] = float64(float32(rounded.Times[n] + 5000))
	}
	var runs []formats.Record
	for from := 0; from < rec.Rows; from += 500 {
		runs = append(runs, stretch(rec, from, from+500))
	}
	apart := slices.Clone(runs)
	slices.Reverse(apart)
	one := func(r formats.Record) []formats.Record { return []formats.Record{r} }
	for _, c := range []struct {
		name, note string
		tolerance  float64
		records    []formats.Record
	}{
		{"twenty files of one run", "", 0.002, runs},
		{"twenty runs", "", 0.15, apart},
		{"the same record twice", "repeats record 1", 0.002, []formats.Record{rec, rec}},
		{"runs joined in one record", "new run: 1.", 0.03, one(joined)},
		{"missing values", "missing value", 0.02, one(change(func(_ int, x []float64) {
			if random.IntN(50) == 0 {
				x[1] = math.NaN()
			}
		}))},
		{"long gaps", "Gaps in time: 4.", 0.06, one(rowsWhere(rec, func(n int) bool { return n%2000 < 1900 }))},
		{"uneven times", "uneven", 0.03, one(rowsWhere(rec, func(int) bool { return random.IntN(3) > 0 }))},
		{"rounded times", "", 0.002, one(rounded)},
		{"repeated rows", "repeating the time", 0.002, one(doubled)},
		{"repeated rows without times", "twice: 33.", 0.05, one(untimed)},
		{"wild values", "left out: 32.", 0.04, one(change(func(n int, x []float64) {
			if n%1500 == 700 || n/2 == 500 || n/30 == 100 {
				x[2] = -9999
			}
		}))},
		{"quantised", "smoothed", 0.04, one(change(func(_ int, x []float64) {
			x[0], x[1], x[2] = math.Round(4*x[0]), math.Round(4*x[1]), math.Round(4*x[2])
		}))},
		{"noise of 1%", "smoothed", 0.05, one(noisy(rec, 0.01))},
		{"constant and repeated columns", "5 columns span 3 directions", 0.01, one(observe(rec, func(_ int, x []float64) []float64 {
			return []float64{x[0], 7, x[1], x[2], x[1]}
		}))},
		{"coarse", "solutions keep to the record", 0.03, one(rowsWhere(rec, func(n int) bool { return n%10 == 0 }))},
	} {
		t.Run(c.name, func(t *testing.T) {
			ops := prepare(t, data.Settings{}, c.records...)
			wantExponents(t, ops, c.tolerance, want[:2]...)
			wantSentence(t, ops.Notes, c.note)
			if ops.Len < 800 {
				t.Errorf("only %d snapshots are kept", ops.Len)
			}
		})
	}
}

func TestUnitsDoNotMatter(t *testing.T) {
	s, rec := thomas(t)
	want := prepare(t, data.Settings{System: s}, rec).Spectrum.Exponents
	units := []float64{1e-7, 1, 1e6}
	scaled := observe(rec, func(_ int, x []float64) []float64 {
		floats.AddConst(300, x)
		return floats.MulTo(x, x, units)
	})
	scaled.Dt *= 1e9
	ops := prepare(t, data.Settings{}, scaled)
	floats.Scale(1e9, ops.Spectrum.Exponents)
	wantExponents(t, ops, 3e-3, want...)

	// The first mode is a direction, so it must change with the units as a state does.
	exact := prepare(t, data.Settings{System: s, Modes: 1}, rec)
	for u := range slices.Chunk(exact.Marched, 3) {
		floats.Mul(u, units)
		floats.Scale(1/floats.Norm(u, 2), u)
	}
	if got := distance(ops, exact, 0); got > 1e-6 {
		t.Errorf("the first mode is off by %g", got)
	}
}

func TestThePapersFitTakesUnitsWhoseSquaresDoNotExist(t *testing.T) {
	_, rec := builtin(t, "lorenz", 2000)
	settings := data.Settings{Fit: data.FitPaper, Neighbours: 20, Transient: -1}
	want := prepare(t, settings, rec).Jacobian
	for _, unit := range []float64{0x1p-700, 0x1p700} {
		scaled := observe(rec, func(_ int, x []float64) []float64 { return floats.ScaleTo(x, unit, x) })
		if !slices.Equal(prepare(t, settings, scaled).Jacobian, want) {
			t.Errorf("the Jacobians change when the states are multiplied by %g", unit)
		}
	}
}

func TestTransientIsFound(t *testing.T) {
	b, _ := builtin(t, "lorenz", 1)
	b.Run.Start, b.Run.Discard, b.Run.Snapshots = []float64{150, -100, 400}, 0, 8000
	ops := prepare(t, data.Settings{}, simulate(t, b.System, b.Run))
	wantSentence(t, ops.Notes, "transient")
	if highest := slices.Max(ops.State); highest > 50 || ops.Len < 5500 {
		t.Errorf("%d snapshots are kept, up to z = %g", ops.Len, highest)
	}
}

func TestOneObservable(t *testing.T) {
	b, rec := builtin(t, "lorenz", 8000)
	want := prepare(t, data.Settings{System: b.System}, rec).Spectrum.Exponents
	scalar := observe(rec, func(_ int, x []float64) []float64 { return x[:1] })
	ops := prepare(t, data.Settings{Modes: 2}, scalar)
	wantExponents(t, ops, 0.1, want[0])
	states, err := ops.Embedding.States(scalar.States, 1)
	if err != nil {
		t.Fatal(err)
	}
	if first := (ops.Index[0] - ops.Embedding.Span()) * ops.StateDim; !slices.Equal(states[first:], ops.State) {
		t.Error("the embedding does not give the states of the operators again")
	}
}

func TestDelayEquationHasNoSpuriousGrowth(t *testing.T) {
	history := slices.Repeat([]float64{1.2}, 171)
	rec := iterate(7000, []float64{0}, func(x []float64, _ *rand.Rand) {
		for range 10 { // Mackey–Glass, with the delay 17
			now, then := history[170], history[0]
			history = append(history[1:], now+0.1*(0.2*then/(1+math.Pow(then, 10))-0.1*now))
		}
		x[0] = history[170]
	})
	if got := prepare(t, data.Settings{}, stretch(rec, 1000, 7000)).Spectrum.Exponents[0]; got < 0.003 || got > 0.009 {
		t.Errorf("the first exponent is %g, want about 0.006", got)
	}
}

func TestWrappedAngle(t *testing.T) {
	duffing := systems.New(3, func(f, x []float64) {
		f[0], f[1], f[2] = x[1], x[0]-x[0]*x[0]*x[0]-0.3*x[1]+0.5*math.Cos(x[2]), 1.2
	})
	rec := observe(simulate(t, duffing, systems.Run{Start: []float64{0.1, 0, 0}, Dt: 0.05, Snapshots: 8000, Discard: 2000}),
		func(_ int, x []float64) []float64 { x[2] = math.Mod(x[2], 2*math.Pi); return x })
	ops := prepare(t, data.Settings{}, rec)
	if s := ops.Spectrum; s.Exponents[0] < 0.05 || math.Abs(s.Exponents[1]) > 0.003 || math.Abs(floats.Sum(s.Exponents)+0.3) > 0.003 {
		t.Errorf("the exponents are %v, want one positive, one zero and the sum -0.3", s.Exponents)
	}
}

func TestMap(t *testing.T) {
	ops := prepare(t, data.Settings{}, iterate(4000, []float64{0.1, 0}, func(x []float64, _ *rand.Rand) {
		x[0], x[1] = 1-1.4*x[0]*x[0]+x[1], 0.3*x[0]
	}))
	wantExponents(t, ops, 0.02, 0.419, math.Log(0.3)-0.419)
	// The Jacobian that stands in for the map must give the same mean growth.
	growth := 0.0
	for n := range ops.Len {
		u, l := ops.Marched[4*n:][:2], ops.Jacobian[4*n:]
		growth += (u[0]*floats.Dot(l[:2], u) + u[1]*floats.Dot(l[2:4], u)) / float64(ops.Len)
	}
	if math.Abs(growth-ops.Spectrum.Exponents[0]) > 0.005 {
		t.Errorf("⟨u, Lu⟩ averages %g", growth)
	}
}

func TestCycleTellsOnlyTheFlowDirection(t *testing.T) {
	b, _ := builtin(t, "hopf", 1)
	b.Run.Discard, b.Run.Snapshots = 20000, 5000
	circle := simulate(t, b.System, b.Run)
	random := rand.New(rand.NewPCG(1, 1))
	blurred := observe(circle, func(_ int, x []float64) []float64 {
		return []float64{x[0] + 1e-3*random.NormFloat64(), x[1] + 1e-3*random.NormFloat64(), x[2] + 1e-3*random.NormFloat64()}
	})
	vanDerPol := simulate(t, systems.New(2, func(f, x []float64) { f[0], f[1] = x[1], 2*(1-x[0]*x[0])*x[1]-x[0] }),
		systems.Run{Start: []float64{1, 0}, Dt: 0.02, Snapshots: 5000, Discard: 3000})
	for _, rec := range []formats.Record{circle, blurred, vanDerPol, noisy(vanDerPol, 0.01)} {
		ops := prepare(t, data.Settings{}, rec)
		wantExponents(t, ops, 0.01, 0)
		wantUndetermined(t, ops, 1)
	}
}

// TestWakeCoefficients mimics POD coefficients: harmonics of a Landau oscillator,
// the highest lost in noise.
func TestWakeCoefficients(t *testing.T) {
	const growth = 0.13
	time, phase := 0.0, 0.0
	rec := iterate(2500, make([]float64, 30), func(x []float64, random *rand.Rand) {
		time++
		r := 1 / math.Sqrt(1+1e4*math.Exp(-growth*time/10))
		phase += 0.085 + 0.025*r*r
		for j := range x {
			k := float64(j/2 + 1)
			x[j] = math.Pow(0.3*r, k)*math.Cos(k*(phase+r*r)+float64(j%2)*math.Pi/2) + 1e-7*random.NormFloat64()
		}
	})
	ops := prepare(t, data.Settings{Dt: 0.1}, rec)
	wantExponents(t, ops, 0.005, 0, -growth)
	wantUndetermined(t, ops, 2)
	along := math.Abs(floats.Dot(ops.Marched[:30], ops.Field[:30])) / floats.Norm(ops.Field[:30], 2)
	if along < 0.999 {
		t.Errorf("the first mode is not along the flow: cosine %g", along)
	}
}

func TestDirectionsCanBeImposed(t *testing.T) {
	_, rec := builtin(t, "hopf", 0)
	ops := prepare(t, data.Settings{Directions: 1}, rec)
	wantExponents(t, ops, 1e-3, 0)
	wantUndetermined(t, ops, 1)
}

func TestWarnings(t *testing.T) {
	_, lorenz := builtin(t, "lorenz", 4000)
	noise := func(d int, memory float64) formats.Record {
		return iterate(1200, make([]float64, d), func(x []float64, random *rand.Rand) {
			for j := range x {
				x[j] = memory*x[j] + random.NormFloat64()
			}
		})
	}
	decay := simulate(t, systems.New(2, func(f, x []float64) { f[0], f[1] = x[1], -math.Sin(x[0])-0.01*x[1] }),
		systems.Run{Start: []float64{2, 0}, Dt: 0.05, Snapshots: 4000})
	for _, c := range []struct {
		name, says string
		rec        formats.Record
	}{
		{"white noise", "noise", noise(3, 0)},
		{"white noise, one column", "noise", noise(1, 0)},
		{"red noise", "noise", noise(1, 0.95)},
		{"random walk", "noise", noise(2, 1)},
		{"decay", "decays", decay},
		{"short", "too short", stretch(lorenz, 0, 150)},
		{"trend", "drifts", observe(lorenz, func(n int, x []float64) []float64 { x[2] += float64(n) / 200; return x })},
		{"reversed time", "expand", observe(lorenz, func(n int, _ []float64) []float64 { return lorenz.States[3*(lorenz.Rows-1-n):][:3] })},
		{"a variable missing", "self-check", observe(lorenz, func(_ int, x []float64) []float64 { return []float64{x[0], x[2]} })},
	} {
		t.Run(c.name, func(t *testing.T) {
			var s data.Settings
			if c.rec.Dim > 1 {
				s.Embed = 1 // or a delayed copy would stand in for the missing variable
			}
			ops := prepare(t, s, c.rec)
			wantSentence(t, ops.Warnings, c.says)
			if c.says == "self-check" { // neighbours still tell the first exponent
				wantHonest(t, ops, 0.906)
				wantUndetermined(t, ops, 1)
				return
			}
			wantUndetermined(t, ops, 0)
		})
	}
}
