package formats

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/spatial/r3"

	"github.com/deep-otd/dotd/data/formats/internal/mesh"
)

func writtenBack(t *testing.T, r Record) *mesh.Mesh {
	path := filepath.Join(t.TempDir(), "a.pvd")
	must(t, WriteSeries(path, []Record{r}, allRows(r), twice(r)))
	return mustRead(t, path, Options{Variable: "mode1"})[0].Mesh.cells()
}

func TestWedgesAreWrittenAsPolyhedraThatFaceOutwards(t *testing.T) {
	for _, corners := range [][]int32{{0, 1, 2, 3, 4, 5}, {0, 2, 1, 3, 5, 4}} { // as VTK 9.7 has them, and as 9.6 does
		wedge := &mesh.Mesh{Points: []float64{0, 0, 0, 1, 0, 0, 0, 1, 0, 0, 0, 1, 1, 0, 1, 0, 1, 1}}
		wedge.Add(mesh.Wedge, corners...)
		r := Record{Rows: 2, Dim: 1, Dt: 1, States: []float64{1, 2}, Mesh: new(Mesh)}
		r.Mesh.place(func() *mesh.Mesh { return wedge }, []mesh.Field{{Name: "p", Components: 1}}, nil)
		back := writtenBack(t, r)
		point := func(i int32) r3.Vec { return r3.Vec{X: back.Points[3*i], Y: back.Points[3*i+1], Z: back.Points[3*i+2]} }
		volume := 0.0
		for face := range back.Faces[0].All {
			for i := 2; i < len(face); i++ {
				volume += r3.Dot(point(face[0]), r3.Cross(point(face[i-1]), point(face[i]))) / 6
			}
		}
		wantClose(t, "the signed volume", []float64{volume}, []float64{0.5}, 1e-15)
	}
}

func TestEveryCurvedHexahedronKeepsItsOrder(t *testing.T) {
	folder := unpacked(t, "meshes.zip", "curved")
	read := func(name string) Record { return mustRead(t, filepath.Join(folder, name), Options{})[0] }
	today, old := read("new.vtu"), read("old.vtu")
	if corners := old.Mesh.cells().Corners; !slices.Equal(corners, read("old_renumbered.vtu").Mesh.cells().Corners) || slices.Equal(corners, today.Mesh.cells().Corners) {
		t.Errorf("an old file has the points %v, unlike in VTK", corners)
	}
	if back := writtenBack(t, today); !back.Equal(today.Mesh.cells()) {
		t.Errorf("it is written back with the points %v", back.Corners)
	}
	// Earlier releases saved their meshes under version 1.0, with the cells as they were.
	saved, err := today.Mesh.MarshalBinary()
	must(t, err)
	var restored Mesh
	must(t, restored.UnmarshalBinary([]byte(strings.Replace(string(saved), `version="2.2"`, `version="1.0"`, 1))))
	if !restored.cells().Equal(today.Mesh.cells()) {
		t.Errorf("it is restored with the points %v", restored.cells().Corners)
	}
}

func TestAStoppedSeriesLeavesTheOldOne(t *testing.T) {
	records := mustRead(t, unpacked(t, "meshes.zip", "vti_cells"), Options{})
	r := records[0]
	for name, files := range map[string]int{"a.pvd": 2, "a.nc": 1} {
		folder := t.TempDir()
		path := filepath.Join(folder, name)
		must(t, WriteSeries(path, records, allRows(r), twice(r)))
		ctx, stop := context.WithCancel(t.Context())
		stopping := Array{"modes", []int{r.Rows, 1, r.Dim}, Blocks[float64](func(write func([]float64) error) error {
			stop()
			return write(make([]float64, r.Rows*r.Dim))
		})}
		if err := WriteSeriesContext(ctx, path, records, allRows(r), stopping); !errors.Is(err, context.Canceled) {
			t.Errorf("%s: got %v", name, err)
		}
		wantRecord(t, mustRead(t, path, Options{Variable: "mode1"})[0], r.Rows, r.Dim, r.Dt, r.States)
		if left, _ := os.ReadDir(folder); len(left) != files {
			t.Errorf("%s: it left %v", name, left)
		}
	}
}

func TestVTKHDFInACollectionIsNamed(t *testing.T) {
	_, err := Read(filepath.Join(writeTree(t, map[string]string{
		"a.pvd": `<VTKFile type="Collection"><Collection><DataSet timestep="0" file="a.vtkhdf"/></Collection></VTKFile>`, "a.vtkhdf": "\x89HDF\r\n\x1a\n",
	}), "a.pvd"), Options{})
	wantRefusal(t, err, "a VTKHDF file", "save the data as a .pvd of XML files")
}

func TestOldStepsReturnIfTheirCollectionCannotBeWritten(t *testing.T) {
	root, full := writeTree(t, map[string]string{"a_vtu/step": "old", "new.tmp/step": "new"}), errors.New("the disk is full")
	if err := replaceFolder(filepath.Join(root, "a_vtu"), filepath.Join(root, "new.tmp"), func() error { return full }); !errors.Is(err, full) {
		t.Errorf("got %v", err)
	}
	if kept := string(contentOf(t, filepath.Join(root, "a_vtu/step"))); kept != "old" {
		t.Errorf("the folder holds the %s steps", kept)
	}
}
