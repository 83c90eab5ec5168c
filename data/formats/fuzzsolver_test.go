package formats

import (
	"io/fs"
	"math"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/deep-otd/dotd/data/formats/internal/parquet"
)

// exercise takes whatever opens through the reader, the drawing and the saving of its mesh.
func exercise(t *testing.T, path string, opts Options) {
	records, _ := Read(path, opts)
	for _, r := range records {
		if r.Rows < 1 || r.Dim < 1 || len(r.States) != r.Rows*r.Dim || r.Weights != nil && len(r.Weights) != r.Dim ||
			slices.ContainsFunc(r.Weights, func(w float64) bool { return !(w >= 0 && w < math.Inf(1)) }) {
			t.Fatalf("an inconsistent record: %s", r.Describe())
		}
		r.Mesh.Draw([][]float64{r.States[:r.Dim]}, 8)
	}
}

// A file that has both of these could name one outside the test's own folder, which a test must not open.
var (
	linkWord = regexp.MustCompile(`file|Source`)
	wayOut   = regexp.MustCompile(`(?s)\.\.|[&\\]|[=:][^!-~]*./`)
)

// fuzzFile reads one file, seeded by the first steps in the archive of meshes that match a pattern.
func fuzzFile(f *testing.F, patterns ...string) {
	archive, name := archived(f, "meshes.zip"), filepath.Join(f.TempDir(), "a")
	for _, pattern := range patterns {
		seeds, _ := fs.Glob(archive, pattern)
		for _, seed := range seeds {
			content, err := fs.ReadFile(archive, seed)
			must(f, err)
			f.Add(content)
		}
	}
	f.Fuzz(func(t *testing.T, content []byte) {
		if linkWord.Match(content) && wayOut.Match(content) {
			return
		}
		must(t, os.WriteFile(name, content, 0o600))
		exercise(t, name, Options{})
	})
}

func FuzzVTKXML(f *testing.F) {
	fuzzFile(f, "vt[iprs]_*/step_0.*", "vtu_raw*/step_0.vtu", "vtu_ascii*/step_0.vtu", "meshio*/0*.vtu", "vtm/step_0.vtm", "meshio_zlib_vtu/all.pvd")
}

func FuzzVTKLegacy(f *testing.F) { fuzzFile(f, "legacy*/step_0.vtk", "meshio*/0*.vtk") }

func FuzzNek(f *testing.F) { fuzzFile(f, "nek*/box0.f00001") }

func FuzzNekHistory(f *testing.F) {
	f.Add([]byte(historyPoints + history(0, 1, 2, 1, 2, 3)))
	name := filepath.Join(f.TempDir(), "a.his")
	f.Fuzz(func(t *testing.T, content []byte) {
		must(t, os.WriteFile(name, content, 0o600))
		exercise(t, name, Options{})
	})
}

// FuzzSamples reads a surface or a line that is the same at two times.
func FuzzSamples(f *testing.F) {
	f.Add([]byte("# U FACE_DATA 2\n# x y z U_x U_y U_z area_x area_y area_z\n0 0 0 1 2 3 3 4 0\n1 0 0 7 8 9 0 0 2\n"))
	f.Add([]byte("distance,p,R_0,R_1\n0,1,2,3\n1,4,5,6\n"))
	root := writeTree(f, map[string]string{"1/a": "", "2/a": ""})
	f.Fuzz(func(t *testing.T, content []byte) {
		if linkWord.Match(content) {
			return
		}
		for _, name := range []string{"1/a", "2/a"} {
			must(t, os.WriteFile(filepath.Join(root, name), content, 0o600))
		}
		exercise(t, root, Options{})
	})
}

// FuzzOpenFOAM replaces one file of a case.
func FuzzOpenFOAM(f *testing.F) {
	root := f.TempDir()
	files := []string{"restarted/postProcessing/probes/0.2/U", "dual/constant/polyMesh/faces", "collated/processors3/0.1/U", "ranks/processors3_0-1/constant/polyMesh/owner", "decomposed/processor1/constant/polyMesh/cellProcAddressing"}
	for _, form := range []string{"ascii", "binary"} {
		for name := range strings.FieldsSeq("0/U 0.1/U constant/polyMesh/points constant/polyMesh/faces constant/polyMesh/owner constant/polyMesh/neighbour") {
			files = append(files, path.Join(form, name))
		}
	}
	must(f, os.CopyFS(root, archived(f, "openfoam.zip")))
	for i, name := range files {
		f.Add(contentOf(f, filepath.Join(root, name)), uint8(i))
	}
	f.Fuzz(func(t *testing.T, content []byte, choice uint8) {
		name := files[int(choice)%len(files)]
		original := contentOf(t, filepath.Join(root, name))
		defer func() { must(t, os.WriteFile(filepath.Join(root, name), original, 0o600)) }()
		must(t, os.WriteFile(filepath.Join(root, name), content, 0o600))
		form, _, _ := strings.Cut(name, "/")
		if form == "restarted" {
			form += "/postProcessing/probes"
		}
		exercise(t, filepath.Join(root, form), Options{Variable: "U,p"})
	})
}

func FuzzParquet(f *testing.F) {
	fuzzContents(f, beginsWith(parquet.Magic), "forms/*.parquet", "cases/*.parquet")
}
