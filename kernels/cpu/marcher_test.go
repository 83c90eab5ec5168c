package cpu

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
	"github.com/deep-otd/dotd/kernels/internal/enginetest"
	"github.com/deep-otd/dotd/kernels/simd"
	"github.com/deep-otd/dotd/kernels/tape"
)

// onTape returns a law's L·v by Gorgonia's own machine.
func onTape(t *testing.T, law *kernels.TangentLaw) Call {
	engine, err := tape.New(graph.Tangent{Form: law.Form}, graph.F64)
	if err == nil {
		err = engine.SetState(kernels.State{Weights: law.Weights})
	}
	if err != nil {
		t.Fatal(err)
	}
	stateDim, d := law.Form.Dims()
	return func(dst, states, vectors []float64) error {
		n, layout := len(vectors)/d, engine.Layout()
		var repeated []float64
		for state := range slices.Chunk(states, stateDim) {
			repeated = append(repeated, slices.Repeat(state, n*stateDim/len(states))...)
		}
		table, _ := layout.Pack(n, map[string][]float64{graph.InputState: repeated, graph.InputTangent: vectors})
		outputs := make([]float64, n*layout.OutputWidth)
		if err := engine.Load(table); err != nil {
			return err
		}
		err := engine.Predict(outputs)
		for i := range n {
			copy(dst[i*d:][:d], outputs[i*layout.OutputWidth:])
		}
		return err
	}
}

func TestTangentsMatchTheTape(t *testing.T) {
	for name, law := range enginetest.Tangents() {
		stateDim, d := law.Form.Dims()
		states, vectors := make([]float64, 2*stateDim), make([]float64, 6*d)
		kernels.Probe(states)
		kernels.Probe(vectors)
		got, want := make([]float64, 6*d), make([]float64, 6*d)
		if err := onTape(t, law)(want, states, vectors); err != nil {
			t.Fatal(name, err)
		}
		for dtype, tolerance := range map[graph.Dtype]float64{graph.F32: 1e-4, graph.F64: 1e-11} {
			apply, err := NewTangent(law, dtype)
			if err != nil {
				t.Fatal(name, err)
			}
			if apply(got, states, vectors); !floats.EqualApprox(got, want, tolerance) {
				t.Errorf("%s in %s: got %v, want %v", name, dtype, got, want)
			}
		}
	}
}

// The called marcher interpolates the state, and the graph's what is affine in it.
func TestAGraphMarchesAsItsCalledTangentDoes(t *testing.T) {
	const modes = 3
	for name, law := range enginetest.Tangents() {
		stateDim, d := law.Form.Dims()
		apply, _ := NewTangent(law, graph.F64)
		call := func(dst, states, vectors []float64) error { apply(dst, states, vectors); return nil }
		want, _ := NewCallingMarcher(func() Call { return call }, stateDim, d, modes, Options{Threads: 1})
		for _, isa := range simd.Supported() {
			got, err := NewMarcher(law, graph.F32, modes, Options{Threads: 2, ISA: isa})
			if err == nil {
				err = enginetest.MarchAlike(t.Context(), got, want, enginetest.CurvedTrack(law, 40, 0.05), modes, d, [2]int{0, 4}, [2]int{9, 39}, [2]int{20, 27})
			}
			if err != nil {
				t.Errorf("%s on %s: %v", name, isa, err)
			}
		}
	}
}

func TestASingularMapLeavesTheFrameOrthonormal(t *testing.T) {
	track := enginetest.EvenTrack(slices.Repeat([]float64{1, 0, 0, -1}, 3), 4, 1) // M = diag(2, 0)
	track.Discrete = true
	marcher, _ := NewMarcher(&kernels.TangentLaw{Form: graph.Given{Dim: 2}}, graph.F64, 2, Options{})
	legs := enginetest.Legs(2, 2, [2]int{0, 2})
	err := marcher.March(t.Context(), track, legs)
	if frame, growth := legs[0].Frame, legs[0].Growth; err != nil || math.Abs(frame[0]*frame[3]) < 0.999 || math.Abs(growth[2]-math.Ln2) > 1e-12 || growth[3] > -30 {
		t.Errorf("the frame is %v and the growth %v (%v)", frame, growth, err)
	}
}

func TestSinglePrecisionIsRefusedWhereLCancels(t *testing.T) {
	form := graph.Quadratic{State: 1, Mode: 1, Bands: []graph.Band{{Columns: 1, Partners: 1}}}
	for mean, want := range map[float64]bool{0: true, 1e5: false} { // L = x − mean
		if SingleSuffices(&kernels.TangentLaw{Form: form, Weights: []float64{1, -mean}}, []float64{mean + 0.3, mean - 0.7}) != want {
			t.Errorf("about the mean %g, the answer should be %v", mean, want)
		}
	}
}
