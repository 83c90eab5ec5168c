package fit

import (
	"context"
	"fmt"
	"math"
	"sync"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/internal/parallel"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/data/tangent"
	"github.com/deep-otd/dotd/kernels/dense"
)

const (
	// localRoughness allows for a local fit's Jacobian, which is rougher than that of
	// a global fit with the same error.
	localRoughness = 2
	// The penalty must stay well inside the neighbourhood, or it damps all of it.
	strongestPull = 1e-3
	rimMargin     = 1.1 // puts the rim, where weights reach 0, just beyond the last neighbour
)

// localMethod is the degree of a local fit.
type localMethod int

func (m localMethod) Name() string { return [...]string{1: "linear", 2: "quadratic"}[m] }

func (m localMethod) Fit(ctx context.Context, p *Problem, r Request) (Fit, error) {
	promising := r.Best.Error() > Good && (p.MostRows == 0 || !r.Global()) && (p.Dim*int(m) <= series.FewDimensions || !r.Global() && m == 1)
	if r.Name != m.Name() && (r.Name != "" || !promising) {
		return nil, nil
	}
	if r.Spread < 0 {
		r.Spread = 1
	}
	f, err := chooseLocal(ctx, p, int(m), r)
	if f == nil {
		return nil, err
	}
	return f, nil
}

// local is a polynomial fitted afresh to the neighbours of each state.
type local struct {
	Degree     int
	Neighbours int
	// Spread thins the snapshots that can be neighbours to one in so many, so that
	// a neighbourhood holds many passes of the trajectory and not one.
	Spread int

	problem *Problem
	score   Score
	radius  float64 // the typical size of a neighbourhood
}

// chooseLocal returns the local fit of the given degree with the least cross-validated
// error, or nil if the rows are too few. It chooses the neighbours and spread that r leaves open.
func chooseLocal(ctx context.Context, p *Problem, degree int, r Request) (*local, error) {
	terms := shape{degree: degree}.size(p.Dim)
	sizes, spreads := []int{2*terms + 2, 5 * terms, 12 * terms, 30 * terms}, []int{1, 4, 16}
	if r.Neighbours > 0 {
		sizes = []int{r.Neighbours}
	}
	if r.Spread > 0 {
		spreads = []int{r.Spread}
	}
	held := func(block int) bool { return block%folds == 1 }
	probes := series.Thin(p.rowsOf(held, 1), 400)
	var best *local
	for _, spread := range spreads {
		known := newLibrary(p, p.rowsOf(func(block int) bool { return !held(block) }, spread))
		last := math.Inf(1)
		for _, size := range sizes {
			if size > len(known.States)/p.Dim || len(probes) == 0 {
				break
			}
			f := &local{Degree: degree, Neighbours: size, Spread: spread, problem: p}
			if err := f.validate(ctx, known, probes); err != nil {
				return nil, err
			}
			if f.slopeError() >= last {
				break
			}
			if last = f.slopeError(); best == nil || last < best.slopeError() {
				best = f
			}
		}
		if r.Global() && best != nil && best.score.Error() > r.Best.Error() { // a wider spread will not halve that
			break
		}
	}
	return best, nil
}

// slopeError ranks local fits by their Jacobians. The smallest neighbourhoods
// predict values well though they hold too few passes to fix a slope. In the
// largest the error saturates at 1, which must not pass for a good slope.
func (f *local) slopeError() float64 {
	missed := min(f.score.Error(), 0.99)
	return f.score.Error() / (f.radius * math.Pow(1-missed, 4))
}

// rowsOf lists every spread-th row of the blocks that are used.
func (p *Problem) rowsOf(used func(block int) bool, spread int) []int {
	var rows []int
	for i := 0; i < len(p.Rows); i += spread {
		if used(i * blocks / len(p.Rows)) {
			rows = append(rows, p.Rows[i])
		}
	}
	return rows
}

// library holds the snapshots that can be neighbours.
type library struct {
	States, Targets dynamics.Array

	once sync.Once
	tree *tangent.Tree
}

func newLibrary(p *Problem, rows []int) *library {
	return &library{States: series.Gather(p.SmoothStates, p.Dim, rows), Targets: series.Gather(p.SmoothTargets, p.Dim, rows)}
}

func (f *local) validate(ctx context.Context, known *library, probes []int) error {
	p, d := f.problem, f.problem.Dim
	targets := series.Gather(p.SmoothTargets, d, probes)
	misses, radii := make([]float64, len(targets)), make([]float64, len(probes))
	err := parallel.For(ctx, p.Threads, len(probes), 32, func() func(int, int) {
		s := (&neighbourhoods{Library: known, Degree: f.Degree, Neighbours: f.Neighbours, Epsilon2: make([]float64, d)}).newSolver()
		return func(from, to int) {
			for i := from; i < to; i++ {
				s.at(dense.Row(p.SmoothStates, probes[i], d), dense.Row(misses, i, d), nil)
				radii[i] = math.Sqrt(s.near[len(s.near)-1].Distance2)
			}
		}
	})
	dense.Axpy(misses, -1, targets)
	f.score, f.radius = p.score(misses, targets, d), series.Quantile(radii, 0.5)+1e-9
	return err
}

