//go:build gpu

package cuda

import (
	"errors"
	"strings"
	"testing"

	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
	"github.com/deep-otd/dotd/kernels/cuda/internal/plan"
	"github.com/deep-otd/dotd/kernels/cuda/internal/render"
	"github.com/deep-otd/dotd/kernels/internal/enginetest"
)

func TestMatchesTheCPUInMarching(t *testing.T) {
	useStandin(t)
	for name, law := range enginetest.Tangents() {
		for dtype, threads := range map[graph.Dtype]int{graph.F32: plan.Threads, graph.F64: 0} {
			if err := marchTrial(law, dtype, Options{marchThreads: threads}); err != nil {
				t.Errorf("%s in %s: %v", name, dtype, err)
			}
		}
	}
}

// marchBriefly takes two legs a step each.
func marchBriefly(t *testing.T, law *kernels.TangentLaw, options Options) error {
	options.marchThreads = 64 // two teams
	marcher, err := NewMarcher(law, graph.F32, 2, options)
	must(t, err)
	_, d := law.Form.Dims()
	err = marcher.March(t.Context(), enginetest.CurvedTrack(law, 3, 0.001), enginetest.Legs(2, d, [2]int{0, 1}, [2]int{1, 2}))
	return errors.Join(err, marcher.Close())
}

func TestMarchingHasNoRaces(t *testing.T) {
	useStandin(t)
	t.Setenv("STANDIN_OCLGRIND", "1")
	brief := func(source string) string {
		return strings.Replace(source, "FIRST_ITERATIONS (20)", "FIRST_ITERATIONS (2)", 1)
	}
	laws := enginetest.Tangents()
	for _, name := range []string{"operators", "triads", "fields"} {
		must(t, marchBriefly(t, laws[name], Options{edit: brief}))
	}
	if text := complaints(); text != "" {
		t.Fatalf("Oclgrind reports:\n%.3000s", text)
	}
	racing := func(source string) string {
		return strings.Replace(brief(source), "parts[THREAD] = sum;\n    BARRIER;", "parts[THREAD] = sum;", 1)
	}
	if _ = marchBriefly(t, laws["triads"], Options{edit: racing}); !strings.Contains(complaints(), "data race") {
		t.Error("a missing barrier went by")
	}
}

func TestPlantedFaultsOfMarchingAreCaught(t *testing.T) {
	useStandin(t)
	for right, wrong := range map[string]string{"h / 3 : h / 6": "h / 3 : h / 5", "= bi - ai;": "= ai - bi;", "(fraction + next) / 2": "next"} {
		edit := func(source string) string { return strings.Replace(source, right, wrong, 1) }
		if marchTrial(enginetest.Tangents()["triads"], graph.F32, Options{edit: edit}) == nil {
			t.Errorf("%q for %q went by", wrong, right)
		}
	}
}

func TestALongerMarchCopiesOnlyItsStatesAndResults(t *testing.T) {
	useStandin(t)
	t.Setenv("STANDIN_OPTIMISE", "1")
	const modes, legs, short, long = 2, 3, 4, 64
	for name, law := range enginetest.Tangents() {
		stateDim, d := law.Form.Dims()
		marcher, err := NewMarcher(law, graph.F32, modes, Options{})
		must(t, err)
		cost := func(steps int) (launches, copies, bytes int64) {
			before, ends := counted(), [2]int{0, steps}
			must(t, marcher.March(t.Context(), enginetest.CurvedTrack(law, long+1, 0.001), enginetest.Legs(modes, d, ends, ends, ends)))
			after := counted()
			return after.launches - before.launches, after.uploads + after.downloads - before.uploads - before.downloads, after.bytes - before.bytes
		}
		launches, copies, bytes := cost(short)
		moreLaunches, moreCopies, moreBytes := cost(long)
		perStep := 4 * (stateDim + render.IntervalSize + modes*(1+modes+d))
		t.Logf("%s: %d launch, %d copies, %d bytes and %d for each further step of a leg", name, launches, copies, bytes, perStep)
		if launches != 1 || moreLaunches != 1 || moreCopies != copies || moreBytes-bytes != int64(legs*(long-short)*perStep) {
			t.Errorf("%s: %d steps take %d launches and %d copies of %d bytes", name, long, moreLaunches, moreCopies, moreBytes)
		}
		must(t, marcher.Close())
	}
}
