package store

import (
	"bytes"
	"errors"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/input"
)

func sample(n int) *data.Operators {
	ops := &data.Operators{
		Len: n, StateDim: 3, ModeDim: 2, Modes: 1, Dt: 0.25, Notes: []string{"a note"},
		Split:    data.Split{Train: []int{0, 1}, Test: []int{2}},
		Spectrum: data.Spectrum{Exponents: []float64{0.5}, Errors: []float64{math.Inf(1)}, Determined: []bool{true}},
	}
	for i := range n {
		ops.Index, ops.Time = append(ops.Index, i), append(ops.Time, float64(i)/4)
	}
	for k, c := range columns(ops) {
		for i := 0; c.name != "Rotation" && c.name != "Coordinates" && i < n*c.width; i++ {
			*c.values = append(*c.values, float64(i)+float64(k)/8)
		}
	}
	return ops
}

func written(t *testing.T, ops *data.Operators) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "ops.dotd")
	if err := Write(path, ops); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestRoundTripAndVersionOne(t *testing.T) {
	for _, path := range []string{written(t, sample(3)), "testdata/v1.dotd"} {
		if got, err := Read(path); err != nil || !reflect.DeepEqual(got, sample(3)) {
			t.Errorf("%s: read %+v, %v", path, got, err)
		}
	}
}

// The file holds 150 snapshots of Lorenz-96 with 13 variables, without their Jacobians.
func TestVersionTwoMakesItsJacobians(t *testing.T) {
	const path = "testdata/v2.dotd"
	lean, err := ReadLean(path)
	if err != nil || lean.Jacobian != nil {
		t.Fatalf("%v, or it holds Jacobians", err)
	}
	whole, err := Read(path)
	if err != nil {
		t.Fatal(err)
	}
	want := make([]float64, 13*13)
	lean.Dynamics.NewProbe().Jacobian(want, lean.State[7*13:8*13])
	s, err := Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	rows, err := s.Rows([]int{7})
	if err != nil || !slices.Equal(rows.Jacobian, want) || !slices.Equal(whole.Jacobian[7*169:8*169], want) {
		t.Errorf("the Jacobians are not those of the dynamics: %v", err)
	}
}

func TestWriteKeepsAnExistingFile(t *testing.T) {
	path := written(t, sample(3))
	if err := Write(path, sample(4)); !errors.Is(err, input.Err) {
		t.Errorf("second write: %v", err)
	}
	if got, err := Read(path); err != nil || got.Len != 3 {
		t.Errorf("the first store is gone: %v", err)
	}
}

func TestFailedWriteLeavesNothing(t *testing.T) {
	dir, ops := t.TempDir(), sample(3)
	ops.Jacobian = ops.Jacobian[1:]
	err := Write(filepath.Join(dir, "ops.dotd"), ops)
	if left, _ := os.ReadDir(dir); err == nil || len(left) > 0 {
		t.Errorf("error %v, left %v", err, left)
	}
}

type smallDisk struct{ free int }

func (d *smallDisk) Write(p []byte) (int, error) {
	if d.free -= len(p); d.free < 0 {
		return 0, &os.PathError{Op: "write", Err: syscall.ENOSPC}
	}
	return len(p), nil
}

func TestFullDiskIsNamed(t *testing.T) {
	for _, free := range []int{0, 100, 500} {
		err := explain("ops.dotd", encode(&smallDisk{free}, sample(3)))
		if !errors.Is(err, input.Err) || !strings.Contains(err.Error(), "disk is full") {
			t.Errorf("%d bytes free: %v", free, err)
		}
	}
}

func TestCutsAndFlippedBitsAreRefused(t *testing.T) {
	var whole bytes.Buffer
	if err := encode(&whole, sample(3)); err != nil {
		t.Fatal(err)
	}
	path := filepath.Join(t.TempDir(), "bad.dotd")
	for i := 0; i < whole.Len(); i += 1 + min(i, whole.Len()-i)/20 { // every byte near the ends
		flipped := bytes.Clone(whole.Bytes())
		flipped[i] ^= 0x10
		for _, content := range [][]byte{whole.Bytes()[:i], flipped} {
			if err := os.WriteFile(path, content, 0o600); err != nil {
				t.Fatal(err)
			}
			if _, err := Open(path); !errors.Is(err, input.Err) {
				t.Fatalf("byte %d of %d: %v", i, len(content), err)
			}
		}
	}
}

// onePass collects windows until they hold count snapshots.
func onePass(t *testing.T, s *Store, positions []int, size, first, count int) (seen []int, windows int) {
	t.Helper()
	for w, err := range s.Windows(positions, size, 7, first) {
		if err != nil || w.Len > size || w.Rotation != nil {
			t.Fatalf("window of %d: %v", size, err)
		}
		for i, p := range w.Index {
			if w.State[3*i] != float64(3*p) || w.Marched[2*i+1] != float64(2*p+1)+0.5 {
				t.Fatalf("row %d does not hold snapshot %d", i, p)
			}
		}
		seen, windows = append(seen, w.Index...), windows+1
		if len(seen) >= count {
			break
		}
	}
	return seen, windows
}

func TestWindowsVisitEachPositionOncePerPass(t *testing.T) {
	s, err := Open(written(t, sample(3000)))
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	random := rand.New(rand.NewPCG(1, 2))
	for range 20 {
		positions := random.Perm(3000)[:2000+random.IntN(1000)]
		size, n := 1+random.IntN(900), len(positions)
		seen, windows := onePass(t, s, positions, size, 0, n)
		if !slices.Equal(slices.Sorted(slices.Values(seen)), slices.Sorted(slices.Values(positions))) {
			t.Fatalf("size %d: a pass is not a permutation", size)
		}
		both, _ := onePass(t, s, positions, size, 0, 2*n)
		resumed, _ := onePass(t, s, positions, size, windows, n)
		if !slices.Equal(both[n:], resumed) || slices.Equal(seen, resumed) {
			t.Fatalf("size %d: the second pass must be new, and the same when resumed", size)
		}
	}
	if rows, err := s.Labels().Rows([]int{5}); err != nil || rows.Jacobian != nil || rows.State[0] != 15 || rows.Marched[0] != 10.5 {
		t.Errorf("labels alone: %+v, %v", rows, err)
	}
	if _, err := s.Rows([]int{3000}); err == nil {
		t.Error("read a row past the end")
	}
}
