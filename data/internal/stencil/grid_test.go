package stencil

import (
	"encoding/json"
	"errors"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/internal/fields"
	"github.com/deep-otd/dotd/data/internal/geometry"
	"github.com/deep-otd/dotd/data/internal/job"
)

const snapshots = 100

// record returns snapshots whose value i is a random sum of shape(wave, i).
func record(t *testing.T, shape []int, noise float64, value func(wave float64, i int) float64) *fields.Fields {
	t.Helper()
	dim := 1
	for _, length := range shape {
		dim *= length
	}
	run := formats.InMemory(formats.Record{Rows: snapshots, Dim: dim, Shape: shape, Dt: 1, States: mixtures(dim, noise, value)})
	f, err := fields.New([]*formats.Run{run}, 0)
	if err != nil {
		t.Fatal(err)
	}
	return f
}

func mixtures(dim int, noise float64, value func(wave float64, i int) float64) []float64 {
	random := rand.New(rand.NewPCG(1, 2))
	states := make([]float64, snapshots*dim)
	for wave := 1.0; wave <= 3; wave++ {
		pattern := make([]float64, dim)
		for i := range pattern {
			pattern[i] = value(wave, i)
		}
		for row := range slices.Chunk(states, dim) {
			floats.AddScaled(row, random.NormFloat64(), pattern)
		}
	}
	for i := range states {
		states[i] += 3 + noise*random.NormFloat64()
	}
	return states
}

func find(t *testing.T, f *fields.Fields, weights []float64) *Domain {
	t.Helper()
	d, err := Find(f, weights, job.Auto)
	if err == nil {
		err = d.Check()
	}
	if err != nil {
		t.Fatal(err)
	}
	return d
}

// worst returns the largest error of m on f, as a share of the largest value wanted.
func worst(m *Matrix, f, want func(site int) float64) float64 {
	wanted, got := make([]float64, m.Rows()), make([]float64, m.Rows())
	for site := range got {
		wanted[site] = want(site)
		for _, e := range m.appendRow(nil, site, 1) {
			got[site] += e.value * f(int(e.column))
		}
	}
	return floats.Distance(got, wanted, math.Inf(1)) / floats.Norm(wanted, math.Inf(1))
}

func TestWallsAreFoundAndObeyed(t *testing.T) {
	const n = 32
	for _, wall := range []Wall{{Zero, 0}, {Zero, 0.5}, {Zero, 1}, {ZeroFlux, 0}, {ZeroFlux, 0.5}, {Open, 0}} {
		phase := map[Condition]float64{ZeroFlux: math.Pi / 2, Open: 0.7}[wall.Condition]
		k := math.Pi / (n - 1 + 2*wall.Gap)
		angle := func(wave float64, i int) float64 { return wave*k*(float64(i)+wall.Gap) + phase }
		d := find(t, record(t, []int{n}, 0, func(wave float64, i int) float64 { return math.Sin(angle(wave, i)) }), nil)
		if got := d.Variables[0].Walls[:2]; d.Axes[0].Periodic || got[0] != wall || got[1] != wall {
			t.Errorf("%v was taken for %v, periodic %v", wall, got, d.Axes[0].Periodic)
		}
		f := func(i int) float64 { return math.Sin(angle(2, i)) }
		for _, order := range d.Orders() {
			ops := d.Derivatives(order, 0)
			first := worst(ops.First[0], f, func(i int) float64 { return 2 * k * math.Cos(angle(2, i)) })
			second := worst(ops.Second[0], f, func(i int) float64 { return -4 * k * k * f(i) })
			limit := 0.04
			if order == 4 && wall.Condition == ZeroFlux {
				limit = 1e-4
			}
			if !(max(first, second) < limit) {
				t.Errorf("%v, order %d: the derivatives are off by %.2g and %.2g", wall, order, first, second)
			}
		}
	}
}

func TestPeriodicAxesAreSpectral(t *testing.T) {
	for _, c := range []struct{ points, period int }{{32, 32}, {33, 33}, {33, 32}, {300, 300}} {
		k := 2 * math.Pi / float64(c.period)
		d := find(t, record(t, []int{c.points}, 0, func(wave float64, i int) float64 { return math.Sin(wave*k*float64(i) + wave) }), nil)
		ops := d.Derivatives(Spectral, 0)
		f := func(i int) float64 { return math.Sin(9 * k * float64(i)) }
		first := worst(ops.First[0], f, func(i int) float64 { return 9 * k * math.Cos(9*k*float64(i)) })
		second := worst(ops.Second[0], f, func(i int) float64 { return -81 * k * k * f(i) })
		if !(max(first, second) < 1e-10) {
			t.Errorf("%v on %s: the derivatives are off by %.2g and %.2g", c, d.Describe(), first, second)
		}
	}
}

