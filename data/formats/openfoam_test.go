package formats

import (
	"bytes"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"testing"

	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

func readAll(t *testing.T, pattern string, opts Options) ([]Record, error) {
	t.Helper()
	paths, _ := filepath.Glob(pattern)
	source, err := OpenAll(paths, opts)
	if err != nil {
		return nil, err
	}
	defer source.Close()
	return source.load()
}

func TestEveryOpenFOAMSample(t *testing.T) {
	root := unpacked(t, "openfoam.zip", ".")
	read := func(folder, fields string) Record {
		return mustRead(t, filepath.Join(root, folder), Options{Variable: fields})[0]
	}
	// Without interpolation, each sample has the velocity of one of the case's cells at that time.
	cells := read("ascii", "U")
	for folder, tolerance := range map[string]float64{"raw": 1e-11, "vtp": 1e-7, "line": 1e-11} {
		r := read("samples/"+folder, "")
		wantClose(t, "times", r.Times, []float64{0.1, 0.2, 0.3}, 1e-15)
		for i := 0; i < len(r.States); i += 3 {
			all := slices.Collect(slices.Chunk(cells.States[(1+i/r.Dim)*cells.Dim:][:cells.Dim], 3))
			near := func(a, b float64) bool { return math.Abs(a-b) < tolerance }
			if !slices.ContainsFunc(all, func(u []float64) bool { return slices.EqualFunc(u, r.States[i:i+3], near) }) {
				t.Fatalf("%s has the velocity %v", folder, r.States[i:i+3])
			}
		}
	}
	wantClose(t, "the line's points", read("samples/line", "p").Mesh.cells().Points[3:6], []float64{0.5, 0.55, 0.55}, 0)
	wantClose(t, "joined fields", read("samples/raw", "U,p").States, read("samples/vtp", "U,p").States, 1e-6)
	wantNote(t, read("samples/vtp", ""), "weights from the cells' areas")

	_, err := Read(filepath.Join(root, "samples/two"), Options{})
	wantRefusal(t, err, "several surfaces", filepath.Join("two", "*", "U_low.raw"))
	records, err := readAll(t, filepath.Join(root, "samples/two/*/*_low.raw"), Options{Variable: "U,p"})
	must(t, err)
	wantRecord(t, records[0], 3, 4*records[0].Mesh.sites(), 0.1, nil)

	last := filepath.Join(root, "samples/raw/0.3/U_cut.raw")
	content := contentOf(t, last)
	must(t, os.WriteFile(last, content[:bytes.LastIndexByte(content[:len(content)-1], '\n')+1], 0o600))
	wantWarning(t, read("samples/raw", ""), "half-written")
	replaceIn(t, filepath.Join(root, "samples/line/0.2/across_p.csv"), "0.5,0.55", "0.6,0.55")
	_, err = Read(filepath.Join(root, "samples/line"), Options{})
	wantRefusal(t, err, "the mesh changes at 0.2")
}

func writeTree(t testing.TB, files map[string]string) string {
	root := t.TempDir()
	for name, content := range files {
		must(t, os.MkdirAll(filepath.Dir(filepath.Join(root, name)), 0o700))
		must(t, os.WriteFile(filepath.Join(root, name), []byte(content), 0o600))
	}
	return root
}

func TestSamplesWithAreasAndOnLines(t *testing.T) {
	const faces = "# p FACE_DATA 2\n# x y z p area_x area_y area_z\n0 0 0 %d 3 4 0\n1 0 0 7 0 0 2\n"
	r := mustRead(t, writeTree(t, map[string]string{"9/p_wall.raw": fmt.Sprintf(faces, 1), "10/p_wall.raw": fmt.Sprintf(faces, 2)}), Options{})[0]
	wantRecord(t, r, 2, 2, 1, []float64{1, 7, 2, 7})
	wantClose(t, "areas", r.Weights, []float64{5, 2}, 0)
	const line = "# distance p_rgh U_x U_y U_z\n0 %d 1 2 3\n0.5 8 4 5 6\n"
	r = mustRead(t, writeTree(t, map[string]string{"1/a.xy": fmt.Sprintf(line, 1), "3/a.xy": fmt.Sprintf(line, 2)}), Options{Variable: "p_rgh"})[0]
	wantRecord(t, r, 2, 2, 2, []float64{1, 8, 2, 8})

	const run = "# x y z w\n1 5 2 7\n4 0 1 3\n2 9 8 1\n"
	records, err := readAll(t, filepath.Join(writeTree(t, map[string]string{"1/a.txt": run, "2/a.txt": run}), "*/a.txt"), Options{})
	if err != nil || len(records) != 2 {
		t.Errorf("runs in numbered folders gave %d records, and %v", len(records), err)
	}
}

func TestOpenFOAMTimesInSeveralFilings(t *testing.T) {
	path := unpacked(t, "openfoam.zip", "ranks")
	whole := mustRead(t, path, Options{})[0]
	// As when decomposePar wrote one folder, and the solver went on under -ioRanks.
	must(t, os.CopyFS(filepath.Join(path, "processors3"), os.DirFS(unpacked(t, "openfoam.zip", "collated/processors3"))))
	for _, name := range []string{"3/0.2", "3/0.3", "3/0.4", "3_0-1/constant", "3_2-2/constant", "3_0-1/0.1", "3_2-2/0.1"} {
		must(t, os.RemoveAll(filepath.Join(path, "processors"+name)))
	}
	wantRecord(t, mustRead(t, path, Options{})[0], 5, whole.Dim, 0.1, whole.States)
	must(t, os.MkdirAll(filepath.Join(path, "processors8/0.5"), 0o700))
	wantWarning(t, mustRead(t, path, Options{})[0], "run on 8 processors are left out")
	must(t, os.RemoveAll(filepath.Join(path, "processors3_2-2")))
	_, err := Read(path, Options{})
	wantRefusal(t, err, "each of the 3 processors", "copy all")
}

// openfoam.org writes no arch, whatever the size of its numbers.
func TestOpenFOAMWithoutSizes(t *testing.T) {
	path := unpacked(t, "openfoam.zip", "binary")
	want := mustRead(t, path, Options{})[0]
	list := regexp.MustCompile(`\n(\d+)\n\(`)
	rewrite := func(name string, stored nd.Type, width int, encode func([]float64) []byte) {
		rest := regexp.MustCompile(`arch [^\n]*`).ReplaceAll(contentOf(t, filepath.Join(path, name)), nil)
		var content []byte
		for at := list.FindSubmatchIndex(rest); at != nil; at = list.FindSubmatchIndex(rest) {
			var n int
			_, _ = fmt.Sscan(string(rest[at[2]:at[3]]), &n)
			values := make([]float64, n*width)
			nd.Decode(values, rest[at[1]:], stored)
			content = slices.Concat(content, rest[:at[1]], encode(values))
			rest = rest[at[1]+len(values)*stored.Size:]
		}
		must(t, os.WriteFile(filepath.Join(path, name), append(content, rest...), 0o600))
	}
	rewrite("0.2/U", nd.Type{Kind: nd.IEEE, Size: 8}, 3, func(v []float64) []byte { return nd.Bytes(converted[float32](v)) })
	rewrite("0.3/U", nd.Type{Kind: nd.IEEE, Size: 8}, 3, nd.Bytes)
	rewrite("constant/polyMesh/neighbour", nd.Type{Kind: nd.Signed, Size: 4}, 1, func(v []float64) []byte { return nd.Bytes(nd.Indices(v)) })
	for _, name := range []string{"faces", "owner"} {
		rewrite("constant/polyMesh/"+name, nd.Type{Kind: nd.Signed, Size: 4}, 1, func(v []float64) []byte { return nd.Bytes(converted[int64](v)) })
	}
	r := mustRead(t, path, Options{})[0]
	wantClose(t, "states", r.States, want.States, 1e-7)
	wantClose(t, "volumes", r.Weights, want.Weights, 0)
}

func TestOpenFOAMValuesInOtherUnitsAreNotTaken(t *testing.T) {
	path := unpacked(t, "openfoam.zip", "ascii")
	replaceIn(t, filepath.Join(path, "0.2/U"), ")\n;", ") [km/hr];")
	_, err := Read(path, Options{})
	wantRefusal(t, err, "0.2/U", "other units", "move this time's folder")
}
