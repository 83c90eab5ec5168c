package reduce

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/fields"
	"github.com/deep-otd/dotd/data/march"
	"github.com/deep-otd/dotd/data/systems"
	"github.com/deep-otd/dotd/data/systems/flows"
	"github.com/deep-otd/dotd/kernels/dense"
)

var inner = fields.Inner

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// embedded is a three-dimensional system seen through z ↦ Az + bend·(Bz)².
type embedded struct {
	dim     int
	bend    float64
	a, b    []float64
	weights []float64
	exact   *data.Operators // of the equations, at every snapshot
	record  formats.Record
}

func embed(t *testing.T, name string, snapshots, dim int, bend float64) *embedded {
	system := must(systems.Lookup(name))
	system.Run.Snapshots = snapshots
	low := must(systems.Simulate(t.Context(), system.System, system.Run))
	e := &embedded{dim: dim, bend: bend, record: formats.Record{Rows: low.Rows, Dim: dim, Dt: low.Dt}}
	e.exact = must(data.Prepare(t.Context(), []formats.Record{low}, data.Settings{System: system.System, Transient: -1}))
	random := rand.New(rand.NewPCG(1, 2))
	for range dim {
		e.weights = append(e.weights, math.Exp(random.NormFloat64()))
		for range 3 {
			e.a, e.b = append(e.a, random.NormFloat64()), append(e.b, random.NormFloat64())
		}
	}
	for z := range slices.Chunk(low.States, 3) {
		for i := range dim {
			q := dense.Dot(z, e.b[3*i:])
			e.record.States = append(e.record.States, 1+dense.Dot(z, e.a[3*i:])+bend*q*q)
		}
	}
	return e
}

func (e *embedded) runs() []*formats.Run { return []*formats.Run{formats.InMemory(e.record)} }

// modes returns the first two true modes at a row: the images of the system's
// own, made orthogonal under the weights.
func (e *embedded) modes(row int) (modes []float64) {
	z := dense.Row(e.exact.State, row, 3)
	for u := range slices.Chunk(dense.Row(e.exact.Marched, row, 9)[:6], 3) {
		for i := range e.dim {
			modes = append(modes, dense.Dot(u, e.a[3*i:])+2*e.bend*dense.Dot(z, e.b[3*i:])*dense.Dot(u, e.b[3*i:]))
		}
	}
	first, second := modes[:e.dim], modes[e.dim:]
	floats.AddScaled(second, -inner(first, second, e.weights)/inner(first, first, e.weights), first)
	return modes
}

// distance is the worse d̄ of two lifted modes from the true ones, in the full space.
func distance(ops *data.Operators, weights []float64, truth func(row int) []float64) float64 {
	var sums [2]float64
	f := ops.Frame
	for i, row := range ops.Index {
		got, want := Lift(f, dense.Row(ops.Marched, i, ops.Modes*f.Width)), truth(row)
		for k := range sums {
			u, w := dense.Row(got, k, f.Dim), dense.Row(want, k, f.Dim)
			sums[k] += math.Abs(1 - math.Abs(inner(u, w, weights))/math.Sqrt(inner(w, w, weights)))
		}
	}
	return max(sums[0], sums[1]) / float64(ops.Len)
}

func TestEmbeddedSystemsKeepTheirExponentsAndModes(t *testing.T) {
	cycle := []float64{0, -0.276, -0.724}
	for _, c := range []struct {
		name, route string
		bend        float64
		points      int
		want        []float64
		tolerance   float64
	}{
		{"hopf", RouteGlobal, 0, 0, cycle, 0.005},
		{"hopf", RouteLocal, 2, 0, cycle, 0.005},
		{"hopf", RouteLocal, 2, 30, cycle, 0.005},
		{"lorenz", RouteLocal, 0.02, 0, []float64{0.906, 0}, 0.05},
	} {
		e := embed(t, c.name, 6000, 120, c.bend)
		ops := must(Prepare(t.Context(), e.runs(), data.Settings{Modes: len(c.want)}, Settings{Weights: e.weights, Points: c.points}))
		d := distance(ops, e.weights, e.modes)
		if ops.Frame.Route != c.route || !floats.EqualApprox(ops.Spectrum.Exponents, c.want, c.tolerance) || !(d < c.tolerance/5) {
			t.Errorf("%+v: %s route, exponents %v, distance %g", c, ops.Frame.Route, ops.Spectrum.Exponents, d)
		}
		field := slices.Clone(dense.Row(e.record.States, ops.Index[7], e.dim))
		state, foreign := States(ops.Frame, field)
		if !floats.EqualApprox(state, dense.Row(ops.State, 7, ops.StateDim), 1e-8) || foreign[0] {
			t.Errorf("%+v: a snapshot's state is %v, foreign %v", c, state, foreign)
		}
		slices.Reverse(field)
		if _, foreign = States(ops.Frame, field); c.points == 0 && !foreign[0] {
			t.Errorf("%+v: a scrambled field passes for one of the record", c)
		}
	}
}

