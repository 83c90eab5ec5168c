package stages

import (
	"context"
	"flag"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"testing"

	"github.com/deep-otd/dotd/data/dynamics"
)

var update = flag.Bool("update", false, "write the file of the present version")

type law struct {
	Weights dynamics.Array
	Inner   dynamics.Tagged
}

func (*law) Evaluator() dynamics.Evaluator { return nil }

type unregistered struct{ dynamics.Law }

func init() { dynamics.Register("kept", &law{}) }

type result struct {
	Name        string
	Counts      []int
	None, Empty []float64
	Singles     [][]float32
	Law         dynamics.Law
	Next        *result
	Pair        [2]bool
}

func example(seed float64) result {
	inner := &law{Weights: []float64{math.Inf(-1), math.SmallestNonzeroFloat64}}
	return result{
		Name: "λ", Counts: []int{-3, 1 << 30}, Empty: []float64{}, Singles: [][]float32{{1.5}, nil}, Pair: [2]bool{false, true},
		Law: &law{Weights: []float64{seed, math.Pi}, Inner: dynamics.Tagged{Law: inner}}, Next: &result{Name: "next"},
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// walk runs a stage for each seed, and returns the seeds that had to be computed.
func walk(t *testing.T, path string, resume bool, program string, seeds ...float64) (computed []float64) {
	t.Helper()
	j, err := Open(path, resume, nil)
	must(t, err)
	for _, seed := range seeds {
		got, err := Keep(j.Attach(t.Context(), program), Fit, From([]float64{seed}), func() (result, error) {
			computed = append(computed, seed)
			return example(seed), nil
		})
		if err != nil || !reflect.DeepEqual(got, example(seed)) {
			t.Fatalf("got %+v, %v", got, err)
		}
	}
	must(t, j.Close())
	return computed
}

func expect(t *testing.T, computed []float64, want ...float64) {
	t.Helper()
	if !slices.Equal(computed, want) {
		t.Errorf("computed %v, want %v", computed, want)
	}
}

func TestAResultServesOnlyItsOwnInputs(t *testing.T) {
	path := filepath.Join(t.TempDir(), "stages")
	expect(t, walk(t, path, true, "a", 1, 2), 1, 2)
	expect(t, walk(t, path, true, "a", 2, 3, 1), 3)
	expect(t, walk(t, path, true, "b", 1), 1)
	expect(t, walk(t, path, false, "a", 1), 1)
	expect(t, walk(t, path, true, "a", 1, 2, 3))
}

func TestVersion1Opens(t *testing.T) {
	stored := filepath.Join("testdata", "version1.stages")
	if *update {
		walk(t, stored, false, "a", 1, 2)
	}
	content, err := os.ReadFile(stored)
	must(t, err)
	path := filepath.Join(t.TempDir(), "stages")
	must(t, os.WriteFile(path, content, 0o666))
	expect(t, walk(t, path, true, "a", 1, 2))
}

func TestADamagedFileGivesNoWrongResult(t *testing.T) {
	path := filepath.Join(t.TempDir(), "stages")
	walk(t, path, true, "a", 1, 2)
	whole, err := os.ReadFile(path)
	must(t, err)
	second := len(heading) + (len(whole)-len(heading))/2
	for at := len(anyVersion); at < len(whole); at += 5 {
		flipped := slices.Clone(whole)
		flipped[at] ^= 0x40
		for _, damaged := range [][]byte{whole[:at], flipped} {
			must(t, os.WriteFile(path, damaged, 0o666))
			if at < second {
				expect(t, walk(t, path, true, "a", 1, 2), 1, 2)
			} else {
				expect(t, walk(t, path, true, "a", 1, 2), 2)
			}
			expect(t, walk(t, path, true, "a", 1, 2))
		}
	}
}

func TestAnotherFileIsLeftAlone(t *testing.T) {
	path := filepath.Join(t.TempDir(), "stages")
	const text = "the stages of my thesis"
	must(t, os.WriteFile(path, []byte(text), 0o666))
	expect(t, walk(t, path, true, "a", 1), 1)
	j, err := Open(path, true, nil)
	must(t, err)
	_, failure := j.Kept()
	must(t, j.Remove())
	if content, _ := os.ReadFile(path); string(content) != text || failure == nil {
		t.Errorf("the file holds %q, and the failure is %v", content, failure)
	}
}

func TestWhatIsNoPlainDataOrTooLargeIsNotKept(t *testing.T) {
	j, err := Open(filepath.Join(t.TempDir(), "stages"), true, nil)
	must(t, err)
	defer j.Close()
	ctx := j.Attach(t.Context(), "a")
	keep := func(ctx context.Context, input any, r result) {
		_, err := Keep(ctx, Fit, From(input), func() (result, error) { return r, nil })
		must(t, err)
	}
	keep(ctx, func() {}, result{})
	keep(ctx, result{Law: unregistered{}}, result{})
	keep(ctx, 1, result{Law: unregistered{}})
	keep(Given(ctx, func() {}), 1, result{})
	if _, worthIt := j.weigh(reflect.ValueOf(make([]byte, freeBytes+1)), 0); worthIt {
		t.Error("a large result that took no time would be kept")
	}
	if kept, _ := j.Kept(); kept != nil {
		t.Errorf("it kept %v", kept)
	}
}

// otherRank is a team whose second process has found no entries.
type otherRank struct{}

func (otherRank) Rank() int           { return 0 }
func (otherRank) Size() int           { return 2 }
func (otherRank) Sum([]float64) error { return nil }

func TestATeamTakesOnlyWhatAllHaveFound(t *testing.T) {
	path := filepath.Join(t.TempDir(), "stages")
	walk(t, path, true, "a", 1)
	j, err := Open(path, true, otherRank{})
	must(t, err)
	defer j.Close()
	if j.holds(Fit) {
		t.Error("one process would skip a stage alone")
	}
}
