package kernels

import (
	"context"
	"errors"
)

// Marcher integrates v̇ = L(x(t))·v for orthonormal frames along a Track, by substeps of
// fourth-order Runge–Kutta. Like Adam in an Engine, that scheme is the marcher's own, and
// the graph gives L·v. A Leg chooses its own substeps, so its result does not depend on
// the others. A Marcher is not safe for concurrent use.
type Marcher interface {
	March(ctx context.Context, track *Track, legs []*Leg) error
	Close() error
}

// The scheme's constants.
const (
	// A substep h keeps h·ρ(L) below StableReach, where the scheme is stable out to 2.6, and
	// h·|Lu| of every mode below AccurateReach, where an oscillation loses 1e-5 a substep.
	StableReach, AccurateReach = 2.2, 0.35
	// ρ comes from a power iteration that goes on along the leg, after FirstIterations at its
	// start. The estimate falls by at most RadiusMemory a step.
	RadiusMemory, FirstIterations = 0.97, 20
	// Between two orthonormalisations the modes part by at most e^(2·AccurateReach·SubstepsAtOnce).
	SubstepsAtOnce = 4
	// Gram–Schmidt sweeps again if less than this share of a squared length is left.
	Cancelled = 0.25
	// Nodes is the most snapshots that the state is interpolated between.
	Nodes = 6
)

// ErrStiff is the error of a step that needs more substeps than the Track allows, or that overflows.
var ErrStiff = errors.New("the tangent is too stiff to march")

// Track is the states at consecutive snapshots.
type Track struct {
	Len int // the snapshots that State may be asked for
	// State returns that of a snapshot. It need only last until the next call, if there is one leg.
	State func(n int) []float64
	// Step describes the step from snapshot i to the next.
	Step func(i int) Interval
	// Behind is the most snapshots before its start that interpolate a step.
	Behind int
	// Discrete says that a step takes v to v + Length·L·v.
	Discrete     bool
	MostSubsteps int // in a step
	// Arrived, if not nil, may be told that a leg has the results of its step from snapshot i. Several goroutines may call it.
	Arrived func(leg *Leg, i int)
}

// Interval is a step, with the snapshots [From, To) that interpolate it.
type Interval struct {
	Length   float64
	From, To int
	Offsets  [Nodes]float64 // the times of those snapshots, in lengths from the step's start
}

// Weight returns that of snapshot From + k at a fraction of the step.
func (v *Interval) Weight(k int, fraction float64) float64 {
	above, below := 1.0, 1.0
	for j, offset := range v.Offsets[:v.To-v.From] {
		if j != k {
			above *= fraction - offset
			below *= v.Offsets[k] - offset
		}
	}
	return above / below
}

// Leg is a frame's way from snapshot From to snapshot To.
type Leg struct {
	From, To int
	Frame    []float64 // [r][d], orthonormal: at From, and after a march without an error at To
	// Continues says that this is the only leg, and starts where that of the last call ended.
	Continues bool

	// These have a row for each step, and may be nil.
	Growth  []float64 // [r]: the logarithm of each mode's stretch in the step
	Modes   []float64 // [k][d]: the first k modes after it
	Factors []float64 // [m][m]: the first m rows and columns of the R that takes mode j to Σᵢ R[i][j]·(new mode i)
}

// Row returns the part of one of a leg's results that belongs to the step from snapshot i.
func (l *Leg) Row(result []float64, i int) []float64 {
	size := len(result) / (l.To - l.From)
	return result[(i-l.From)*size:][:size]
}

// Probe fills a vector with the start of the power iteration, which no symmetry holds invariant.
func Probe[T float32 | float64](dst []T) {
	for j := range dst {
		dst[j] = T(scramble(1, uint64(j)+1))/(1<<31) - 1
	}
}