func ExamplePrepare() {
	ctx, hopf := context.Background(), must(systems.Lookup("hopf"))
	low := must(systems.Simulate(ctx, hopf.System, hopf.Run))
	fields := formats.Record{Rows: low.Rows, Dim: 100, Dt: low.Dt}
	for z := range slices.Chunk(low.States, 3) {
		for i := range fields.Dim {
			x := 2 * math.Pi * float64(i) / 100
			fields.States = append(fields.States, z[0]*math.Cos(x)+z[1]*math.Sin(x)+z[2])
		}
	}
	ops := must(Prepare(ctx, []*formats.Run{formats.InMemory(fields)}, data.Settings{}, Settings{}))
	fmt.Printf("%d POD modes, exponents %.2f\n", ops.ModeDim, ops.Spectrum.Exponents[1:])
	// Output: 3 POD modes, exponents [-0.28 -0.72]
}

// Along one record, only the fit's share can cover what different draws of the noise do.
func TestTheLocalFitsErrorIsInTheUncertainty(t *testing.T) {
	const draws = 2
	e, random := embed(t, "hopf", 8000, 60, 2), rand.New(rand.NewPCG(3, 4))
	clean, squares := slices.Clone(e.record.States), 0.0
	for range draws {
		for i, v := range clean {
			e.record.States[i] = v + 1e-5*random.NormFloat64()
		}
		s := must(Prepare(t.Context(), e.runs(), data.Settings{Modes: 2}, Settings{Route: RouteLocal})).Spectrum
		if !s.Determined[1] {
			t.Errorf("the second exponent is not determined: %+v", s)
		}
		squares += math.Pow((s.Exponents[1]-(math.Sqrt(0.2)-1)/2)/s.Errors[1], 2)
	}
	if rms := math.Sqrt(squares / draws); !(rms < 1.5) {
		t.Errorf("the second exponent errs by %.2g uncertainties in the mean square", rms)
	}
}

func TestARecordOnItsCycleDeterminesOneExponent(t *testing.T) {
	e := embed(t, "hopf", 12000, 60, 2)
	e.record.Rows, e.record.States = 3000, e.record.States[9000*e.dim:]
	ops := must(Prepare(t.Context(), e.runs(), data.Settings{Modes: 2}, Settings{}))
	if s := ops.Spectrum; math.Abs(s.Exponents[0]) > 0.005 || !slices.Equal(s.Determined, []bool{true, false}) || len(ops.Warnings) == 0 {
		t.Errorf("spectrum %+v, warnings %v", s, ops.Warnings)
	}
}

func TestMaskedPointsSeveralRunsAndThreads(t *testing.T) {
	e := embed(t, "hopf", 4000, 60, 2)
	for i := 5; i < len(e.record.States); i += e.dim {
		e.record.States[i] = math.NaN()
	}
	first, second := e.record, e.record
	first.Rows, first.States = 2500, first.States[:2500*e.dim]
	second.Rows, second.States = 1500, second.States[2500*e.dim:]
	runs := []*formats.Run{formats.InMemory(first), formats.InMemory(second)}
	ops := must(Prepare(t.Context(), runs, data.Settings{Threads: 1}, Settings{Weights: e.weights}))
	other := must(Prepare(t.Context(), runs, data.Settings{Threads: 3}, Settings{Weights: e.weights}))
	if other.Settings.Threads = 1; !reflect.DeepEqual(ops, other) {
		t.Error("the result depends on the threads")
	}
	e.weights[5] = 0
	if d := distance(ops, e.weights, e.modes); !(d < 1e-4) || ops.Frame.Basis[5] != 0 || ops.Index[ops.Len-1] < 3900 {
		t.Errorf("distance %g, last row %d", d, ops.Index[ops.Len-1])
	}
	if state, _ := States(ops.Frame, e.record.States[:e.dim]); !dense.Finite(state) {
		t.Errorf("a masked field has the state %v", state)
	}
}

func TestMissingSnapshotsAndPatchyPoints(t *testing.T) {
	for _, patchy := range []bool{false, true} {
		e := embed(t, "hopf", 4000, 60, 2)
		for _, row := range []int{0, 2000, 2001, 3999} {
			copy(e.record.States[row*e.dim:], slices.Repeat([]float64{math.NaN()}, e.dim))
		}
		// One hole costs its snapshot, and holes in every tenth cost their point.
		for row := 1500; row < 4000 && (patchy || row == 1500); row += 10 {
			e.record.States[row*e.dim+5] = math.NaN()
		}
		e.record.Weights = slices.Clone(e.weights)
		ops := must(Prepare(t.Context(), e.runs(), data.Settings{}, Settings{}))
		if patchy {
			e.weights[5] = 0
		}
		if d := distance(ops, e.weights, e.modes); !(d < 1e-4) || !slices.Equal(ops.Frame.Weights, e.weights) ||
			slices.Contains(ops.Index, 2001) || slices.Contains(ops.Index, 1500) != patchy {
			t.Errorf("patchy %v: distance %g, notes %v", patchy, d, ops.Notes)
		}
	}
}