func TestVariablesOfANoisyChannelNeedNoFlag(t *testing.T) {
	const nx, ny, variables = 24, 20, 3
	value := func(wave float64, site, v int) float64 {
		x, y := 2*math.Pi*float64(site/ny)/nx, math.Pi*float64(site%ny+1)/(ny+1)
		return math.Cos(wave*x+wave) * math.Sin(wave*y) * float64(v+1)
	}
	last := record(t, []int{nx, ny, variables}, 0.02, func(wave float64, i int) float64 { return value(wave, i/variables, i%variables) })
	first := record(t, []int{variables, nx, ny}, 0.02, func(wave float64, i int) float64 { return value(wave, i%(nx*ny), i/(nx*ny)) })
	for f, want := range map[*fields.Fields]geometry.Variable{last: {Name: "q3", Offset: 2, Stride: 3}, first: {Name: "q3", Offset: 2 * nx * ny, Stride: 1}} {
		d := find(t, f, nil)
		if got := d.Describe(); got != "a grid of 24 × 20, periodic in x, with walls" || d.Variables[2].Variable != want || d.Variables[2].Walls[4] != (Wall{Zero, 1}) {
			t.Errorf("%v is %s with %v", f.Shape, got, d.Variables)
		}
		if d, err := Find(f, nil, job.None); err != nil || d.Axes[0].Periodic {
			t.Errorf("an axis is periodic against the user's word, or %v", err)
		}
	}
	if d, err := Find(first, nil, "3"); err != nil || d.Axes[0].Periodic || !d.Axes[1].Periodic {
		t.Errorf("the snapshot's third axis was named, and the result is %s, %v", d.Describe(), err)
	}
	if _, err := Find(record(t, []int{3}, 1, func(float64, int) float64 { return 0 }), nil, job.Auto); !errors.Is(err, ErrNoNeighbours) {
		t.Errorf("three columns give %v", err)
	}
}

func TestParabolasAreExactOnStretchedMaskedGrids(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	d := &Domain{Version: version, Sites: 9 * 10 * 11, Variables: []Variable{{Variable: geometry.Variable{Stride: 1}, Walls: make([]Wall, 12)}}}
	for _, n := range []int{9, 10, 11} {
		x := make([]float64, n)
		for i := 1; i < n; i++ {
			x[i] = x[i-1] + (0.5+random.Float64())*float64(2*(n%2)-1)
		}
		d.Axes = append(d.Axes, Axis{Coordinates: x})
	}
	const masked = 4*110 + 4*11 + 5
	d.Masked = []int32{masked}
	saved, _ := json.Marshal(d)
	loaded := new(Domain)
	if err := errors.Join(json.Unmarshal(saved, loaded), loaded.Check()); err != nil || !reflect.DeepEqual(loaded.Derivatives(4), d.Derivatives(4)) {
		t.Fatalf("the saved domain has other derivatives, or %v", err)
	}
	at := func(f func(x, y, z float64) float64, whereMasked float64) func(int) float64 {
		return func(site int) float64 {
			if site == masked {
				return whereMasked
			}
			return f(d.Axes[0].Coordinates[site/110], d.Axes[1].Coordinates[site/11%10], d.Axes[2].Coordinates[site%11])
		}
	}
	f := at(func(x, y, z float64) float64 { return x*x*y + 3*y*y*z + z*z }, 1e9)
	for _, order := range d.Orders() {
		ops := d.Derivatives(order)
		for m, want := range map[*Matrix]func(x, y, z float64) float64{
			ops.First[0]:                          func(x, y, _ float64) float64 { return 2 * x * y },
			ops.First[2]:                          func(_, y, z float64) float64 { return 3*y*y + 2*z },
			ops.Second[1]:                         func(_, _, z float64) float64 { return 6 * z },
			ops.Mixed[2]:                          func(_, y, _ float64) float64 { return 6 * y },
			Sum([]float64{1, -2}, ops.Second[:2]): func(_, y, z float64) float64 { return 2*y - 12*z },
		} {
			if miss := worst(m, f, at(want, 0)); !(miss < 1e-10) {
				t.Errorf("order %d is off by %.2g", order, miss)
			}
		}
	}
}
