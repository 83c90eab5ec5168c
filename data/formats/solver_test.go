package formats

import (
	"archive/zip"
	"bytes"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// archived returns the files in one of the archives of testdata.
func archived(t testing.TB, name string) fs.FS {
	content := contentOf(t, filepath.Join("testdata", name))
	archive, err := zip.NewReader(bytes.NewReader(content), int64(len(content)))
	must(t, err)
	return archive
}

// unpacked returns a copy of a folder in an archive.
func unpacked(t testing.TB, archive, folder string) string {
	within, err := fs.Sub(archived(t, archive), folder)
	must(t, err)
	path := filepath.Join(t.TempDir(), "case")
	must(t, os.CopyFS(path, within))
	return path
}

func wantClose(t *testing.T, what string, got, want []float64, tolerance float64) {
	t.Helper()
	if len(want) == 0 || !slices.EqualFunc(got, want, func(a, b float64) bool { return math.Abs(a-b) <= tolerance*max(1, math.Abs(b)) }) {
		t.Fatalf("%s:\n%v, want\n%v", what, got, want)
	}
}

func wantWarning(t *testing.T, r Record, phrases ...string) {
	t.Helper()
	for _, phrase := range phrases {
		if !strings.Contains(strings.Join(r.Warnings, "\n"), phrase) {
			t.Errorf("%s: the warnings %q lack %q", r.Describe(), r.Warnings, phrase)
		}
	}
}

func wantNote(t *testing.T, r Record, phrase string) {
	t.Helper()
	if !strings.Contains(r.Describe(), phrase) {
		t.Errorf("%q lacks %q", r.Describe(), phrase)
	}
}

func TestEveryMeshSeries(t *testing.T) {
	root := unpacked(t, "meshes.zip", ".")
	sizes, _ := filepath.Glob(filepath.Join(root, "*.npy"))
	if len(sizes) < 40 {
		t.Fatalf("only %d series", len(sizes))
	}
	for _, path := range sizes {
		t.Run(strings.TrimSuffix(filepath.Base(path), ".npy"), func(t *testing.T) {
			weights := mustRead(t, path, Options{TimeColumn: "none"})[0].States
			r := mustRead(t, strings.TrimSuffix(path, ".npy"), Options{Variable: "p,U"})[0]
			n := len(weights)
			components := r.Dim/n - 1
			wantRecord(t, r, 3, n*(1+components), 0.25, nil)
			wantClose(t, "weights of p", r.Weights[:n], weights, 2e-6)
			last, points := r.States[2*r.Dim:], r.Mesh.cells().Points
			for i := range n {
				wantClose(t, "p", []float64{r.States[r.Dim+i], last[i]}, []float64{float64(i) + 0.25, float64(i) + 0.5}, 0)
				for c := range components {
					at := n + i*components + c
					wantClose(t, "U and its weight", []float64{last[at] - 0.5, r.Weights[at]}, []float64{r.States[at], weights[i]}, 1e-5)
					if r.Mesh.onPoints() {
						wantClose(t, "a point", points[3*i+c:][:1], r.States[at:][:1], 1e-5)
					}
				}
			}
			if r.Warnings != nil || components < 2 {
				t.Errorf("%s warns %q", r.Describe(), r.Warnings)
			}
		})
	}
}

func TestEveryOpenFOAMForm(t *testing.T) {
	root := unpacked(t, "openfoam.zip", ".")
	read := func(form, fields string) Record {
		return mustRead(t, filepath.Join(root, form), Options{Variable: fields})[0]
	}
	plain := read("ascii", "U,p")
	wantRecord(t, plain, 5, 18*4, 0.1, nil)
	wantClose(t, "the uniform start", plain.States[:6], []float64{0.5, 0, 0, 0.5, 0, 0}, 0)
	_, values, _ := strings.Cut(string(contentOf(t, filepath.Join(root, "ascii/0.4/U"))), "\n(\n(")
	if want := fmt.Sprintf("%.12g %.12g", plain.States[4*plain.Dim], plain.States[4*plain.Dim+1]); !strings.HasPrefix(values, want) {
		t.Errorf("the last U begins %s, but its file %.40s", want, values)
	}
	for form, tolerance := range map[string]float64{"binary": 1e-9, "gzipped": 0, "decomposed": 0, "collated": 1e-9, "ranks": 1e-9, "vtk": 1e-6, "legacy_vtk": 1e-6, "vtk/ascii.vtm.series": 1e-6} {
		r := read(form, "U,p")
		wantRecord(t, r, 5, 18*4, 0.1, nil)
		wantClose(t, form, r.States, plain.States, tolerance)
		wantClose(t, form+"'s weights", r.Weights, plain.Weights, tolerance)
		if r.Warnings != nil {
			t.Errorf("%s warns %q", form, r.Warnings)
		}
	}
	for form, tolerance := range map[string]float64{"ascii": 1e-11, "dual": 1e-11, "dual_vtk": 1e-6} {
		volumes := read(form, "V")
		wantClose(t, form+"'s volumes", volumes.Weights, volumes.States, tolerance)
	}
	must(t, os.WriteFile(filepath.Join(root, "ascii", "case.foam"), nil, 0o600))
	wantNote(t, read("ascii/case.foam", ""), "U: 5 snapshots × 54 values (18 × 3), dt 0.1; times from time; on 18 cells; weights from the cells' volumes")
	wantNote(t, read("vtk", "point/p"), "on 48 points")
	wantSlabs(t, filepath.Join(root, "vtk"), Options{Variable: "p"}, read("vtk", "p").States)
	_, err := Read(filepath.Join(root, "ascii/0.1/U"), Options{})
	wantRefusal(t, err, "give the case folder", "--variable U")
	_, err = Read(filepath.Join(root, "ascii"), Options{Variable: "T"})
	wantRefusal(t, err, `no field "T"`, "U, p")
}

func TestEveryOpenFOAMHistory(t *testing.T) {
	root := unpacked(t, "openfoam.zip", ".")
	for _, c := range []struct {
		folder, fields, first string
		dim                   int
	}{{"probes", "", "probe0_x", 6}, {"probes", "p", "probe0", 2}, {"probes", "U,p", "U.probe0_x", 8}, {"forces", "", "total_x", 9}} {
		whole := mustRead(t, filepath.Join(root, "ascii/postProcessing", c.folder), Options{Variable: c.fields})[0]
		r := mustRead(t, filepath.Join(root, "restarted/postProcessing", c.folder), Options{Variable: c.fields})[0]
		wantRecord(t, r, 8, c.dim, 0.05, nil)
		wantClose(t, c.folder, r.States, whole.States, 1e-6)
		if wantNote(t, r, "from 2 starts, which replace 2 rows"); r.Columns[0] != c.first {
			t.Errorf("the columns are %v", r.Columns)
		}
	}
	cutShort(t, filepath.Join(root, "restarted/postProcessing/probes/0.2/U"), -9)
	r := mustRead(t, filepath.Join(root, "restarted/postProcessing/probes"), Options{})[0]
	wantRecord(t, r, 7, 6, 0.05, nil)
	wantWarning(t, r, "0.2/U is half-written")
}

// cutShort drops some bytes from the end of a file, or else cuts it within its values.
func cutShort(t *testing.T, path string, by int) {
	content := contentOf(t, path)
	if at := bytes.Index(content, []byte("internalField")); by == 0 && at > 0 {
		by = at + 100 - len(content)
	} else if by == 0 {
		by = -len(content) * 2 / 5
	}
	must(t, os.WriteFile(path, content[:len(content)+by], 0o600))
}

func TestHalfWrittenSteps(t *testing.T) {
	for _, c := range [][4]string{
		{"openfoam.zip", "ascii", "0.4/U", "0.2/U"},
		{"openfoam.zip", "binary", "0.4/U", "0.2/U"},
		{"openfoam.zip", "gzipped", "0.4/U.gz", "0.2/U.gz"},
		{"openfoam.zip", "decomposed", "processor2/0.4/U", "processor1/0.2/U"},
		{"meshes.zip", "vtu_raw_ZLib", "step_10.vtu", "step_5.vtu"},
		{"meshes.zip", "legacy_vts_cells", "step_10.vtk", "step_5.vtk"},
		{"meshes.zip", "nek_2d", "box0.f00003", "box0.f00002"},
	} {
		t.Run(c[1], func(t *testing.T) {
			path := unpacked(t, c[0], c[1])
			whole := mustRead(t, path, Options{})[0]
			cutShort(t, filepath.Join(path, c[2]), 0)
			r := mustRead(t, path, Options{})[0]
			wantRecord(t, r, whole.Rows-1, whole.Dim, whole.Dt, whole.States[:(whole.Rows-1)*whole.Dim])
			wantWarning(t, r, strings.TrimSuffix(c[2], "U.gz"))
			must(t, os.CopyFS(path+"2", os.DirFS(unpacked(t, c[0], c[1]))))
			cutShort(t, filepath.Join(path+"2", c[3]), 0)
			_, err := Read(path+"2", Options{})
			wantRefusal(t, err, c[3])
		})
	}
}

func TestMissingSteps(t *testing.T) {
	path := unpacked(t, "openfoam.zip", "ascii")
	must(t, os.RemoveAll(filepath.Join(path, "0.2")))
	r := mustRead(t, path, Options{})[0]
	wantClose(t, "times", r.Times, []float64{0, 0.1, 0.3, 0.4}, 1e-15)
	wantWarning(t, r, "missing at time 0.2, between 0.1/ and 0.3/")

	path = unpacked(t, "openfoam.zip", "vtk")
	must(t, os.Remove(filepath.Join(path, "ascii_4/internal.vtu")))
	wantWarning(t, mustRead(t, path, Options{})[0], "ascii_4/internal.vtu: the file is missing")
}

func replaceIn(t *testing.T, path, old, new string) {
	t.Helper()
	content := string(contentOf(t, path))
	if !strings.Contains(content, old) {
		t.Fatalf("%s lacks %q", path, old)
	}
	must(t, os.WriteFile(path, []byte(strings.Replace(content, old, new, 1)), 0o600))
}

func TestAStartGivenByAMacroIsLeftOut(t *testing.T) {
	for _, macro := range []string{
		"uniform $inflow", "uniform ($speed 0 0)", "uniform #eval{ vector(1, 0, 0) }", "$start",
		"uniform (36 0 0) [km/hr]", "uniform [km/hr] (36 0 0)", "{ type zonal; defaultValue (1 0 0); zones {} }",
	} {
		path := unpacked(t, "openfoam.zip", "ascii")
		replaceIn(t, filepath.Join(path, "0/U"), "uniform (0.5 0 0)", macro)
		wantNote(t, mustRead(t, path, Options{})[0], "4 snapshots")
	}
}

func TestChangingMeshesAreRefused(t *testing.T) {
	path := unpacked(t, "openfoam.zip", "ascii")
	must(t, os.CopyFS(filepath.Join(path, "0.4/polyMesh"), os.DirFS(filepath.Join(path, "constant/polyMesh"))))
	mustRead(t, path, Options{}) // written again, but unchanged
	must(t, os.Remove(filepath.Join(path, "0.4/polyMesh/faces")))
	mustRead(t, path, Options{})
	replaceIn(t, filepath.Join(path, "0.4/polyMesh/points"), "(0 0 0)", "(0 0.001 0)")
	_, err := Read(path, Options{})
	wantRefusal(t, err, "the mesh changes at 0.4/polyMesh")

	path = unpacked(t, "meshes.zip", "vti_cells")
	replaceIn(t, filepath.Join(path, "step_10.vti"), `Spacing="0.5`, `Spacing="0.6`)
	_, err = Read(path, Options{})
	wantRefusal(t, err, "the mesh changes at step_10.vti")

	path = unpacked(t, "meshes.zip", "nek_2d")
	must(t, os.Rename(filepath.Join(unpacked(t, "meshes.zip", "nek_3d"), "box0.f00002"), filepath.Join(path, "box0.f00002")))
	_, err = Read(path, Options{})
	wantRefusal(t, err, "the mesh changes at box0.f00002")
}

func TestFilesOfOneStepEachMakeOneRun(t *testing.T) {
	nek := unpacked(t, "meshes.zip", "nek_3d")
	for _, folder := range []string{unpacked(t, "meshes.zip", "vtr_points"), nek} {
		paths, _ := filepath.Glob(filepath.Join(folder, "*")) // step_10 comes before step_5
		source, err := OpenAll(paths, Options{})
		must(t, err)
		records, err := source.load()
		must(t, err)
		want := mustRead(t, folder, Options{})[0]
		wantRecord(t, records[0], 3, want.Dim, 0.25, want.States)
	}
	must(t, os.WriteFile(filepath.Join(nek, "box.nek5000"), []byte("filetemplate: box%01d.f%05d\nfirsttimestep: 1\n"), 0o600))
	wantNote(t, mustRead(t, filepath.Join(nek, "box.nek5000"), Options{})[0], "weights from the mass matrix (24 in all)")
}

func TestFilesOutsideTheCaseAreNamed(t *testing.T) {
	path, other := unpacked(t, "meshes.zip", "meshio_zlib_vtu"), unpacked(t, "meshes.zip", "meshio_zlib_vtu")
	replaceIn(t, filepath.Join(path, "all.pvd"), "1zlib.vtu", filepath.Join(other, "1zlib.vtu"))
	must(t, os.Remove(filepath.Join(path, "2zlib.vtu")))
	must(t, os.Symlink(filepath.Join(other, "2zlib.vtu"), filepath.Join(path, "2zlib.vtu")))
	wantWarning(t, mustRead(t, path, Options{})[0], "outside its folder", filepath.Join(other, "1zlib.vtu"), filepath.Join(other, "2zlib.vtu"))
	_, err := Read(path, Options{Variable: "T"})
	wantRefusal(t, err, "outside its folder")
}

func TestVTKPastTheLimits(t *testing.T) {
	image := func(root, extent, array string) string {
		return fmt.Sprintf(`<VTKFile type="ImageData" %s><ImageData><Piece Extent="%s"><PointData><DataArray Name="p" type="Float32" %s</DataArray></PointData></Piece></ImageData></VTKFile>`, root, extent, array)
	}
	for text, phrase := range map[string]string{
		"<VTKFile>" + strings.Repeat("<a>", 40):                                                                           "levels",
		image("", "0 9999 0 9999 0 9", `format="ascii">1 2`):                                                              "lacks the values",
		image("", "0 1e9 0 1e9 0 1e9", `format="ascii">1 2`):                                                              "limit",
		image(`compressor="vtkZLibDataCompressor"`, "0 1 0 0 0 0", `format="binary">AQAAAP///38AAAAAAgAAAA==eJw=`):        "past the limit",
		`<VTKFile type="vtkMultiBlockDataSet"><vtkMultiBlockDataSet><DataSet file="a"/></vtkMultiBlockDataSet></VTKFile>`: "named twice",
		"# vtk DataFile Version 3.0\n\nBINARY\nDATASET POLYDATA\nPOINTS 1000000000 double\n0":                             "truncated",
		image("", "0 9 0 9 0 0", `NumberOfComponents="10000000" format="ascii">`+strings.Repeat("1 ", 100)):               "claims 10000000 components",
	} {
		_, err := Read(tempFile(t, "a", text), Options{})
		wantRefusal(t, err, phrase)
	}
}
