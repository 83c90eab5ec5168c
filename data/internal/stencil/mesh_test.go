package stencil

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/internal/fields"
)

// domainOf writes files, and finds the domain of their folder as it is after saving and loading.
func domainOf(t *testing.T, files map[string]string, variable string) *Domain {
	t.Helper()
	root := t.TempDir()
	for name, content := range files {
		path := filepath.Join(root, name)
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(content), 0o600)); err != nil {
			t.Fatal(err)
		}
	}
	source, err := formats.Open(root, formats.Options{Variable: variable})
	if err != nil {
		t.Fatal(err)
	}
	defer source.Close()
	run := source.Runs[0]
	found := find(t, &fields.Fields{Runs: source.Runs, Rows: run.Rows, Dim: run.Dim, Shape: run.Shape}, run.Weights)
	saved, err := json.Marshal(found)
	d := new(Domain)
	if err := errors.Join(err, json.Unmarshal(saved, d), d.Check()); err != nil || !reflect.DeepEqual(d.Derivatives(2, 0), found.Derivatives(2, 0)) {
		t.Fatalf("the saved domain has other derivatives, or %v", err)
	}
	return d
}

// wave is a product of cosines, with a wavenumber and a phase for each axis.
type wave struct{ k, phase vector }

// at returns its derivative along some axes.
func (w wave) at(p []float64, along ...int) float64 {
	value := 1.0
	for _, axis := range along {
		value *= w.k[axis]
		w.phase[axis] += math.Pi / 2
	}
	for axis, x := range p {
		value *= math.Cos(w.k[axis]*x + w.phase[axis])
	}
	return value
}

func (w wave) times(step int, p ...float64) float64 { return math.Sin(float64(step)) * w.at(p) }

// wantDerivatives compares those of a wave with the exact ones.
func wantDerivatives(t *testing.T, d *Domain, ops *Derivatives, w wave, first, second float64) {
	t.Helper()
	check := func(m *Matrix, limit float64, along ...int) {
		t.Helper()
		miss := worst(m, func(site int) float64 { return w.at(d.point(int32(site))) }, func(site int) float64 { return w.at(d.point(int32(site)), along...) })
		if !(miss < limit) {
			t.Errorf("the derivative along %v is off by %.2g", along, miss)
		}
	}
	for axis := range d.Axes {
		check(ops.First[axis], first, axis)
		check(ops.Second[axis], second, axis, axis)
	}
	check(ops.Mixed[0], second, 0, 1)
}

// conditionsAt returns those of a variable at the faces whose normals point along an axis.
func conditionsAt(d *Domain, variable, axis int) (found []Condition) {
	for _, face := range d.Mesh.Faces {
		condition := d.Variables[variable].Walls[face.Part].Condition
		if largest(face.Normal) == axis && !slices.Contains(found, condition) {
			found = append(found, condition)
		}
	}
	return found
}

// triangles returns a series on the unit square, cut at random.
func triangles(n int, onPoints bool, waves map[string]wave) map[string]string {
	random := rand.New(rand.NewPCG(7, 8))
	var points, centres [][]float64
	var mesh strings.Builder
	fmt.Fprintf(&mesh, "# vtk DataFile Version 3.0\n\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS %d double\n", (n+1)*(n+1))
	for i := range (n + 1) * (n + 1) {
		p := []float64{float64(i % (n + 1)), float64(i / (n + 1))}
		for axis, x := range p {
			if x > 0 && x < float64(n) {
				x += 0.4 * (random.Float64() - 0.5)
			}
			p[axis] = x / float64(n)
		}
		points = append(points, p)
		fmt.Fprintln(&mesh, p[0], p[1], 0)
	}
	fmt.Fprintln(&mesh, "CELLS", 2*n*n, 8*n*n)
	for i := range n * n {
		a := i + i/n
		corners, turn := []int{a, a + 1, a + n + 2, a + n + 1}, random.IntN(2)
		for half := range 2 {
			centre := make([]float64, 2)
			mesh.WriteString("3")
			for k := range 3 {
				corner := corners[(turn+2*half+k)%4]
				centre[0] += points[corner][0] / 3
				centre[1] += points[corner][1] / 3
				fmt.Fprint(&mesh, " ", corner)
			}
			mesh.WriteString("\n")
			centres = append(centres, centre)
		}
	}
	fmt.Fprint(&mesh, "CELL_TYPES ", 2*n*n, "\n", strings.Repeat("5\n", 2*n*n))
	sites, kind := centres, "CELL_DATA"
	if onPoints {
		sites, kind = points, "POINT_DATA"
	}
	files := map[string]string{}
	for step := range 4 {
		content := bytes.NewBufferString(mesh.String())
		fmt.Fprintln(content, kind, len(sites))
		for name, w := range waves {
			fmt.Fprintf(content, "SCALARS %s double\nLOOKUP_TABLE default\n", name)
			for _, p := range sites {
				fmt.Fprintln(content, w.times(step, p...))
			}
		}
		files[fmt.Sprintf("flow%d.vtk", step)] = content.String()
	}
	return files
}

