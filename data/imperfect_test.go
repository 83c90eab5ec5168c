package data_test

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/reduce"
	"github.com/deep-otd/dotd/data/systems"
)

// lorenzAndExponents returns a record, and the exponents of the equations along it.
func lorenzAndExponents(t *testing.T, snapshots int) (formats.Record, []float64) {
	b, rec := builtin(t, "lorenz", snapshots)
	return rec, prepare(t, data.Settings{System: b.System}, rec).Spectrum.Exponents
}

// written returns a record as a text in that format would hold it.
func written(rec formats.Record, format byte, precision int) formats.Record {
	return observe(rec, func(_ int, x []float64) []float64 {
		for j, v := range x {
			x[j], _ = strconv.ParseFloat(strconv.FormatFloat(v, format, precision, 64), 64)
		}
		return x
	})
}

func TestMoreProbesThanDirections(t *testing.T) {
	rec, want := lorenzAndExponents(t, 3000)
	probes := spread(rec, 16, 0)
	for name, table := range map[string]formats.Record{
		"six digits": written(probes, 'g', 6), "two decimals": written(probes, 'f', 2), "noise": noisy(probes, 0.01),
	} {
		t.Run(name, func(t *testing.T) {
			ops := prepare(t, data.Settings{Modes: 4}, table)
			wantSentence(t, ops.Notes, "16 columns span 3 directions")
			wantExponents(t, ops, 0.15, want[:2]...)
			wantHonest(t, ops, want...)
			wantUndetermined(t, ops, 3)
		})
	}
}

func TestProbesOfAMapAreRoundedToo(t *testing.T) {
	henon := iterate(1500, []float64{0.1, 0}, func(x []float64, _ *rand.Rand) { x[0], x[1] = 1-1.4*x[0]*x[0]+x[1], 0.3*x[0] })
	ops := prepare(t, data.Settings{}, written(spread(henon, 6, 0), 'g', 5))
	wantExponents(t, ops, 0.03, 0.419, -1.623)
	wantUndetermined(t, ops, 2)
}

func TestTheLawOfProbesIsInTheirColumns(t *testing.T) {
	b, rec := builtin(t, "lorenz", 3000)
	exact := prepare(t, data.Settings{System: b.System}, rec)
	ops := prepare(t, data.Settings{}, written(spread(rec, 8, 0), 'g', 7))
	n := ops.Len / 2
	m := slices.Index(exact.Index, ops.Index[n])
	probed := func(v []float64) []float64 { return spread(formats.Record{Rows: 1, Dim: 3, States: v}, 8, 0).States }
	mode := probed(exact.Marched[9*m:][:3])
	if cosine := floats.Dot(mode, ops.Marched[24*n:][:8]) / floats.Norm(mode, 2); math.Abs(cosine) < 0.9999 {
		t.Errorf("the first mode has the cosine %g to the true one", cosine)
	}
	var loaded dynamics.Dynamics
	text, err := json.Marshal(ops.Dynamics)
	if err != nil || json.Unmarshal(text, &loaded) != nil {
		t.Fatal("the law is not saved and loaded:", err)
	}
	state, field, jacobian := ops.State[8*n:][:8], make([]float64, 8), make([]float64, 64)
	loaded.Law.Evaluator()(state, field, jacobian)
	if want := probed(exact.Field[3*m:][:3]); !floats.EqualApprox(field, want, 1e-2) || !floats.EqualApprox(ops.Field[8*n:][:8], want, 1e-2) {
		t.Errorf("F is %v, want %v", field, want)
	}
	if !floats.EqualApprox(jacobian, ops.Jacobian[64*n:][:64], 1e-3) || !loaded.NewProbe().Knows(state) {
		t.Error("the law does not give the L of its own snapshot")
	}
}

func TestSpikesAreMended(t *testing.T) {
	rec, want := lorenzAndExponents(t, 4000)
	random := rand.New(rand.NewPCG(2, 3))
	ops := prepare(t, data.Settings{}, observe(rec, func(_ int, x []float64) []float64 {
		if random.IntN(70) == 0 {
			x[random.IntN(3)] += 3 * random.NormFloat64()
		}
		return x
	}))
	wantSentence(t, ops.Notes, "Isolated wrong values")
	wantExponents(t, ops, 0.02, want...)
}

func TestAFrozenEndIsLeftOut(t *testing.T) {
	rec, want := lorenzAndExponents(t, 3000)
	for _, fill := range [][]float64{{0, 0, 0}, rec.States[3*2999:]} {
		padded := rec
		padded.Rows, padded.States = 4000, slices.Concat(rec.States, slices.Repeat(fill, 1000))
		ops := prepare(t, data.Settings{}, padded)
		wantSentence(t, ops.Warnings, "freezes in 1000 rows")
		wantExponents(t, ops, 0.02, want...)
	}
}

