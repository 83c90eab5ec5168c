// Package march integrates the OTD equation along a sequence of Jacobians.
//
// The modes are the Gram–Schmidt frame of solutions of v̇ = (L − ΨᵀΨ̇)v. Each
// step applies the fourth-order commutator-free Magnus exponentials and then
// orthonormalises, so a stiff L·dt cannot make it unstable. In more than 12
// dimensions it takes Runge–Kutta substeps instead, as many as L's stiffness asks, and
// a law that is a graph is marched on the device of the context.
package march

import (
	"cmp"
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/parallel"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/kernels"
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

	// Read, where Jacobian is nil, fills dst with L at consecutive snapshots.
	Read func(dst []float64, first int) error

	// Where both are nil, L is that of Dynamics at States, [n][Dynamics.StateDim].
	// It is made on the way, by at most Threads threads; 0 means all.
	Dynamics *dynamics.Dynamics
	States   []float64
	Threads  int

	// Keep, if not 0, is how many of the modes are returned at each snapshot.
	Keep int
	// Factors asks for Result.Factors.
	Factors bool

	// Gap, if not 0, is the usual difference between neighbouring exponents. It tells how soon
	// the modes forget their start, so that a wide law's path can be marched in stretches abreast.
	Gap float64
	// Rough allows stretches that are too short for that, where laws are only to be compared.
	Rough bool
	// Team, if not nil, shares the stretches. All its processes must make the same call.
	Team parallel.Team
	// Watch, if not nil, is told of each step as it is taken: its time, and the logarithm of the
	// first mode's stretch in it. Several goroutines may call it. Where processes share the
	// steps, each one's count for those of all.
	Watch func(time, growth float64)

	causal bool // the snapshots after a step are not known yet
}

// Result holds r modes marched along a Path.
type Result struct {
	Modes   []float64 // [n][r][Dim], orthonormal, each continuous in time; fewer if Path.Keep asks
	Last    []float64 // [r][Dim]: all modes at the last snapshot
	Stretch []float64 // [n][r]: ∫⟨u, Lu⟩dt from the first snapshot
	// Factors, [n − 1][r][r], holds the upper triangular R of each step: the tangent
	// equation takes mode j to Σᵢ R[i][j]·(mode i at the next snapshot).
	Factors []float64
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
	return p.kept(ctx, r, start)
}

func (p Path) along(ctx context.Context, r int, start []float64) (Result, error) {
	frame, kept := slices.Clone(start), min(cmp.Or(p.Keep, r), r)
	if start == nil {
		frame = genericFrame(r, p.Dim)
	}
	dense.Orthonormalise(frame, p.Dim, nil)
	if !p.byLaw() {
		return p.alongMatrices(ctx, r, kept, frame)
	}
	res, err := p.alongLaw(ctx, r, kept, frame)
	switch {
	case !errors.Is(err, kernels.ErrStiff):
		return res, err
	case p.Dynamics.MatrixFree():
		return Result{}, errTooLarge
	}
	return p.alongMatrices(ctx, r, kept, frame)
}

// alongMatrices is Along for a path whose L is held, read or formed.
func (p Path) alongMatrices(ctx context.Context, r, kept int, frame []float64) (Result, error) {
	n, d := len(p.Times), p.Dim
	res := Result{Modes: make([]float64, n*kept*d), Last: frame, Stretch: make([]float64, n*r), times: p.Times}
	copy(res.Modes[:kept*d], res.Last)
	var f *factor
	if p.Factors {
		f, res.Factors = newFactor(r, d), make([]float64, 0, (n-1)*r*r)
		f.begin()
	}
	step, done, err := p.scheme(ctx, r, f)
	if err != nil {
		return Result{}, err
	}
	defer done()
	for i := 1; i < n; i++ {
		stretch := dense.Row(res.Stretch, i, r)
		copy(stretch, dense.Row(res.Stretch, i-1, r))
		if err := step(ctx, i-1, res.Last, stretch); err != nil {
			return Result{}, err
		}
		if !dense.Finite(stretch) {
			return Result{}, errTooLarge
		}
		if p.Watch != nil {
			p.Watch(p.Times[i]-p.Times[i-1], stretch[0]-res.Stretch[(i-1)*r])
		}
		if copy(dense.Row(res.Modes, i, kept*d), res.Last); f != nil {
			res.Factors = append(res.Factors, f.values...)
			f.begin()
		}
	}
	return res, nil
}

var errTooLarge = input.Errorf("the Jacobians are too large to march along: check their units and the times")

// scheme returns the function that takes a frame from snapshot i to the next and adds
// its growth to stretch, and one to call at the end.
func (p Path) scheme(ctx context.Context, r int, f *factor) (step func(ctx context.Context, i int, frame, stretch []float64) error, done func(), err error) {
	s, err := newStepper(ctx, p, r, f)
	step = func(_ context.Context, i int, frame, stretch []float64) error {
		s.step(i, frame, stretch)
		return nil
	}
	if p.Dim > series.FewDimensions && p.Rotation == nil && err == nil {
		var w *wide
		w, err = newWideOfMatrices(s, r)
		step = w.step
	}
	inWindow := step
	return func(ctx context.Context, i int, frame, stretch []float64) error {
		if err := s.reach(ctx, i); err != nil {
			return err
		}
		return inWindow(ctx, i, frame, stretch)
	}, s.fetching.Wait, err
}

func (p Path) check(r int, start []float64) error {
	n, d := len(p.Times), p.Dim
	held := len(p.Jacobian) == n*d*d || p.Jacobian == nil && p.Read != nil
	made := p.Jacobian == nil && p.Dynamics != nil && p.Dynamics.ModeDim == d && len(p.States) == n*p.Dynamics.StateDim
	switch {
	case r < 1 || r > d || p.Keep < 0:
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
