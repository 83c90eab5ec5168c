package fields

import (
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/internal/geometry"
)

const rows, nx, ny = 120, 8, 10

// wave returns an array whose components fluctuate with these sizes.
func wave(name string, sizes ...float64) formats.Array {
	var values []float64
	for i := range rows * nx * ny {
		for _, size := range sizes {
			values = append(values, size*(300+math.Sin(float64(i/(nx*ny))+0.2*float64(i%(nx*ny)))))
		}
	}
	return formats.Array{Name: name, Shape: []int{rows, nx, ny, len(sizes)}, Data: values}
}

func open(t *testing.T, variable, weights string, arrays ...formats.Array) (*Fields, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "x.npz")
	if err := formats.WriteNPZ(path, arrays...); err != nil {
		t.Fatal(err)
	}
	source, err := formats.Open(path, formats.Options{Variable: variable, Weights: weights, TimeAxis: "first"})
	if err != nil {
		return nil, err
	}
	t.Cleanup(func() { source.Close() })
	return New(source.Runs, 1)
}

func TestBalance(t *testing.T) {
	area := formats.Array{Name: "area", Shape: []int{nx, ny}, Data: slices.Repeat([]float64{2}, nx*ny)}
	each := formats.Array{Name: "each", Shape: []int{2 * nx * ny}, Data: slices.Repeat([]float64{3}, 2*nx*ny)}
	arrays := []formats.Array{wave("u", 1), wave("v", 7), wave("T", 500), wave("still", 0), wave("q", 1, 7, 500), wave("vector", 1, 500), area, each}
	for _, c := range []struct {
		variable, weights string
		want              []float64 // for each variable; nil for no weights
	}{
		{"u,v,T", "", []float64{1, 1, 1e-4}},
		{"T,u", "area", []float64{2, 5e5}},
		{"still,u,T", "", []float64{1, 1, 4e-6}},
		{"q", "", []float64{1, 1, 1e-4}},
		{"u,v", "", nil},
		{"vector", "", nil},
		{"u,T", "none", nil},
		{"u,T", "each", []float64{3, 3}},
		{"u,v,T", "area,T=0.25, v=4", []float64{2, 8, 0.5}},
		{"q", "q2=5", []float64{1, 5, 1}},
	} {
		f, err := open(t, c.variable, c.weights, arrays...)
		if err != nil {
			t.Fatal(err)
		}
		weights, _, err := f.Balance(f.Runs[0].Weights)
		g, _ := f.Geometry()
		var got []float64
		for i := 0; weights != nil && i < len(g.Variables); i++ {
			got = append(got, weights[g.Variables[i].Offset+5*g.Variables[i].Stride])
		}
		if err != nil || !floats.EqualFunc(got, c.want, func(a, b float64) bool { return math.Abs(a/b-1) < 1e-9 }) {
			t.Errorf("%s with weights %q: got %v and %v, want %v", c.variable, c.weights, got, err, c.want)
		}
	}
	for weights, want := range map[string]string{"p=1": "choose from u, T", "T=0": "no positive number", "T=hot": "no positive number", "T=1,T=2": "two factors"} {
		if _, err := open(t, "u,T", weights, arrays...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("weights %q give %v", weights, err)
		}
	}
}

func TestComponentsOfOneVector(t *testing.T) {
	for pair, want := range map[string]bool{
		"u v": true, "uo vo": true, "u10 v10": true, "uwnd vwnd": true, "Bx By": true, "vel_x vel_z": true, "x_wind y_wind": true, "u1 u2": true,
		"eastward_wind northward_wind": true, "A A_imag": true, "psi_re psi_im": true, "u:m/s v:m_s-1": true,
		"u T": false, "slp pr": false, "ux By": false, "u:m/s v:cm/s": false, "u vorticity": false, "T1 T2": false,
	} {
		var both [2]geometry.Variable
		for i, item := range strings.Fields(pair) {
			name, unit, _ := strings.Cut(item, ":")
			both[i] = geometry.Variable{Name: name, Unit: strings.ReplaceAll(unit, "_", " ")}
		}
		if geometry.AreOneVector(both[0], both[1]) != want {
			t.Errorf("%s: want %v", pair, want)
		}
	}
}

func TestAxesByName(t *testing.T) {
	f, _ := open(t, "u,T", "", wave("u", 1), wave("T", 1))
	if got, err := f.NumberAxes("y, x"); got != "3,2" || err != nil {
		t.Errorf("y and x of %v are %q, %v", f.Shape, got, err)
	}
	if _, err := f.NumberAxes("lon"); err == nil || !strings.Contains(err.Error(), "some of x, y") {
		t.Errorf("an unknown axis gives %v", err)
	}
}