func TestAlignedBasesHaveNoSeam(t *testing.T) {
	e := embed(t, "hopf", 5000, 60, 2)
	a := must(PrepareAligned(t.Context(), e.runs(), data.Settings{}, Settings{Weights: e.weights}))
	ops, size := a.Operators, 3*a.Frame.Width
	const period = 628 // snapshots
	for i := period; i < ops.Len; i++ {
		step := floats.Distance(dense.Row(a.Bases, i, size), dense.Row(a.Bases, i-1, size), 2)
		lap := floats.Distance(dense.Row(a.Bases, i, size), dense.Row(a.Bases, i-period, size), 2)
		if !(step < 0.1 && lap < 0.1) {
			t.Fatalf("basis %d is %g from the last and %g from that of a period ago", i, step, lap)
		}
	}
	// The reduced equation, with its ΨᵀΨ̇, must give the same modes.
	path := march.Path{Dim: 3, Times: ops.Time, Jacobian: ops.Jacobian, Rotation: ops.Rotation}
	marched := must(march.Along(t.Context(), path, 3, ops.Marched[:9]))
	for i := 0; i < len(ops.Marched); i += 3 {
		if d := 1 - math.Abs(dense.Dot(marched.Modes[i:i+3], ops.Marched[i:])); !(d < 1e-3) {
			t.Fatalf("mode %d of snapshot %d is off by %g", i/3%3+1, i/9, d)
		}
	}
}

func TestBundleRouteFollowsAChaoticField(t *testing.T) {
	const rows, dt = 1500, 0.25
	flow := must(flows.KuramotoSivashinsky(flows.KuramotoSivashinskySettings{}))
	record := formats.Record{Rows: rows, Dim: 64, Dt: dt}
	err := flow.Advance(100)
	flow.MarchModes(5)
	var planes [][]float64
	for range rows {
		modes, _ := flow.Modes()
		record.States, planes = append(record.States, flow.Snapshot()...), append(planes, modes)
		err = errors.Join(err, flow.Advance(dt))
	}
	if err != nil {
		t.Fatal(err)
	}
	ops := must(Prepare(t.Context(), []*formats.Run{formats.InMemory(record)}, data.Settings{Modes: 4}, Settings{Weights: flow.Weights(), Operator: flow}))
	// Four exponents lie close together, so it is the span of their modes that settles.
	last := ops.Len - 1
	truth := Project(ops.Frame, planes[ops.Index[last]][:4*64])
	held := 0.0
	for u := range slices.Chunk(dense.Row(ops.Marched, last, 4*ops.ModeDim), ops.ModeDim) {
		for w := range slices.Chunk(truth, ops.ModeDim) {
			held += math.Pow(floats.Dot(u, w), 2)
		}
	}
	if ops.Frame.Route != RouteBundle || math.Abs(held-4) > 1e-3 {
		t.Errorf("%s route; the spans share %g of 4 directions", ops.Frame.Route, held)
	}
}

func TestBadInputIsNamed(t *testing.T) {
	e := embed(t, "hopf", 400, 60, 0)
	untimed, short, holed := e.record, e.record, e.record
	untimed.Dt = 0
	short.Rows, short.States = 20, short.States[:20*e.dim]
	holed.States = slices.Clone(holed.States)
	for k := range holed.States {
		if (k+k/e.dim)%3 == 0 {
			holed.States[k] = math.Inf(1)
		}
	}
	for want, c := range map[string]struct {
		record formats.Record
		modes  int
		s      Settings
	}{
		"no time step":              {untimed, 0, Settings{}},
		"too few":                   {short, 0, Settings{}},
		"missing here and there":    {holed, 0, Settings{}},
		"too many to fill":          {holed, 0, Settings{Points: 10}},
		"59 weights":                {e.record, 0, Settings{Weights: e.weights[1:]}},
		"span only 3":               {e.record, 4, Settings{}},
		"needs the linearised":      {e.record, 0, Settings{Route: RouteBundle}},
		"do not fit in 2 tangent":   {e.record, 3, Settings{Tangents: 2}},
		"both a rank and a share":   {e.record, 0, Settings{Rank: 2, Energy: 0.9}},
		`by the route "everywhere"`: {e.record, 0, Settings{Route: "everywhere"}},
	} {
		_, err := Prepare(t.Context(), []*formats.Run{formats.InMemory(c.record)}, data.Settings{Modes: c.modes}, c.s)
		if !errors.Is(err, input.Err) || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}
