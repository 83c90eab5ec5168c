package formats

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func stores(t *testing.T, folder string, least int) []string {
	paths, _ := filepath.Glob(filepath.Join(unpacked(t, "zarr.zip", folder), "*"))
	if len(paths) < least {
		t.Fatalf("only %d stores in %s", len(paths), folder)
	}
	return paths
}

func TestEveryZarrStoreGivesTheSameRecord(t *testing.T) {
	for _, path := range stores(t, "same", 19) {
		t.Run(filepath.Base(path), func(t *testing.T) {
			r := mustRead(t, path, Options{})[0]
			wantRecord(t, r, 12, 6, 6, pattern(12, 6))
			wantSlabs(t, path, Options{}, r.States)
			if r.Warnings != nil {
				t.Errorf("it warns %q", r.Warnings)
			}
			if strings.Contains(filepath.Base(path), "xarray") {
				wantNote(t, r, "hours")
				wantClose(t, "weights", mustRead(t, path, Options{Weights: "latitude"})[0].Weights, []float64{0.5, 0.5, 0.5, 1, 1, 1}, 1e-15)
			}
		})
	}
}

func TestEveryZarrFillAndPacking(t *testing.T) {
	for _, path := range stores(t, "cases", 18) {
		if store, ok := strings.CutSuffix(path, ".npy"); ok {
			want := mustRead(t, path, Options{TimeColumn: "none"})[0]
			wantRecord(t, mustRead(t, store, Options{})[0], 12, want.Dim, 6, want.States)
		}
	}
	runs := mustRead(t, unpacked(t, "zarr.zip", "members"), Options{})
	if wantRecord(t, runs[0], 12, 6, 6, pattern(12, 6)); len(runs) != 2 || runs[1].States[7] != runs[0].States[7]+1 {
		t.Errorf("%d runs", len(runs))
	}
}

func TestEveryZarrBloscCompressor(t *testing.T) {
	want := make([]float64, 66001)
	for i := range want {
		want[i] = float64(i / 50 % 700)
	}
	for _, path := range stores(t, "blosc", 12) {
		if r := mustRead(t, path, Options{TimeColumn: "none"})[0]; !same(r.States, want) {
			t.Errorf("%s has other values", path)
		}
	}
}

func TestZarrFaults(t *testing.T) {
	_, err := Read(unpacked(t, "zarr.zip", "lzma"), Options{})
	wantRefusal(t, err, `"lzma"`, "default codecs")
	for store, chunk := range map[string]string{"Blosc": "1.0", "Zstd": "1.0", "GZip": "1.0", "plain": "1.0", "checked": "c/1/0", "xarray_sharded": "sst/c/1/0/0"} {
		path := unpacked(t, "zarr.zip", "same/"+store)
		cutShort(t, filepath.Join(path, chunk), -3)
		_, err := Read(path, Options{})
		wantRefusal(t, err, chunk, "again")
	}
	// A store whose files were never fetched must not pass for its fill value.
	path := unpacked(t, "zarr.zip", "same/Zstd")
	must(t, os.Remove(filepath.Join(path, "1.0")))
	must(t, os.Symlink("elsewhere", filepath.Join(path, "1.0")))
	_, err = Read(path, Options{})
	wantRefusal(t, err, "1.0", "link to nothing")
}

func TestZarrPastTheLimits(t *testing.T) {
	for _, c := range [][3]string{
		{"[1000000000, 3]", "[1000, 3]", "chunks are missing"},
		{"[1000000000000, 1000000000000]", "[1, 1]", "limit of 2^44"},
		{"[100, 3]", "[1000000000, 3]", "limit of 2^28"},
		{"[100, 3]", "[0, 3]", "does not fit"},
		{"[100, 3]", "[10000000, 3]", "unpack to more"},
	} {
		path := tempFile(t, ".zarray", fmt.Sprintf(`{"zarr_format": 2, "shape": %s, "chunks": %s, "dtype": "<f8", "compressor": {"id": "lz4"}}`, c[0], c[1]))
		must(t, os.WriteFile(filepath.Join(filepath.Dir(path), "0.0"), []byte("\x00\x1c\x4e\x0e\x00"), 0o600))
		_, err := Read(path, Options{})
		wantRefusal(t, err, c[2])
	}
}
