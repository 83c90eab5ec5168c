package formats

import (
	"errors"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"
)

func arraysFile(t *testing.T, arrays ...Array) string {
	path := filepath.Join(t.TempDir(), "a.npz")
	must(t, WriteNPZ(path, arrays...))
	return path
}

func TestOneWeightServesAllComponents(t *testing.T) {
	weights := Array{"weights", []int{5}, []float64{1, 2, 3, 4, 5}}
	sideBySide, inTurn := []float64{1, 1, 2, 2, 3, 3, 4, 4, 5, 5}, []float64{1, 2, 3, 4, 5, 1, 2, 3, 4, 5}
	for _, c := range []struct {
		shape        []int
		values, want []float64
	}{
		{[]int{1, 5, 2}, pattern(1, 10), sideBySide},
		{[]int{1, 2, 5}, pattern(1, 10), inTurn},
		{[]int{1, 10}, []float64{9, 0, 8, 1, 9, 0, 8, 1, 9, 0}, sideBySide},
		{[]int{1, 10}, []float64{9, 8, 7, 6, 5, 4, 3, 2, 1, 0}, inTurn},
	} {
		path := arraysFile(t, Array{"x", c.shape, c.values}, weights)
		for _, given := range []string{"weights", path} {
			wantClose(t, "weights", mustRead(t, path, Options{Weights: given, Variable: "x", TimeAxis: "first"})[0].Weights, c.want, 0)
		}
		r := mustRead(t, path, Options{Variable: "x"})[0]
		if wantNote(t, r, "--weights weights"); r.Weights != nil {
			t.Error("weights were used unasked")
		}
	}
	for phrase, shape := range map[string][]int{"nothing tells": {2, 5, 5}, "do not fit": {2, 4, 6}} {
		_, err := Read(arraysFile(t, Array{"x", shape, pattern(2, shape[1]*shape[2])}, weights), Options{Weights: "weights"})
		wantRefusal(t, err, "--weights", phrase)
	}
}

func TestLatitudeWeights(t *testing.T) {
	wantNote(t, mustRead(t, "testdata/cases/days.nc", Options{})[0], "--weights latitude")
	w := mustRead(t, "testdata/cases/days.nc", Options{Weights: "latitude"})[0].Weights
	wantClose(t, "weights", []float64{w[0], w[5], w[6], w[12], w[29]}, []float64{0.5, 0.5, math.Sqrt(0.75), 1, 0.5}, 1e-15)
}

func TestCoordinatesOfPlainArrays(t *testing.T) {
	folder := unpacked(t, "openfoam.zip", "ascii")
	solver := mustRead(t, folder, Options{})[0]
	r := mustRead(t, arraysFile(t, Array{"x", []int{5, 18, 3}, solver.States}), Options{Coordinates: folder})[0]
	wantClose(t, "the case's weights", r.Weights, solver.Weights, 0)
	if r = mustRead(t, folder, Options{Weights: "none"})[0]; r.Weights != nil || !r.Mesh.HasPoints() {
		t.Errorf("%s has the weights %v", r.Describe(), r.Weights)
	}
	path := arraysFile(t, Array{"u", []int{4, 2, 3}, pattern(4, 6)}, Array{"x", []int{3}, []float64{0, 1, 3}}, Array{"y", []int{2}, []float64{0, 2}})
	r = mustRead(t, path, Options{Coordinates: "x,y"})[0]
	wantClose(t, "the trapezoidal rule", r.Weights, []float64{0.5, 1.5, 1, 0.5, 1.5, 1}, 1e-15)
	wantClose(t, "the last point", r.Mesh.cells().Points[15:], []float64{3, 2, 0}, 0)
	_, err := Read(path, Options{Coordinates: "q"})
	wantRefusal(t, err, "--coordinates q", "no such file")
}

// wantLinear checks each pixel within the mesh against a function of its place.
func wantLinear(t *testing.T, p Picture, tolerance float64, want func(a, b float64) float64) {
	t.Helper()
	inside := 0
	for i, got := range p.Values {
		a := p.Min[0] + (float64(i%p.Cols)+0.5)/float64(p.Cols)*(p.Max[0]-p.Min[0])
		b := p.Max[1] - (float64(i/p.Cols)+0.5)/float64(p.Rows)*(p.Max[1]-p.Min[1])
		if !math.IsNaN(got) {
			inside++
			wantClose(t, p.Quantity+" "+p.Plane, []float64{got}, []float64{want(a, b)}, tolerance)
		}
	}
	if inside < len(p.Values)/2 {
		t.Errorf("%s %s: only %d of %d pixels have a value", p.Quantity, p.Plane, inside, len(p.Values))
	}
}

