package fields

import (
	"math"
	"runtime/debug"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/kernels/dense"
	"github.com/deep-otd/dotd/kernels/linalg"
)

// Frame is data.Frame, which explains each field. The two convert, so they must have
// the same fields in the same order.
type Frame struct {
	Shape    []int
	Dim      int
	Route    string
	States   int
	Width    int
	Tangents int
	Energy   float64
	Energies []float64
	Total    float64
	Reach    float64
	Weights  []float64
	Mean     []float64
	Analysis []float64
	Basis    []float64
	Mesh     []byte
}

// Export gives up the frame's memory to a Frame with that many states, and
// with basis, [k][width], as the basis of the modes.
func (f *POD) Export(states int, basis []float64, shape []int) *Frame {
	held := floats.Sum(f.Energies[:states])
	out := &Frame{
		Shape: shape, Dim: f.Dim, States: states, Width: len(basis) / f.Width, Energy: min(1, held/f.Total),
		Energies: f.Energies, Total: f.Total, Weights: f.Weights, Mean: f.Mean,
	}
	if f.analysis != nil {
		out.Analysis = f.analysis[:states*f.Dim]
	} else {
		out.Analysis = Weighted(f.Modes[:states*f.Dim], f.Weights)
		out.Reach = f.reach(states)
	}
	if 8*cap(f.Modes) > frameBytes/2 {
		// Else the collector would let training's garbage grow to twice the sketch.
		defer debug.FreeOSMemory()
	}
	out.Basis = f.threads.Combine(linalg.Of(basis, f.Width), f.Modes, f.Dim)
	if 2*len(out.Basis) < cap(out.Basis) {
		out.Basis = slices.Clone(out.Basis) // or it would hold on to the whole sketch
	}
	f.Modes = nil
	return out
}

// reach is well above what the states leave out of any snapshot.
func (f *POD) reach(states int) float64 {
	most := 0.0
	for row := range slices.Chunk(f.Coordinates, f.Width) {
		most = max(most, dense.Dot(row[states:], row[states:]))
	}
	return ReachBeyond(most+max(0, f.Total-floats.Sum(f.Energies)), f.Total)
}

// ReachBeyond takes the most that is left out and the whole, both as squared norms.
func ReachBeyond(most, total float64) float64 {
	const margin, leastShare = 3, 0.1 // of the most left out, and of the fields' size
	return math.Sqrt(max(margin*margin*most, leastShare*leastShare*total))
}