func (f *local) Summary() Summary {
	name := localMethod(f.Degree).Name()
	return Summary{
		Description: fmt.Sprintf("a local %s fit to %d neighbours at least %d snapshots apart", name, f.Neighbours, f.Spread),
		Score:       f.score, Roughness: localRoughness, Request: Request{Name: name, Neighbours: f.Neighbours, Spread: f.Spread},
	}
}

func (f *local) Law(v Variant) dynamics.Law {
	p := f.problem
	return &neighbourhoods{newLibrary(p, p.rowsOf(v.uses, f.Spread)), f.Degree, f.Neighbours, p.thickness(f.score, 0), v.Thickness * v.Thickness, v.Damping}
}

func (f *local) Unsampled(thickness float64) float64 {
	p, d := f.problem, f.problem.Dim
	free, damped := f.Law(Variant{Thickness: thickness}).Evaluator(), f.Law(Variant{Thickness: thickness, Damping: p.Rate}).Evaluator()
	field, a, b := make([]float64, d), make([]float64, d*d), make([]float64, d*d)
	probes, sum := series.Thin(p.Rows, 300), 0.0
	for _, n := range probes {
		free(dense.Row(p.SmoothStates, n, d), field, a)
		damped(dense.Row(p.SmoothStates, n, d), field, b)
		for j := range p.free() {
			sum += (a[j*d+j] - b[j*d+j]) / p.Rate
		}
	}
	return sum / float64(len(probes))
}

// neighbourhoods is the Law of a local fit.
type neighbourhoods struct {
	Library            *library
	Degree, Neighbours int
	Epsilon2           dynamics.Array // per column
	Strength, Damping  float64        // the factor of ε², and κ
}

func (l *neighbourhoods) Evaluator() dynamics.Evaluator { return l.newSolver().at }

// solver holds one goroutine's room for local fits.
type solver struct {
	*neighbourhoods
	basis *basis

	near                          []tangent.Neighbour
	offset, values, pull, weights []float64
	gram, moment                  []float64
}

func (l *neighbourhoods) newSolver() *solver {
	d, known := len(l.Epsilon2), l.Library
	known.once.Do(func() { known.tree = tangent.NewTree(known.States, d) })
	b := newBasis(functions{Dim: d, Degree: l.Degree})
	vector := func() []float64 { return make([]float64, b.size) }
	return &solver{
		neighbourhoods: l, basis: b, near: make([]tangent.Neighbour, min(l.Neighbours, len(known.States))+1),
		offset: make([]float64, d), values: vector(), pull: vector(), weights: vector(),
		gram: make([]float64, b.size*b.size), moment: make([]float64, d*b.size),
	}
}

// at writes the fitted field and Jacobian at x.
func (s *solver) at(x, field, jacobian []float64) {
	d, size := len(x), s.basis.size
	radius := s.gather(x)
	for a := 1; a < size; a++ {
		s.pull[a] = s.Strength*min(s.Epsilon2[s.basis.monomials[a-1].axis]/(radius*radius), strongestPull) + 1e-12
		s.gram[a*size+a] += s.pull[a]
	}
	if !dense.Cholesky(s.gram, size) {
		clear(field)
		clear(jacobian)
		return
	}
	w := s.weights
	for i := range d {
		clear(w)
		w[1+i] = -s.Damping * radius
		for range sharpening {
			for a, m := range dense.Row(s.moment, i, size) {
				w[a] = m + s.pull[a]*w[a]
			}
			dense.CholeskySolve(s.gram, w)
		}
		field[i] = w[0]
		for j := range len(jacobian) / d {
			jacobian[i*d+j] = w[1+j] / radius
		}
	}
}

// gather builds the normal equations about x, in units of the radius that it
// returns. Weights fall to nearly 0 at the rim, so the fit varies smoothly.
func (s *solver) gather(x []float64) (radius float64) {
	known, d, size := s.Library, len(x), s.basis.size
	s.near = known.tree.Nearest(s.near, x, s.Neighbours)
	rim := 1e-18
	if len(s.near) > 0 {
		rim += rimMargin * s.near[len(s.near)-1].Distance2
	}
	radius = math.Sqrt(rim)
	clear(s.gram)
	clear(s.moment)
	for _, near := range s.near {
		n, weight := near.Index, 2*(1-near.Distance2/rim)/float64(len(s.near))
		for j, v := range dense.Row(known.States, n, d) {
			s.offset[j] = (v - x[j]) / radius
		}
		s.basis.values(s.values, s.offset)
		for a, v := range s.values {
			dense.Axpy(s.gram[a*size:], weight*v, s.values[:a+1])
		}
		for i, y := range dense.Row(known.Targets, n, d) {
			dense.Axpy(s.moment[i*size:], weight*y, s.values)
		}
	}
	return radius
}
