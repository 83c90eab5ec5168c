package march

import (
	"cmp"
	"context"
	"math"
	"runtime"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/internal/parallel"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/kernels/dense"
	"github.com/deep-otd/dotd/kernels/simd"
)

const (
	// A substep h keeps h·ρ(L) below stableReach, where the scheme is stable out to 2.6, and
	// h·|Lu| of every mode below accurateReach, where an oscillation loses 1e-5 a substep.
	stableReach, accurateReach = 2.2, 0.35
	// The estimate of ρ falls by at most radiusMemory a step, after firstIterations at the start.
	radiusMemory, firstIterations = 0.97, 20
	// Between two orthonormalisations the modes part by at most e^(2·accurateReach·substepsAtOnce).
	substepsAtOnce = 16
	// With more substeps than stiffStep, squaring a matrix is cheaper. More than mostSubsteps are refused.
	stiffStep, mostSubsteps = 500, 5000
	// A thread takes modes in eights, and only if they hold threadValues numbers.
	modesAtOnce, threadValues = 8, 2000
	nodes                     = before + after
)

// wide marches in many dimensions, by Runge–Kutta substeps that only multiply L with
// the modes. Between snapshots it interpolates the state, if the law is matrix-free,
// or else the matrix.
type wide struct {
	Path
	stepper *stepper // of a path that is not matrix-free
	// ring holds the sample of snapshot n in row n mod nodes: its state, or Lᵀ with rows of length stride.
	ring                 []float64
	size, stride, loaded int
	groups               []*group
	probe, image         []float64 // of the power iteration
	radius               float64
	factor               *factor
}

// group integrates some of the modes, on one thread.
type group struct {
	from, to          int // in the frame
	unit              *simd.Unit[float64]
	apply             func(dst, sample, vectors []float64)
	ahead             []float64 // the samples at the middle and the end of a substep
	slope, sum, trial []float64
	weights           [2 * nodes]float64
	failure           error // the first of the tangent, which is then called no more
}

// matrixFree reports whether the path is marched by its law's tangent, without forming L.
func (p Path) matrixFree() bool {
	fromLaw := p.Dynamics != nil && p.Jacobian == nil && p.Rotation == nil
	return fromLaw && p.Dynamics.MatrixFree() && p.Dim > series.FewDimensions
}

// newWide takes a stepper unless p is matrix-free.
func newWide(p Path, r int, s *stepper, f *factor) *wide {
	d, threads := p.Dim, p.Threads
	w := &wide{Path: p, stepper: s, factor: f, probe: genericFrame(1, d), image: make([]float64, d)}
	if threads <= 0 {
		threads = runtime.GOMAXPROCS(0)
	}
	free := p.matrixFree()
	if free {
		w.size = wholeVectors(p.Dynamics.StateDim)
	} else {
		w.stride = wholeVectors(d)
		w.size = d * w.stride
	}
	w.ring = simd.Aligned[float64](nodes * w.size)
	eights := (r + modesAtOnce - 1) / modesAtOnce
	count := max(1, min(threads, eights, r*d/threadValues))
	for k := range count {
		g := &group{from: k * eights / count * modesAtOnce * d, to: min((k+1)*eights/count*modesAtOnce, r) * d}
		g.unit, _ = simd.New[float64]("") // only an instruction set asked for by name can be missing
		g.ahead = simd.Aligned[float64](2 * w.size)
		g.slope, g.sum, g.trial = make([]float64, g.to-g.from), make([]float64, g.to-g.from), make([]float64, g.to-g.from)
		if free {
			tangent := p.Dynamics.Tangent()
			g.apply = func(dst, state, vectors []float64) {
				if g.failure == nil {
					g.failure = tangent(dst, p.Dynamics.At(state, vectors))
				}
			}
		} else {
			g.apply = func(dst, transposed, vectors []float64) {
				g.unit.Gemm(&simd.Gemm[float64]{Dst: dst, DstStride: d, A: simd.Dense(vectors, len(vectors)/d, d), B: transposed, BStride: w.stride, N: d})
			}
		}
		w.groups = append(w.groups, g)
	}
	return w
}

// wholeVectors rounds a length up so that any instruction set can read it.
func wholeVectors(n int) int { return (n + 7) &^ 7 }

func (w *wide) sample(n int) []float64 { return dense.Row(w.ring, n%nodes, w.size) }

