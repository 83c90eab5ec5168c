package formats

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"
)

// history writes what Nek5000 does at two points, at some steps.
func history(steps ...int) string {
	var text strings.Builder
	for _, step := range steps {
		for point := range 2 {
			fmt.Fprintf(&text, "%15.7E%15.7E%15.7E%15.7E\n", float64(step)/4, value(step, 3*point), value(step, 3*point+1), value(step, 3*point+2))
		}
	}
	return text.String()
}

const historyPoints = " 2 !number of monitoring points\n1.1 -1.2 0\n2 3 0\n"

func TestNekHistoryPoints(t *testing.T) {
	firstRow := strings.SplitAfter(history(4), "\n")[0]
	for text, phrase := range map[string]string{
		history(0, 1, 2, 3):                         "2 history points with 3 values each",
		history(0, 1, 2, 3, 1, 2, 3):                "restarts replace 3 times",
		history(0, 1, 2, 3) + firstRow + history(3): "restarts replace",
	} {
		r := mustRead(t, tempFile(t, "a.his", historyPoints+text), Options{})[0]
		wantRecord(t, r, 4, 6, 0.25, pattern(4, 6))
		wantNote(t, r, phrase)
	}
	for _, end := range []string{firstRow, history(4)[:100], " 1.0"} {
		r := mustRead(t, tempFile(t, "a.his", historyPoints+history(0, 1, 2, 3)+end), Options{})[0]
		wantRecord(t, r, 4, 6, 0.25, pattern(4, 6))
		wantWarning(t, r, "half-written")
	}
	for text, phrase := range map[string]string{
		historyPoints:                            "call hpts",
		"999999999\n" + history(0, 1):            "call hpts",
		historyPoints + firstRow + history(5, 6): "line 5: the time before it has 1 rows for 2 points",
		historyPoints + history(0) + "1 2\n":     "line 6: it has 1 values",
	} {
		_, err := Read(tempFile(t, "a.his", text), Options{})
		wantRefusal(t, err, phrase)
	}
}

func TestNekCasesThatDifferInTheirDigits(t *testing.T) {
	files := map[string]string{"re100.nek5000": "filetemplate: re100%01d.f%05d\n"}
	for name, source := range map[string]string{"re100": "nek_2d", "re200": "nek_3d", "re1000": "nek_3d"} {
		folder := unpacked(t, "meshes.zip", source)
		for step := 1; step <= 3; step++ {
			files[fmt.Sprint(name, "0.f0000", step)] = string(contentOf(t, filepath.Join(folder, fmt.Sprint("box0.f0000", step))))
		}
	}
	root := writeTree(t, files)
	wantRecord(t, mustRead(t, filepath.Join(root, "re100.nek5000"), Options{})[0], 3, 64, 0.25, nil)
	_, err := Read(root, Options{})
	wantRefusal(t, err, "more than one series", ".nek5000")
}
