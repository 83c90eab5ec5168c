package formats

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func xdmfOf(grids ...string) string {
	return "<Xdmf><Domain>" + strings.Join(grids, "") + "</Domain></Xdmf>"
}

func inTime(grids ...string) string {
	return `<Grid GridType="Collection" CollectionType="Temporal">` + strings.Join(grids, "") + "</Grid>"
}

// segment is a grid of one cell from a place on, at a time, with a field.
func segment(time, from float64, name, values string) string {
	return fmt.Sprintf(`<Grid><Time Value="%v"/><Topology Type="Polyline"><DataItem>0 1</DataItem></Topology>
		<Geometry Type="XY"><DataItem>%v 0 9 0</DataItem></Geometry><Attribute Name="%s">%s</Attribute></Grid>`, time, from, name, values)
}

func dataItem(values string) string { return "<DataItem>" + values + "</DataItem>" }

func TestXDMFPiecesAndIncludedSteps(t *testing.T) {
	files := map[string]string{}
	var includes []string
	for i := range 3 {
		t := float64(i)
		pieces := segment(t, 0, "p", dataItem(fmt.Sprint(i, 1))) + segment(t, 5, "p", dataItem("2 3")) + segment(t, 7, "q", dataItem("4 5"))
		files[fmt.Sprintf("steps/%d.xmf", i)] = xdmfOf(`<Grid GridType="Collection" CollectionType="Spatial">` + pieces + "</Grid>")
		includes = append(includes, fmt.Sprintf(`<xi:include href="steps/%d.xmf" xpointer="element(/1/1/1)"/>`, i))
	}
	files["all.xmf"] = xdmfOf(inTime(includes...))
	root := writeTree(t, files)
	want := []float64{0, 1, 2, 3, 1, 1, 2, 3, 2, 1, 2, 3}
	for _, path := range []string{"all.xmf", "steps"} {
		r := mustRead(t, filepath.Join(root, path), Options{Variable: "p"})[0]
		wantRecord(t, r, 3, 4, 1, want)
		wantClose(t, "lengths", r.Weights, []float64{4.5, 4.5, 2, 2}, 0)
		wantSlabs(t, filepath.Join(root, path), Options{Variable: "p"}, want)
	}
	records, err := readAll(t, filepath.Join(root, "steps/*"), Options{Variable: "q"})
	must(t, err)
	wantRecord(t, records[0], 3, 2, 1, []float64{4, 5, 4, 5, 4, 5})
	_, err = Read(filepath.Join(root, "all.xmf"), Options{Variable: "p,q"})
	wantRefusal(t, err, "fields that share their mesh")
}

func TestXDMFSeriesAreRunsOfTheirOwn(t *testing.T) {
	series := xdmfOf(inTime(segment(0, 0, "p", dataItem("1 2")), segment(1, 0, "p", dataItem("3 4"))))
	root := writeTree(t, map[string]string{"run_1.xdmf": series, "run_2.xdmf": series})
	if records, err := readAll(t, filepath.Join(root, "*"), Options{}); err != nil || len(records) != 2 {
		t.Errorf("%d runs, and %v", len(records), err)
	}
	_, err := Read(root, Options{})
	wantRefusal(t, err, "cover the same times")
}

func TestXDMFFaults(t *testing.T) {
	first, last := segment(0, 0, "p", dataItem("1 2")), segment(2, 0, "p", dataItem("1 2"))
	binary := func(dimensions string) string {
		return `<DataItem Format="Binary" Precision="8" Dimensions="` + dimensions + `">a.bin</DataItem>`
	}
	swelling := `<Grid Name="0"/>`
	for i := range 25 {
		below := fmt.Sprintf(`<Grid Reference="/Xdmf/Domain/Grid[@Name='%d']"/>`, i)
		swelling += fmt.Sprintf(`<Grid Name="%d">%s%s</Grid>`, i+1, below, below)
	}
	for text, phrase := range map[string]string{
		xdmfOf(inTime(first, segment(1, 1, "p", dataItem("1 2")), last)):        "the mesh changes at step 2",
		xdmfOf(inTime(first, segment(1, 0, "p", dataItem("1 2 3")), last)):      "3 values for 2 points",
		xdmfOf(segment(0, 0, "p", binary("1000000000"))):                        "truncated",
		xdmfOf(segment(0, 0, "p", binary("1000000000 1000000000"))):             "limit of 2^44",
		xdmfOf(segment(0, 0, "p", `<DataItem Format="HDF">b.h5:/p</DataItem>`)): "b.h5:/p: the file is missing",
		xdmfOf(`<Grid Reference="/Xdmf/Domain/Grid"/>`):                         "includes itself",
		xdmfOf(`<Grid Reference="/Xdmf/Domain/Grid[last()]"/>`):                 "a form of XPath",
		xdmfOf(swelling):   "past the limit",
		xdmfOf(first)[:60]: "truncated",
		xdmfOf(`<Grid><Topology Type="3DCoRectMesh" Dimensions="1000 1000 1000"/><Geometry/><Attribute>` + dataItem("1") + `</Attribute></Grid>`): "lacks the values",
	} {
		_, err := Read(filepath.Join(writeTree(t, map[string]string{"a.xmf": text, "a.bin": "12345678"}), "a.xmf"), Options{})
		wantRefusal(t, err, phrase)
	}
}

func TestXDMFMissingAndOutsideFiles(t *testing.T) {
	path := unpacked(t, "meshes.zip", "xdmf_meshio_Binary")
	outside := filepath.Join(t.TempDir(), "u.bin")
	must(t, os.Rename(filepath.Join(path, "all2.bin"), outside))
	replaceIn(t, filepath.Join(path, "all.xdmf"), "all2.bin", outside)
	must(t, os.Remove(filepath.Join(path, "all6.bin")))
	r := mustRead(t, path, Options{})[0]
	wantRecord(t, r, 2, 15, 0.25, nil)
	wantWarning(t, r, "outside its folder", outside, "step 3 is left out", "all6.bin")
}
