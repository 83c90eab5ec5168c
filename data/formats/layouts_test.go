package formats

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/formats/internal/clock"
)

func untarred(t *testing.T, path string) string {
	unpacker, err := gzip.NewReader(bytes.NewReader(contentOf(t, path)))
	must(t, err)
	folder, archive := t.TempDir(), tar.NewReader(unpacker)
	for {
		member, err := archive.Next()
		if errors.Is(err, io.EOF) {
			return folder
		}
		must(t, err)
		path := filepath.Join(folder, member.Name)
		if member.Typeflag == tar.TypeDir {
			must(t, os.MkdirAll(path, 0o700))
			continue
		}
		content, err := io.ReadAll(archive)
		must(t, err)
		must(t, os.WriteFile(path, content, 0o600))
	}
}

// testdata/make_layouts.py draws the record and writes the files. CI runs it again, with another
// seed and with every pair of a layout and a unit.
func TestEveryLayoutAndUnitGivesTheSameRecord(t *testing.T) {
	folder := untarred(t, "testdata/layouts.tar.gz")
	var want struct {
		States, Seconds []float64
		Cases           []struct {
			Name, Path string
			Options    Options
			Runs       int
			Unit       bool
		}
	}
	must(t, json.Unmarshal(contentOf(t, filepath.Join(folder, "cases.json")), &want))
	floats.AddConst(-want.Seconds[0], want.Seconds)
	rows, step := len(want.Seconds), want.Seconds[1]
	for _, c := range want.Cases {
		t.Run(c.Name, func(t *testing.T) {
			runs := mustRead(t, filepath.Join(folder, c.Path), c.Options)
			if len(runs) != c.Runs {
				t.Fatalf("%d runs, the first %s", len(runs), runs[0].Describe())
			}
			for k, r := range runs {
				states := slices.Clone(want.States)
				floats.Scale(float64(1-2*k), states)
				wantRecord(t, r, rows, len(states)/rows, r.Dt, states)
				seconds := 1.0
				if c.Unit || r.TimeUnit != "" {
					seconds = clock.SecondsIn(r.TimeUnit)
				}
				if len(r.Times) != rows {
					t.Fatalf("%s has no times", r.Describe())
				}
				elapsed := slices.Clone(r.Times)
				floats.AddConst(-elapsed[0], elapsed)
				floats.Scale(seconds, elapsed)
				wantClose(t, r.Describe(), append(elapsed, r.Dt*seconds), append(want.Seconds[:rows:rows], step), 1e-8)
			}
		})
	}
}