// step takes frame from snapshot i to the next and adds its growth to stretch.
func (w *wide) step(ctx context.Context, i int, frame, stretch []float64) error {
	d, h := w.Dim, w.Times[i+1]-w.Times[i]
	for ; w.loaded < min(i+after, len(w.Times)); w.loaded++ {
		if w.stepper == nil {
			copy(w.sample(w.loaded), dense.Row(w.States, w.loaded, w.Dynamics.StateDim))
		} else {
			w.groups[0].unit.Transpose(w.sample(w.loaded), w.stride, w.stepper.at(w.loaded), d, d, d)
		}
	}
	err := w.each(ctx, task{frame: frame, i: i})
	if err != nil {
		return err
	}
	fastest := 0.0
	for _, g := range w.groups {
		if w.Discrete {
			floats.AddScaled(frame[g.from:g.to], h, g.slope)
		}
		for k := 0; k < len(g.slope); k += d {
			fastest = max(fastest, floats.Dot(g.slope[k:k+d], g.slope[k:k+d]))
		}
	}
	if w.Discrete {
		w.factor.orthonormalise(orthonormalise, frame, stretch)
		return err
	}
	substeps := max(1, math.Ceil(h*max(w.spectralRadius(i)/stableReach, math.Sqrt(fastest)/accurateReach)))
	switch {
	case !(substeps <= stiffStep) && w.stepper != nil:
		w.stepper.step(i, frame, stretch)
		return err
	case !(substeps <= mostSubsteps):
		return errTooLarge
	}
	for done := 0; done < int(substeps) && err == nil; done += substepsAtOnce {
		err = w.each(ctx, task{frame, i, h / substeps, done, min(done+substepsAtOnce, int(substeps))})
		w.factor.orthonormalise(orthonormalise, frame, stretch)
	}
	return err
}

// task is the substeps [first, last), of length h, from snapshot i. One without any
// leaves L·modes in the groups' slopes, where the very first substep expects it.
type task struct {
	frame       []float64
	i           int
	h           float64
	first, last int
}

func (w *wide) each(ctx context.Context, t task) error {
	if len(w.groups) == 1 {
		w.integrate(w.groups[0], t)
		return cmp.Or(w.groups[0].failure, ctx.Err())
	}
	err := parallel.For(ctx, len(w.groups), len(w.groups), 1, func() func(int, int) {
		return func(k, _ int) { w.integrate(w.groups[k], t) }
	})
	for _, g := range w.groups {
		err = cmp.Or(g.failure, err)
	}
	return err
}

// spectralRadius estimates ρ(L) at snapshot i, by a power iteration that goes on along the path.
func (w *wide) spectralRadius(i int) float64 {
	iterations, length := 1, 0.0
	if i == 0 {
		iterations = firstIterations
	}
	for range iterations {
		w.groups[0].apply(w.image, w.sample(i), w.probe)
		if length = math.Sqrt(floats.Dot(w.image, w.image)); length > 0 && !math.IsInf(length, 0) {
			floats.ScaleTo(w.probe, 1/length, w.image)
		}
	}
	w.radius = max(length, radiusMemory*w.radius)
	return w.radius
}

func (w *wide) integrate(g *group, t task) {
	modes, i, h := t.frame[g.from:g.to], t.i, t.h
	if t.last == 0 {
		g.apply(g.slope, w.sample(i), modes)
		return
	}
	from, to := w.stencil(i)
	middle, end := g.ahead[:w.size], g.ahead[w.size:]
	for substep := t.first; substep < t.last; substep++ {
		if substep > 0 {
			g.apply(g.slope, end, modes)
		}
		clear(g.weights[:])
		for k := from; k < to; k++ {
			g.weights[k%nodes], g.weights[nodes+k%nodes] = w.lagrange(i, k, from, to, h*(float64(substep)+0.5), h*float64(substep+1))
		}
		g.unit.Gemm(&simd.Gemm[float64]{Dst: g.ahead, DstStride: w.size, A: simd.Dense(g.weights[:], 2, nodes), B: w.ring, BStride: w.size, N: w.size})
		g.unit.Product(g.sum, modes, h/6, g.slope, nil, nil)
		for _, stage := range [...]struct {
			sample        []float64
			reach, weight float64
		}{{middle, h / 2, h / 3}, {middle, h / 2, h / 3}, {end, h, h / 6}} {
			g.unit.Product(g.trial, modes, stage.reach, g.slope, nil, nil)
			g.apply(g.slope, stage.sample, g.trial)
			g.unit.Product(g.sum, g.sum, stage.weight, g.slope, nil, nil)
		}
		copy(modes, g.sum)
	}
}

// orthonormalise is dense.Orthonormalise for long rows that are nearly orthonormal already.
func orthonormalise(frame []float64, d int, stretch []float64) {
	const cancelled = 1.0 / 64 // of the squared length, below which one sweep is not enough
	for i := range stretch {
		row := dense.Row(frame, i, d)
		whole := floats.Dot(row, row)
		for k := range i {
			floats.AddScaled(row, -floats.Dot(row, dense.Row(frame, k, d)), dense.Row(frame, k, d))
		}
		left := floats.Dot(row, row)
		if !(left > cancelled*whole) {
			dense.Orthonormalise(frame, d, stretch)
			return
		}
		stretch[i] += math.Log(left) / 2
		floats.Scale(1/math.Sqrt(left), row)
	}
}