func TestTriangles(t *testing.T) {
	walled := wave{vector{math.Pi, math.Pi}, vector{math.Pi / 2, 0}}
	open := wave{vector{2, 2}, vector{0.7, 0.5}}
	for _, onPoints := range []bool{true, false} {
		d := domainOf(t, triangles(14, onPoints, map[string]wave{"a": walled, "b": open}), "a,b")
		got := [][]Condition{conditionsAt(d, 0, 0), conditionsAt(d, 0, 1), conditionsAt(d, 1, 0)}
		if want := [][]Condition{{Zero}, {ZeroFlux}, {Open}}; !reflect.DeepEqual(got, want) {
			t.Errorf("on points %v: the conditions are %v, not %v", onPoints, got, want)
		}
		wantDerivatives(t, d, d.Derivatives(2, 0), walled, 0.04, 0.4)
		wantDerivatives(t, d, d.Derivatives(2), open, 0.04, 0.4) // second derivatives are of the first order at the boundary
		if size := d.Size(0)[d.Sites/2]; size < 0.4/14 || size > 1.5/14 {
			t.Errorf("a cell of 1/14 has the size %v", size)
		}
		wantDecay(t, d, -math.Pi*math.Pi)
	}
}

// wantDecay checks that diffusion damps every field, and the slowest at its exact rate.
func wantDecay(t *testing.T, d *Domain, slowest float64) {
	t.Helper()
	laplacian := Sum([]float64{1, 1}, d.Derivatives(2, 0).Second)
	full := mat.NewDense(d.Sites, d.Sites, nil)
	for i := range d.Sites {
		for _, e := range laplacian.appendRow(nil, i, 1) {
			full.Set(i, int(e.column), e.value)
		}
	}
	for _, site := range d.Variables[0].Fixed {
		clear(full.RawRowView(int(site)))
		full.Set(int(site), int(site), 100*slowest)
	}
	var eigen mat.Eigen
	eigen.Factorize(full, mat.EigenNone)
	most := math.Inf(-1)
	for _, value := range eigen.Values(nil) {
		most = max(most, real(value))
	}
	if !(math.Abs(most/slowest-1) < 0.03) {
		t.Errorf("the slowest rate of diffusion is %v, not %v", most, slowest)
	}
}

// channel returns an OpenFOAM case of n × n × 1 cells, periodic in x, with a wall below and a mirror above.
// The cells are stretched in y, and sheared by skew.
func channel(n int, skew float64, w wave) map[string]string {
	file := func(class, body string) string {
		return fmt.Sprintf("FoamFile { format ascii; class %s; }\n%s", class, body)
	}
	list := func(items []string) string {
		return fmt.Sprintf("%d\n(\n%s\n)\n", len(items), strings.Join(items, "\n"))
	}
	height := func(j int) float64 { return math.Expm1(float64(j)/float64(n)) / math.Expm1(1) }
	var points, faces, owners, neighbours, patches []string
	for i := range 2 * (n + 1) * (n + 1) {
		y := height(i / 2 / (n + 1))
		points = append(points, fmt.Sprintf("(%v %v %v)", float64(i/2%(n+1))/float64(n)+skew*y, y, i%2))
	}
	face := func(cell, side int) {
		a := 2 * (cell + cell/n)
		base := []int{a, a + 2, a + 2*n + 4, a + 2*n + 2}
		from, to := base[side%4], base[(side+1)%4]
		corners := map[int][]int{4: {base[3], base[2], base[1], base[0]}, 5: {base[0] + 1, base[1] + 1, base[2] + 1, base[3] + 1}}[side]
		if corners == nil {
			corners = []int{from, to, to + 1, from + 1}
		}
		faces = append(faces, fmt.Sprintf("4(%d %d %d %d)", corners[0], corners[1], corners[2], corners[3]))
		owners = append(owners, fmt.Sprint(cell))
	}
	for cell := range n * n {
		for side, other := range []int{1: cell + 1, 2: cell + n} {
			if side == 1 && other%n > 0 || side == 2 && other < n*n {
				face(cell, side)
				neighbours = append(neighbours, fmt.Sprint(other))
			}
		}
	}
	for side, p := range []struct {
		entries              string
		first, stride, count int
	}{
		{"floor { type wall;", 0, 1, n}, {"right { type cyclic; neighbourPatch left;", n - 1, n, n},
		{"roof { type patch;", n*n - n, 1, n}, {"left { type cyclic; inGroups List<word> 1(cyclic); neighbourPatch right;", 0, n, n},
		{"back { type empty;", 0, 1, n * n}, {"front { type empty;", 0, 1, n * n},
	} {
		patches = append(patches, fmt.Sprintf("%s nFaces %d; startFace %d; }", p.entries, p.count, len(faces)))
		for i := range p.count {
			face(p.first+i*p.stride, side)
		}
	}
	files := map[string]string{}
	for name, items := range map[string][]string{"points": points, "faces": faces, "owner": owners, "neighbour": neighbours, "boundary": patches} {
		files["constant/polyMesh/"+name] = file("list", list(items))
	}
	for step := range 4 {
		var values []string
		for cell := range n * n {
			y := (height(cell/n) + height(cell/n+1)) / 2
			u := w.times(step, (float64(cell%n)+0.5)/float64(n)+skew*y, y)
			values = append(values, fmt.Sprintf("(%v %v %v)", u, u, 1e-19*u))
		}
		files[fmt.Sprint(step, "/U")] = file("volVectorField", "internalField nonuniform List<vector> "+list(values)+
			"; boundaryField { floor { type fixedValue; value uniform (0 0 0); } roof { type slip; } }")
	}
	return files
}