func TestAnEarlierRegimeIsWarnedOf(t *testing.T) {
	_, rec := builtin(t, "lorenz", 2000)
	changed := simulateLorenz(t, 45, rec.States[3*1999:], rec.Dt)
	rec.Rows, rec.States = rec.Rows+changed.Rows-1, slices.Concat(rec.States, changed.States[3:])
	wantSentence(t, prepare(t, data.Settings{}, rec).Warnings, "unlike the rest")
}

func simulateLorenz(t *testing.T, rho float64, start []float64, dt float64) formats.Record {
	return simulate(t, lorenzWith(rho), systems.Run{Start: start, Dt: dt, Snapshots: 2000})
}

func lorenzWith(rho float64) systems.System {
	return systems.New(3, func(f, x []float64) { f[0], f[1], f[2] = 10*(x[1]-x[0]), x[0]*(rho-x[2])-x[1], x[0]*x[1]-8*x[2]/3 })
}

func TestAMissedSelfCheckIsWarnedOf(t *testing.T) {
	_, rec := builtin(t, "lorenz", 4000)
	wantSentence(t, prepare(t, data.Settings{System: lorenzWith(29)}, rec).Warnings, "self-check")
}

func firstColumn(rec formats.Record) formats.Record {
	return observe(rec, func(_ int, x []float64) []float64 { return x[:1] })
}

func TestAShortObservableIsNoCycle(t *testing.T) {
	rec, want := lorenzAndExponents(t, 9000)
	for from := 0; from < rec.Rows; from += 3000 {
		short := rowsWhere(firstColumn(stretch(rec, from, from+3000)), func(n int) bool { return n%2 == 0 })
		if s := prepare(t, data.Settings{Modes: 1}, short).Spectrum; s.Determined[0] && s.Exponents[0] < want[0]/2 {
			t.Errorf("the first exponent is determined as %g", s.Exponents[0])
		}
	}
}

func TestOneObservableOfACycleTellsNoDecay(t *testing.T) {
	rec, want := flowOf(t, systems.Run{Start: []float64{1, 1, 0}, Dt: 0.2, Snapshots: 3000}, func(f, x []float64) {
		f[0], f[1], f[2] = -x[1]-x[2], x[0]+0.2*x[1], 0.2+x[2]*(x[0]-4) // Rössler's period 4
	})
	ops := prepare(t, data.Settings{}, firstColumn(rec))
	wantExponents(t, ops, 0.01, 0)
	wantHonest(t, ops, want...)
}

func TestNeighboursAnswerWhereNoFitDoes(t *testing.T) {
	rec, want := lorenzAndExponents(t, 40000)
	sparse := noisy(rowsWhere(firstColumn(rec), func(n int) bool { return n%35 == 0 }), 0.01)
	ops := prepare(t, data.Settings{}, sparse)
	wantSentence(t, ops.Warnings, "neighbours in the record part")
	wantExponents(t, ops, 0.25*want[0], want[0])
	wantUndetermined(t, ops, 1)
}

func TestARelaxationCycleHasItsZero(t *testing.T) {
	rec := simulate(t, systems.New(2, func(f, x []float64) { f[0], f[1] = x[1], 6*(1-x[0]*x[0])*x[1]-x[0] }),
		systems.Run{Start: []float64{2, 0}, Dt: 0.05, Substeps: 8, Snapshots: 4000, Discard: 500})
	ops := prepare(t, data.Settings{}, written(noisy(firstColumn(rec), 0.005), 'f', 3))
	wantExponents(t, ops, 0.01, 0)
	if notes := strings.Join(ops.Notes, " "); strings.Contains(notes, "written twice") {
		t.Errorf("values that repeat by chance are taken for faults: %s", notes)
	}
}

func TestMeasuredFieldsAreMended(t *testing.T) {
	rec, want := lorenzAndExponents(t, 2000)
	field := noisy(spread(rec, 60, 0), 0.002)
	random := rand.New(rand.NewPCG(4, 5))
	for says, spoil := range map[string]func(v float64) float64{
		"0 missing and": func(v float64) float64 { return v + 30*random.NormFloat64() },
		"600 missing":   func(float64) float64 { return math.NaN() },
	} {
		spoilt := field
		spoilt.States = slices.Clone(field.States)
		for _, k := range random.Perm(len(field.States))[:600] {
			spoilt.States[k] = spoil(field.States[k])
		}
		ops := route{record: spoilt, fields: &reduce.Settings{}}.prepare(t)
		wantSentence(t, ops.Notes, says)
		wantExponents(t, ops, 0.05, want[:2]...)
	}
}

func TestAWindowIsNamedAsIncomplete(t *testing.T) {
	window := observe(ring(t, 20, 2000), func(_ int, x []float64) []float64 { return []float64{x[0], x[5], x[10], x[15]} })
	ops := prepare(t, data.Settings{Modes: 1}, noisy(window, 0.02))
	wantSentence(t, ops.Spectrum.Reasons, "the state is incomplete")
}