func TestDrawing(t *testing.T) {
	// A solid rotation about (1, 2, 3), whose vorticity is twice that.
	solid := mustRead(t, unpacked(t, "meshes.zip", "nek_3d"), Options{})[0]
	var rotation []float64
	for p := range slices.Chunk(solid.Mesh.cells().Points, 3) {
		rotation = append(rotation, 2*p[2]-3*p[1], 3*p[0]-p[2], p[1]-2*p[0])
	}
	saved, err := solid.Mesh.MarshalBinary()
	must(t, err)
	var restored Mesh
	must(t, restored.UnmarshalBinary(saved))
	pictures := restored.Draw([][]float64{rotation}, 30)[0]
	for i, vorticity := range []float64{6, 4, 2} {
		wantLinear(t, pictures[i], 1e-6, func(_, _ float64) float64 { return vorticity })
	}
	flat := mustRead(t, unpacked(t, "meshes.zip", "vti_points"), Options{})[0]
	pictures = flat.Mesh.Draw([][]float64{flat.States[:flat.Dim]}, 30)[0]
	wantLinear(t, pictures[1], 1e-12, func(x, _ float64) float64 { return x })
	wantLinear(t, pictures[2], 1e-12, func(_, y float64) float64 { return y })

	// Latitudes run from north to south in this file, and north is drawn on top.
	globe := mustRead(t, "testdata/cases/days.nc", Options{})[0]
	latitudes := make([]float64, 30)
	for i := range latitudes {
		latitudes[i] = float64(60 - 30*(i/6))
	}
	wantLinear(t, globe.Mesh.Draw([][]float64{latitudes}, 30)[0][0], 1e-12, func(_, lat float64) float64 { return lat })

	var points, xs []float64
	for i := range 400 {
		points, xs = append(points, float64(i%20)/20, float64(i/20)/20), append(xs, float64(i%20)/20)
	}
	path := arraysFile(t, Array{"u", []int{1, 400}, xs}, Array{"centres", []int{400, 2}, points})
	scattered := mustRead(t, path, Options{Coordinates: "centres", TimeAxis: "first"})[0]
	wantLinear(t, scattered.Mesh.Draw([][]float64{xs}, 30)[0][0], 0.0251, func(x, _ float64) float64 { return min(max(x, 0), 0.95) })
}

// twice returns each snapshot and its negative, in blocks that ignore the rows.
func twice(r Record) Array {
	var values []float64
	for row := range slices.Chunk(r.States, r.Dim) {
		values = append(values, row...)
		for _, value := range row {
			values = append(values, -value)
		}
	}
	return Array{"modes", []int{r.Rows, 2, r.Dim}, Blocks[float64](func(write func([]float64) error) error {
		for part := range slices.Chunk(values, 7) {
			if err := write(part); err != nil {
				return err
			}
		}
		return nil
	})}
}

func allRows(r Record) (rows []int64) {
	for i := range int64(r.Rows) {
		rows = append(rows, i)
	}
	return rows
}

func TestParaViewSeries(t *testing.T) {
	for _, folder := range []string{unpacked(t, "openfoam.zip", "ascii"), unpacked(t, "openfoam.zip", "dual"), unpacked(t, "meshes.zip", "vtp_points")} {
		records, path := mustRead(t, folder, Options{Variable: "U,p"}), filepath.Join(t.TempDir(), "a&b.pvd")
		r := records[0]
		for range 2 { // the second replaces the first
			must(t, WriteSeries(path, records, allRows(r), twice(r), Array{"growth", []int{r.Rows, 2}, pattern(r.Rows, 2)}))
		}
		back := mustRead(t, path, Options{Variable: "mode1_U,mode1_p"})[0]
		wantRecord(t, back, r.Rows, r.Dim, r.Dt, r.States)
		wantClose(t, "weights", back.Weights, r.Weights, 1e-14)
		second := mustRead(t, path, Options{Variable: "mode2"})[0]
		wantClose(t, "a tuple", second.States[:4], []float64{-r.States[0], -r.States[1], -r.States[2], -r.States[r.Dim*3/4]}, 0)
	}
}

func TestASeriesLosesNothingOfTheUsers(t *testing.T) {
	records, folder := mustRead(t, unpacked(t, "meshes.zip", "vti_cells"), Options{}), t.TempDir()
	r, path, failure := records[0], filepath.Join(folder, "a.pvd"), errors.New("stopped")
	stops := Array{"modes", []int{r.Rows, 1, r.Dim}, Blocks[float64](func(write func([]float64) error) error {
		return errors.Join(write(r.States[:r.Dim]), failure)
	})}
	if err := WriteSeries(path, records, allRows(r), stops); !errors.Is(err, failure) {
		t.Errorf("got %v", err)
	}
	if left, _ := os.ReadDir(folder); len(left) > 0 {
		t.Errorf("a failure left %v", left)
	}
	must(t, WriteSeries(path, records, allRows(r), twice(r)))
	must(t, os.WriteFile(filepath.Join(folder, "a_vtu", "notes.txt"), nil, 0o600))
	wantRefusal(t, WriteSeries(path, records, allRows(r), twice(r)), "a_vtu is in the way")
	wantRefusal(t, CheckSeries(path, []Record{{}}), "--coordinates")
}

func TestNetCDFSeriesKeepsTheCoordinates(t *testing.T) {
	records, path := mustRead(t, "testdata/cases/months.nc", Options{}), filepath.Join(t.TempDir(), "a.nc")
	r := records[0]
	must(t, WriteSeries(path, records, allRows(r), twice(r), Array{"growth", []int{r.Rows, 2}, pattern(r.Rows, 2)}))
	back := mustRead(t, path, Options{Variable: "mode1"})[0]
	wantRecord(t, back, r.Rows, r.Dim, r.Dt, r.States)
	wantRecord(t, mustRead(t, path, Options{Variable: "growth"})[0], r.Rows, 2, r.Dt, pattern(r.Rows, 2))
	wantClose(t, "the first days of months", back.Mesh.times.Values[:3], []float64{3652, 3683, 3712}, 0)
	wantClose(t, "points", back.Mesh.cells().Points, r.Mesh.cells().Points, 0)
}
