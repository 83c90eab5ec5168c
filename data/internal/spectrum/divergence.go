package spectrum

import (
	"context"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/internal/series"
)

// The trace of L is estimated at so many states, from so many random vectors at each.
const divergenceStates, divergenceVectors = 64, 4

// Divergence is the mean trace of L: the sum of all exponents, marched or not.
type Divergence struct{ Mean, Error float64 }

// divergence returns the part of the best member's divergence that the data decides, or
// zero if its law is not at hand. L is linear in κ, so the member with twice the κ tells
// what the damping has added. It takes Hutchinson's estimate, which needs only L·v.
func (m *marcher) divergence(ctx context.Context) (Divergence, error) {
	if m.Best.Dynamics == nil || m.Discrete || m.Doubted || m.o.Raw.Dim <= series.FewDimensions {
		return Divergence{}, nil
	}
	traces, err := m.traces(m.Best.Dynamics)
	if err != nil {
		return Divergence{}, err
	}
	if i := slices.IndexFunc(m.Others, func(a Alternative) bool { return a.Change == TwiceTheDamping }); i >= 0 {
		damped, err := m.Others[i].Member(ctx)
		if err != nil {
			return Divergence{}, err
		}
		lower, err := m.traces(damped.Dynamics)
		if err != nil {
			return Divergence{}, err
		}
		floats.Scale(2, traces)
		floats.Sub(traces, lower)
	}
	mean, deviation := stat.MeanStdDev(traces, nil)
	return Divergence{mean, stat.StdErr(deviation, float64(len(traces)))}, nil
}

// traces estimates that of L at states along the chains, with the same vectors for every law.
func (m *marcher) traces(law *dynamics.Dynamics) (traces []float64, err error) {
	random := rand.New(rand.NewPCG(1, 4))
	tangent := law.Tangent()
	vectors := make([]float64, divergenceVectors*law.ModeDim)
	images := make([]float64, len(vectors))
	for _, n := range series.Thin(series.Rows(m.chains...), divergenceStates) {
		for k := range vectors {
			vectors[k] = float64(2*random.IntN(2) - 1)
		}
		state := m.o.States(series.Segment{From: n, To: n + 1})
		if err := tangent(images, law.At(state, vectors)); err != nil {
			return nil, err
		}
		traces = append(traces, floats.Dot(vectors, images)/divergenceVectors)
	}
	return traces, nil
}
