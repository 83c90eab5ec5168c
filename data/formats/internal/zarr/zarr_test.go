package zarr

import (
	"archive/zip"
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"io/fs"
	"path"
	"slices"
	"sync/atomic"
	"testing"

	"pgregory.net/rapid"

	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// oneArray is a Store that gives the chunks of its only array by a function.
type oneArray struct {
	file     string
	metadata []byte
	chunk    func(key string) []byte
	loads    atomic.Int64
}

func (s *oneArray) with(key string, use func(*io.SectionReader) error) error {
	content := s.metadata
	if key != s.file {
		if isMetadata(key) || key == ".zattrs" {
			return fs.ErrNotExist
		}
		content = s.chunk(key)
		s.loads.Add(1)
	}
	return use(io.NewSectionReader(bytes.NewReader(content), 0, int64(len(content))))
}

func (s *oneArray) folders(string) []string  { return nil }
func (s *oneArray) holds(string, int64) bool { return false }

// counting returns an array of three axes whose values are their own offsets, with a cache of some room.
func counting(t rapid.TB, shape, chunk []int, order string, room int) (*nd.Var, *oneArray) {
	metadata, _ := json.Marshal(map[string]any{"zarr_format": 2, "shape": shape, "chunks": chunk, "dtype": "<f8", "order": order})
	store := &oneArray{file: ".zarray", metadata: metadata, chunk: func(key string) []byte {
		var a, b, c int
		_, _ = fmt.Sscanf(key, "%d.%d.%d", &a, &b, &c)
		values := make([]float64, nd.Size(chunk))
		for n := range values {
			i, j, k := n/chunk[2]/chunk[1], n/chunk[2]%chunk[1], n%chunk[2]
			if order == "F" {
				i, j, k = n%chunk[0], n/chunk[0]%chunk[1], n/chunk[0]/chunk[1]
			}
			values[n] = float64(((a*chunk[0]+i)*shape[1]+b*chunk[1]+j)*shape[2] + c*chunk[2] + k)
		}
		return nd.Bytes(values)
	}}
	vars, err := Open(store)
	if err != nil {
		t.Fatalf("%v", err)
	}
	vars[0].Values.(*array).cache.room = room
	return vars[0], store
}

func TestAnyBoxesOfAnyChunks(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		lengths := rapid.SliceOfN(rapid.IntRange(1, 9), 3, 3)
		shape := lengths.Draw(t, "shape")
		v, _ := counting(t, shape, lengths.Draw(t, "chunk"), rapid.SampledFrom([]string{"C", "F"}).Draw(t, "order"), rapid.IntRange(1, 2000).Draw(t, "room"))
		for range 6 {
			var start, count []int
			for axis, length := range shape {
				start = append(start, rapid.IntRange(0, length-1).Draw(t, "start"))
				count = append(count, rapid.IntRange(1, length-start[axis]).Draw(t, "count"))
			}
			box := make([]float32, nd.Size(count))
			if err := v.Values.Read32(box, start, count); err != nil {
				t.Fatal(err)
			}
			for n, got := range box {
				i, j, k := start[0]+n/count[2]/count[1], start[1]+n/count[2]%count[1], start[2]+n%count[2]
				if int(got) != (i*shape[1]+j)*shape[2]+k {
					t.Fatalf("%v at %d, %d, %d", got, i, j, k)
				}
			}
		}
	})
}

func TestChunksThatAreLongInTimeAreSeldomUnpacked(t *testing.T) {
	const rows, row, chunks = 100, 400, 4
	for room, passes := range map[int]int64{cacheValues: 1, 2 * 25 * row: 4} {
		v, store := counting(t, []int{rows, 20, 20}, []int{rows, 10, 10}, "C", room)
		for i := range rows {
			if err := v.Values.Read64(make([]float64, row), []int{i, 0, 0}, []int{1, 20, 20}); err != nil {
				t.Fatal(err)
			}
		}
		if left := v.Values.(*array).cache.used; store.loads.Load() != passes*chunks || left != 0 {
			t.Errorf("with room for %d values, %d chunks were unpacked and %d values are left", room, store.loads.Load(), left)
		}
	}
}

// FuzzZarr reads an array whose chunks are all alike.
func FuzzZarr(f *testing.F) {
	archive, err := zip.OpenReader("../../testdata/zarr.zip")
	if err != nil {
		f.Fatal(err)
	}
	defer archive.Close()
	for _, member := range archive.File {
		folder, name := path.Split(member.Name)
		for _, key := range []string{"0.0", "0/0", "c/0/0", "c/0/0/0"} {
			chunk, err := fs.ReadFile(archive, folder+key)
			if err == nil && isMetadata(name) {
				metadata, _ := fs.ReadFile(archive, member.Name)
				f.Add(metadata, chunk)
			}
		}
	}
	f.Fuzz(func(_ *testing.T, metadata, chunk []byte) {
		store := &oneArray{file: "zarr.json", metadata: metadata, chunk: func(string) []byte { return slices.Clone(chunk) }}
		if !bytes.Contains(metadata, []byte("node_type")) {
			store.file = ".zarray"
		}
		vars, _ := Open(store)
		for _, v := range vars {
			if v.Unreadable == nil && nd.Size(v.Shape) < 1<<17 {
				_, _ = nd.ReadAll(v)
			}
		}
	})
}
