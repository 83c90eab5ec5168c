package main

import (
	"context"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/deep-otd/dotd/data/formats"
)

// filesUnder returns the content of every file below a folder.
func filesUnder(t *testing.T, dir string) map[string]string {
	t.Helper()
	files := map[string]string{}
	err := filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			files[filepath.ToSlash(path)] = fileText(t, path)
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return files
}

func differing(a, b map[string]string) (names []string) {
	all := maps.Clone(a)
	maps.Copy(all, b)
	for _, name := range slices.Sorted(maps.Keys(all)) {
		inA, isInA := a[name]
		inB, isInB := b[name]
		if isInA != isInB || inA != inB {
			names = append(names, name)
		}
	}
	return names
}

func TestNoOutputReplacesAnInput(t *testing.T) {
	withLorenz(t)
	dotd(t, 0, "learn x.npz --out run"+quickly)
	for _, dir := range []string{"steps", "links", "case/0", "parts", "other", "m_vtu"} {
		if err := os.MkdirAll(dir, 0o777); err != nil {
			t.Fatal(err)
		}
	}
	for name, text := range map[string]string{
		"w.npy": "w", "a.npz": "a", "b,c.npz": "b", "points.npy": "p", "c.toml": "seed = 1", "d.toml": "weights = 'w.npy'", "other/summary.json": "seed = 1",
		"steps/s1.npy": "s", "far.npy": "f", "case/0/U": "u", "case/case.foam": "", "m_vtu/dotd_000000.vtu": "v", "m.pvd": "m",
		"all.pvd":          `<VTKFile type="Collection"><DataSet file="parts/one.pvtu"/></VTKFile>`,
		"parts/one.pvtu":   `<Piece Source='a&amp;b.vtu'/>`,
		"parts/a&b.vtu":    "v",
		"all.vtu.series":   `{"files": [{"name": "parts/a&b.vtu", "time": 0}]}`,
		"all.xdmf":         "<DataItem Format=\"HDF\">\n  parts/values.nc:/u</DataItem>",
		"parts/values.nc":  "n",
		"renamed_copy.pvd": `<DataSet file="m_vtu/dotd_000000.vtu"/>`,
	} {
		putFile(t, name, text)
	}
	lines := []string{
		"prepare x.npz --weights w.npy --out ./w.npy",
		"prepare x.npz --config d.toml --out w.npy",
		`prepare x.npz --rom a.npz --rom "b,c.npz" --out b,c.npz`,
		"tune x.npz --trials 1 --steps 1 --config c.toml --out c.toml",
		"learn x.npz --config other/summary.json --out other" + quickly,
		"learn run/modes.npz --out run",
		"train run/checkpoint.safetensors.prepared --out run",
		"predict run x.npz --coordinates points.npy --out points.npy",
		"predict run x.npz --out run/modes.npz",
		"export run --out run/checkpoint.safetensors",
		"predict run steps --out steps/s1.npy",
		"prepare case --out case/0/U",
		"prepare case/case.foam --out case/0/U",
		"prepare all.pvd --out parts/a&b.vtu",
		"prepare all.vtu.series --out parts/a&b.vtu",
		"predict run all.xdmf --out parts/values.nc",
		"predict run m_vtu --out m.pvd",
		"predict run renamed_copy.pvd --out m.pvd",
	}
	if os.Symlink("../far.npy", "links/s1.npy") == nil {
		lines = append(lines, "predict run links --out far.npy", "predict run far.npy --out links/s1.npy")
	}
	before := filesUnder(t, ".")
	for _, line := range lines {
		if _, said := dotd(t, 2, line+" --force"); !strings.Contains(said, "would be overwritten") {
			t.Errorf("dotd %s said: %s", line, said)
		}
	}
	if changed := differing(before, filesUnder(t, ".")); changed != nil {
		t.Errorf("these have changed: %v", changed)
	}
}

func TestForceReplacesAnEarlierOutputBesideTheInputs(t *testing.T) {
	withLorenz(t)
	if err := os.Mkdir("steps", 0o777); err != nil {
		t.Fatal(err)
	}
	for i, state := range slices.Collect(slices.Chunk(arrayIn(t, "x.npz", "states")[:9], 3)) {
		if err := formats.WriteNPY(fmt.Sprintf("steps/s%d.npy", i), formats.Array{Shape: []int{3}, Data: state}); err != nil {
			t.Fatal(err)
		}
	}
	for _, line := range []string{"learn x.npz --out run" + quickly, "predict run x.npz --out run/p.npz", "predict run steps --out steps/modes.npz"} {
		dotd(t, 0, line)
		dotd(t, 0, line+" --force")
	}
}

// stalled is standard error that holds a run at its first line until it is let go.
type stalled struct {
	reached, resume chan struct{}
	once            sync.Once
}

func (s *stalled) Write(text []byte) (int, error) {
	s.once.Do(func() { close(s.reached) })
	<-s.resume
	return len(text), nil
}

func TestOfTwoRunsAtOnceOneIsRefused(t *testing.T) {
	withLorenz(t)
	for _, line := range []string{"learn x.npz --out deep/run" + quickly, "prepare x.npz --out store", "predict deep/run x.npz --out p.npz"} {
		first := &stalled{reached: make(chan struct{}), resume: make(chan struct{})}
		code := make(chan int)
		go func() { code <- run(context.Background(), strings.Fields(line), io.Discard, first) }()
		<-first.reached
		for _, flag := range []string{"", " --force"} {
			if _, said := dotd(t, 2, line+flag); !strings.Contains(said, "another dotd is writing") {
				t.Errorf("the second dotd %s said: %s", line, said)
			}
		}
		close(first.resume)
		if <-code != 0 {
			t.Errorf("the first dotd %s failed", line)
		}
		dotd(t, 0, line+" --force")
	}
	for name := range filesUnder(t, ".") {
		if strings.HasPrefix(filepath.Base(name), ".") {
			t.Errorf("%s is left", name)
		}
	}
}
