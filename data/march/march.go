// Package march integrates the OTD equation along a sequence of Jacobians.
//
// The modes are the Gram–Schmidt frame of solutions of v̇ = (L − ΨᵀΨ̇)v. Each
// step applies the fourth-order commutator-free Magnus exponentials and then
// orthonormalises, so a stiff L·dt cannot make it unstable.
package march

import (
	"context"
	"math"
	"math/rand/v2"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/kernels/dense"
)

// Path is the linearised operator at n consecutive snapshots.
type Path struct {
	Dim      int
	Times    []float64 // [n], increasing; they need not be evenly spaced
	Jacobian []float64 // [n][Dim][Dim]: L
	Rotation []float64 // [n][Dim][Dim]: ΨᵀΨ̇, or nil in a fixed basis

	// Discrete says that Jacobian holds (M − I)/Δt, where M takes a perturbation
	// from each snapshot to the next.
	Discrete bool

	// Where Jacobian is nil, L is that of Dynamics at States, [n][Dynamics.StateDim].
	// It is made on the way, by at most Threads threads; 0 means all.
	Dynamics *dynamics.Dynamics
	States   []float64
	Threads  int
}

// Result holds r modes marched along a Path.
type Result struct {
	Modes   []float64 // [n][r][Dim], orthonormal, each continuous in time
	Stretch []float64 // [n][r]: ∫⟨u, Lu⟩dt from the first snapshot
	times   []float64
}

// Exponents returns each mode's mean growth rate from snapshot from to the
// last one, in the order of the modes. It is nil if no time lies between them.
func (res Result) Exponents(from int) []float64 {
	last := len(res.times) - 1
	if from < 0 || from >= last {
		return nil
	}
	r := len(res.Stretch) / len(res.times)
	rates := make([]float64, r)
	for i := range rates {
		rates[i] = (res.Stretch[last*r+i] - res.Stretch[from*r+i]) / (res.times[last] - res.times[from])
	}
	return rates
}

// Along marches r modes along p from the frame start, [r][Dim], which need not
// be orthonormal. A nil start means a fixed frame in general position. The modes
// forget their start at the rate of the gaps between neighbouring exponents.
func Along(ctx context.Context, p Path, r int, start []float64) (Result, error) {
	if err := p.check(r, start); err != nil {
		return Result{}, err
	}
	n, d := len(p.Times), p.Dim
	res := Result{Modes: make([]float64, n*r*d), Stretch: make([]float64, n*r), times: p.Times}
	if start == nil {
		start = genericFrame(r, d)
	}
	copy(res.Modes, start)
	dense.Orthonormalise(res.Modes[:r*d], d, nil)
	s, err := newStepper(ctx, p, r)
	if err != nil {
		return Result{}, err
	}
	for i := 1; i < n; i++ {
		if err := s.reach(ctx, i-1); err != nil {
			return Result{}, err
		}
		frame, stretch := dense.Row(res.Modes, i, r*d), dense.Row(res.Stretch, i, r)
		copy(frame, dense.Row(res.Modes, i-1, r*d))
		copy(stretch, dense.Row(res.Stretch, i-1, r))
		s.step(i-1, frame, stretch)
	}
	if !dense.Finite(res.Stretch[(n-1)*r:]) {
		return Result{}, input.Errorf("the Jacobians are too large to march along: check their units and the times")
	}
	return res, nil
}

func (p Path) check(r int, start []float64) error {
	n, d := len(p.Times), p.Dim
	held := len(p.Jacobian) == n*d*d
	made := p.Jacobian == nil && p.Dynamics != nil && p.Dynamics.ModeDim == d && len(p.States) == n*p.Dynamics.StateDim
	switch {
	case r < 1 || r > d:
		return input.Errorf("cannot march %d modes in %d dimensions: ask for 1 to %d", r, d, d)
	case n == 0 || !held && !made || p.Rotation != nil && len(p.Rotation) != n*d*d:
		return input.Errorf("the path's arrays disagree: give one %d × %d matrix for each of its %d times", d, d, n)
	case start != nil && len(start) != r*d:
		return input.Errorf("the starting frame has %d values: give %d × %d", len(start), r, d)
	case !dense.Finite(p.Times) || !dense.Finite(p.Jacobian) || !dense.Finite(p.States) || !dense.Finite(p.Rotation) || !dense.Finite(start):
		return input.Errorf("the path holds a NaN or an infinity: march each unbroken stretch apart")
	}
	for i := 1; i < n; i++ {
		if p.Times[i] <= p.Times[i-1] {
			return input.Errorf("time does not increase at snapshot %d: give the snapshots in order", i)
		}
	}
	return nil
}

// genericFrame avoids the axes, which a system's symmetry may hold invariant.
// Its first rows do not depend on r.
func genericFrame(r, d int) []float64 {
	random := rand.New(rand.NewPCG(1, uint64(d)))
	frame := make([]float64, r*d)
	for i := range frame {
		frame[i] = math.Copysign(0.25+random.Float64(), random.Float64()-0.5)
	}
	return frame
}
