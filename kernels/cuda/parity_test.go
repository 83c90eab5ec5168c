//go:build gpu

package cuda

import (
	"flag"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels/cuda/internal/driver"
	"github.com/deep-otd/dotd/kernels/internal/enginetest"
)

var (
	shapes        = flag.Uint64("shapes", 40, "random shapes to run as C")
	checkedShapes = flag.Uint64("checked-shapes", 4, "random shapes to run in Oclgrind")
)

func runTrials(t *testing.T, trials []trial) {
	for _, trial := range trials {
		t.Run(trial.name, func(t *testing.T) {
			useStandin(t)
			if err := trial.run(); err != nil {
				t.Error(err)
			}
		})
	}
}

func TestMatchesTheAuthorsValues(t *testing.T) {
	useStandin(t)
	if err := enginetest.Golden(Options{}.open); err != nil {
		t.Fatal(err)
	}
}

func TestMatchesTheTapeEngine(t *testing.T) {
	runTrials(t, slices.Concat(pathTrials(), libraryTrials(), randomTrials(0, *shapes)))
}

func TestLayersByTheLibraryMatchTheTapeEngine(t *testing.T) {
	trials := randomTrials(200, 200+*shapes/3)
	for i := range trials {
		trials[i].options.Library, trials[i].options.wideLayer = true, 1+i%4
	}
	runTrials(t, trials)
}

func TestTheLibraryTakesWideLayersAndRoundsOnlyIfAsked(t *testing.T) {
	useStandin(t)
	if HasWideLayers(firstMode(3, 128, 128)) || !HasWideLayers(firstMode(3, 512, 512)) {
		t.Error("512 is wide, and 128 is not")
	}
	trial, before := libraryTrials()[0], counted().library
	must(t, trial.run())
	if counted().library == before {
		t.Error("cuBLAS was not called")
	}
	trial.options.Batch, trial.options.Sharded = 1, true
	must(t, Verify(trial.Recipe, trial.dtype, trial.options))
	exact, err := trial.Run(trial.options.open, trial.dtype)
	trial.options.TF32 = true
	rounded, roundedErr := trial.Run(trial.options.open, trial.dtype)
	must(t, err, roundedErr)
	a, b := exact[enginetest.Gradient], rounded[enginetest.Gradient]
	if change := floats.Distance(a, b, 2) / floats.Norm(a, 2); change < 1e-5 || change > 1e-2 {
		t.Errorf("TF32 changed the gradient by a share of %g", change)
	}
	t.Setenv("STANDIN_WRONG_BLAS", "10000")
	if Verify(trial.Recipe, trial.dtype, trial.options) == nil {
		t.Error("a wrong library passed")
	}
}

func TestWideShapesMatchTheCPUEngine(t *testing.T) {
	t.Setenv("STANDIN_ARCH", "75")
	t.Setenv("STANDIN_OPTIMISE", "1")
	projector := graph.Network{StateDim: 64, ModeDim: 64, Hidden: []int{128}, Projector: true}
	curved := graph.Network{StateDim: 2, ModeDim: 9, Projector: true}
	for name, c := range map[string]enginetest.Case{
		"projector of 64, learned":   enginetest.NewCase(1, graph.Training{Network: projector, Supervised: graph.LossProjector}, 21, 18),
		"projector of 64, predicted": enginetest.NewCase(2, graph.Prediction{Network: projector, Modes: 2, Growth: true, Agreement: true}, 3, 3),
		"gradient through squarings": enginetest.NewCase(3, graph.Training{Network: curved, Supervised: graph.LossAlignment}, 5, 3),
		"a layer of 9001": enginetest.NewCase(4, graph.Training{
			Network: graph.Network{StateDim: 16, ModeDim: 16, Hidden: []int{9001}}, Residual: 1, Lyapunov: graph.SigmaSinh}, 11, 9),
	} {
		t.Run(name, func(t *testing.T) {
			useStandin(t)
			if err := enginetest.ParityWith(openCPU, Options{}.open, graph.F64, c); err != nil {
				t.Error(err)
			}
		})
	}
}

// shortened keeps one step of a trial, for Oclgrind interprets each instruction.
func shortened(t trial, rows int) trial {
	if t.Rows > rows {
		t.Case = enginetest.NewCase(1, t.Recipe, rows, rows-1)
	}
	t.Steps = t.Steps[:min(len(t.Steps), 1)]
	return t
}

func TestOclgrindFindsNoRaceOrStrayAccess(t *testing.T) {
	t.Setenv("STANDIN_OCLGRIND", "1")
	trials := pathTrials()
	for _, random := range randomTrials(100, 100+*checkedShapes) {
		trials = append(trials, shortened(random, 6))
	}
	runTrials(t, trials)
}

func TestOclgrindFindsPlantedFaults(t *testing.T) {
	t.Setenv("STANDIN_OCLGRIND", "1")
	for name, fault := range map[string]struct{ from, to, want string }{
		"a barrier removed":  {"    }\n    BARRIER;\n", "    }\n", "data race"},
		"a bound off by one": {"i < WEIGHTS;", "i <= WEIGHTS;", "Invalid read"},
	} {
		t.Run(name, func(t *testing.T) {
			useStandin(t)
			trial := shortened(pathTrials()[0], 3)
			trial.options.edit = func(source string) string { return strings.Replace(source, fault.from, fault.to, 1) }
			_, err := trial.Run(trial.options.open, trial.dtype)
			if got := complaints(); !strings.Contains(got, fault.want) {
				t.Errorf("Oclgrind did not report %q: %v\n%.1000s", fault.want, err, got)
			}
		})
	}
}

// Run with -ptx, the tests above hold NVRTC's own output to the same values.
func TestACorruptedConstantIsCaught(t *testing.T) {
	for name, fault := range map[string]struct {
		dtype         graph.Dtype
		ptx, from, to string
	}{
		"a coefficient of tanh": {graph.F32, "s/0fBEAAA9ED/0fBEABA9ED/", "tanh(", "1.001f * tanh("},
		"Adam's decay":          {graph.F64, "s/0d3FECCCCCCCCCCCCD/0d3FECCCCDCCCCCCCD/", "(real)0.9 ", "(real)0.9000005 "},
	} {
		t.Run(name, func(t *testing.T) {
			useStandin(t)
			trial := pathTrials()[0]
			trial.dtype = fault.dtype
			must(t, trial.run(), driver.UnloadModules())
			if t.Setenv("STANDIN_EDIT_PTX", fault.ptx); !*translated {
				trial.options.edit = func(source string) string { return strings.ReplaceAll(source, fault.from, fault.to) }
			}
			if err := trial.run(); err == nil || !strings.Contains(err.Error(), "want") {
				t.Errorf("got %v", err)
			}
		})
	}
}