func TestOpenFOAMPatches(t *testing.T) {
	// Uy is the same wave as Ux, so only the file can tell that it vanishes at the roof.
	w := wave{vector{2 * math.Pi, math.Pi / 2}, vector{1, math.Pi / 2}}
	d := domainOf(t, channel(32, 0.1, w), "U")
	if got := d.Describe(); got != "a 2-D mesh of 1024 sites, periodic in x, with walls" || len(d.Constant) != 1 || d.Constant[0].Name != "Uz" {
		t.Fatalf("it is %s, and %v are constant", got, d.Constant)
	}
	got := [][]Condition{conditionsAt(d, 0, 0), conditionsAt(d, 0, 1), conditionsAt(d, 1, 1)}
	if want := [][]Condition{nil, {Zero, ZeroFlux}, {Zero}}; !reflect.DeepEqual(got, want) {
		t.Errorf("the conditions are %v, not %v", got, want)
	}
	wantDerivatives(t, d, d.Derivatives(2, 0), w, 0.03, 0.3)

	d = domainOf(t, channel(12, 0, w), "U")
	walls := [][]Wall{d.Variables[0].Walls[:2], d.Variables[1].Walls[:2]}
	want := [][]Wall{{{Zero, 0.5}, {ZeroFlux, 0.5}}, {{Zero, 0.5}, {Zero, 0.5}}}
	if got := d.Describe(); got != "a grid of 12 × 12, periodic in x, with walls" || !reflect.DeepEqual(walls, want) {
		t.Errorf("one block is %s with %v", got, walls)
	}
}

// nekSeries returns 3 × 3 curved elements of 7 × 7 points on the unit square.
func nekSeries(w wave) map[string]string {
	const elements, n = 9, 7
	nodes := []float64{-1, -0.830223896278567, -0.468848793470714, 0, 0.468848793470714, 0.830223896278567, 1}
	files := map[string]string{}
	for step := range 4 {
		var points, values []float64
		numbers := []int32{1, 2, 3, 4, 5, 6, 7, 8, 9}
		for e := range elements {
			var xs, ys []float64
			for i := range n * n {
				x, y := (float64(e%3)+(nodes[i%n]+1)/2)/3, (float64(e/3)+(nodes[i/n]+1)/2)/3
				x += x * (1 - x) * y * (1 - y)
				xs, ys = append(xs, x), append(ys, y)
				values = append(values, float64(float32(1+w.times(step, x, y))))
			}
			points = slices.Concat(points, xs, ys)
		}
		content := bytes.NewBufferString(fmt.Sprintf("%-132s", fmt.Sprintf("#std 8 7 7 1 9 9 %d %[1]d 0 1 XT", step)))
		for _, block := range []any{float32(6.54321), numbers, points, values} {
			_ = binary.Write(content, binary.LittleEndian, block) // a buffer takes all
		}
		files[fmt.Sprintf("flow0.f%05d", step+1)] = content.String()
	}
	return files
}

func TestSpectralElements(t *testing.T) {
	w := wave{vector{2 * math.Pi, math.Pi}, vector{1, math.Pi / 2}}
	d := domainOf(t, nekSeries(w), "T")
	wantDerivatives(t, d, d.Derivatives(2, 0), w, 2e-4, 0.01)
	// Three elements of six intervals each way, and x wraps but for the corners, which do not move.
	if nodes := len(slices.Compact(slices.Sorted(slices.Values(d.Mesh.Nodes)))); nodes != 18*19+2 {
		t.Errorf("there are %d distinct points", nodes)
	}
}
