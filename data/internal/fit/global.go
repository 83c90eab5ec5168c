package fit

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/internal/parallel"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/kernels/dense"
	"github.com/deep-otd/dotd/kernels/linalg"
	"github.com/deep-otd/dotd/kernels/simd"
)

const (
	// A global fit takes at most mostRows, so its cost does not grow with the record. A wide
	// filter lowers that to mostFiltered snapshots in all windows, but not below usualRows.
	mostRows, usualRows, mostFiltered = 8000, 1500, 400000
	ridgeMargin                       = 0.002 // a smaller change of the error is chance
)

// global is a least-squares fit in one basis.
type global struct {
	*design
	shape shape
	basis *basis
	folds [folds]normal
	ridge float64
	score Score
	exact bool
	rival Fit

	// The penalty, built when first needed: ε² per column, Σⱼ εⱼ²⟨∂ⱼφ ∂ⱼφᵀ⟩ and ⟨∂ⱼφ⟩.
	epsilon2, penalty, meanSlope []float64
}

// normal holds the sums of normal equations.
type normal struct {
	rows         int
	gram, moment []float64 // [size][size]; [outputs][size]
	squares      []float64 // of the targets, [outputs]
}

func (f *global) newNormal() normal {
	size := f.basis.size
	return normal{gram: make([]float64, size*size), moment: make([]float64, f.outputs*size), squares: make([]float64, f.outputs)}
}

// design holds what all global fits of a Problem share.
type design struct {
	*Problem
	rows    []int
	points  []float64 // the smoothed states at rows
	outputs int
	targets []float64 // the filtered targets at rows, [rows][outputs]
}

func newDesign(p *Problem) *design {
	// Rows much closer than the filter is wide would repeat each other.
	count := min(cmp.Or(p.MostRows, mostRows), 4*len(p.Rows)/max(p.Half, 4), max(usualRows, mostFiltered/(2*p.Half+1)))
	g := &design{Problem: p, rows: p.sample(max(count, 50))}
	g.points = series.Gather(p.SmoothStates, p.Dim, g.rows)
	g.outputs, g.targets = p.Dim, p.filter(p.Targets, g.rows)
	return g
}

// filter applies the window to values, [n][Dim], at the given rows.
func (p *Problem) filter(values []float64, rows []int) []float64 {
	out, window := make([]float64, len(rows)*p.Dim), p.window()
	for i, n := range rows {
		from, weights := window(n)
		for k, w := range weights {
			dense.Axpy(out[i*p.Dim:], w, dense.Row(values, from+k, p.Dim))
		}
	}
	return out
}

func (p *Problem) window() Window {
	if p.NewWindow != nil {
		return p.NewWindow()
	}
	one := []float64{1}
	return func(n int) (int, []float64) { return n, one }
}

func (g *design) block(b int) (from, to int) {
	return b * len(g.rows) / blocks, (b + 1) * len(g.rows) / blocks
}

// fit builds the normal equations in a basis and cross-validates them.
func (g *design) fit(ctx context.Context, s shape) (*global, error) {
	panels := make([][]float64, blocks)
	f, err := g.sum(ctx, s, panels)
	if err != nil {
		return nil, err
	}
	return f, f.validate(ctx, panels)
}

// sum builds the normal equations, and leaves each block's functions in panels.
func (g *design) sum(ctx context.Context, s shape, panels [][]float64) (*global, error) {
	f := &global{design: g, shape: s, basis: newBasis(s.place(g.points, g.Dim))}
	err := parallel.For(ctx, g.Threads, folds, 1, func() func(int, int) {
		return func(fold, _ int) {
			sums, unit := f.newNormal(), newUnit()
			for b := fold; b < blocks && ctx.Err() == nil; b += folds {
				panels[b] = f.panel(b)
				f.accumulate(unit, &sums, panels[b], b)
			}
			linalg.Of(sums.gram, f.basis.size).Mirror()
			f.folds[fold] = sums
		}
	})
	return f, err
}

// panel returns the filtered functions at the rows of a block, as [rows][size].
func (f *global) panel(block int) []float64 {
	from, to := f.block(block)
	size, slots, window := f.basis.size, 2*f.Half+1, f.window()
	panel := make([]float64, size*(to-from))
	// Windows overlap, so the last snapshots' values are kept in a ring.
	ring, next := make([]float64, slots*size), 0
	for i, n := range f.rows[from:to] {
		first, weights := window(n)
		row := dense.Row(panel, i, size)
		for k, w := range weights {
			values := dense.Row(ring, (first+k)%slots, size)
			if first+k >= next {
				f.basis.values(values, dense.Row(f.States, first+k, f.Dim))
				next = first + k + 1
			}
			floats.AddScaled(row, w, values)
		}
	}
	return panel
}

func (f *global) accumulate(unit *simd.Unit[float64], sums *normal, panel []float64, block int) {
	from, to := f.block(block)
	features := simd.Dense(panel, to-from, f.basis.size)
	sums.rows += to - from
	for k, v := range f.targets[from*f.outputs : to*f.outputs] {
		sums.squares[k%f.outputs] += v * v
	}
	addGram(sums.gram, panel, f.basis.size)
	unit.MulAdd(sums.moment, simd.Dense(f.targets[from*f.outputs:], to-from, f.outputs).Transposed(), features)
}

// addGram adds the products of the columns of panel to the lower triangle of gram. Such
// blocks are too small and too many for a GPU, and on the CPU nothing can fail.
func addGram(gram, panel []float64, size int) {
	_ = linalg.Device{Threads: 1}.AddGram(context.Background(), linalg.Of(gram, size), linalg.Of(panel, size))
}

func newUnit() *simd.Unit[float64] {
	unit, _ := simd.New[float64]("") // only an instruction set asked for by name can be missing
	return unit
}

// mean averages the normal equations over the folds that are used.
func (f *global) mean(used func(fold int) bool) normal {
	out := f.newNormal()
	for fold, sums := range f.folds {
		if used(fold) {
			out.rows += sums.rows
			floats.Add(out.gram, sums.gram)
			floats.Add(out.moment, sums.moment)
			floats.Add(out.squares, sums.squares)
		}
	}
	for _, sum := range [][]float64{out.gram, out.moment, out.squares} {
		floats.Scale(1/float64(max(out.rows, 1)), sum)
	}
	return out
}

// factorise returns the Cholesky factor of gram with its diagonal raised by the
// share ridge, or by as much more as rounding demands.
func factorise(gram []float64, size int, ridge float64) []float64 {
	factor := make([]float64, len(gram))
	for ; ridge < 1e3; ridge *= 10 {
		copy(factor, gram)
		for a := range size {
			factor[a*size+a] += ridge*gram[a*size+a] + 1e-30
		}
		if (linalg.Device{Threads: 1}).Cholesky(context.Background(), linalg.Of(factor, size)) == nil {
			break
		}
	}
	return factor
}

// validate raises the ridge for as long as that lowers the cross-validated error.
func (f *global) validate(ctx context.Context, panels [][]float64) error {
	misses := make([]float64, len(f.targets))
	for ridge := leastRidge; ridge < 1e-3; ridge *= 1000 {
		err := parallel.For(ctx, f.Threads, folds, 1, func() func(int, int) {
			return func(fold, _ int) { f.predictFold(misses, panels, fold, ridge) }
		})
		if err != nil {
			return err
		}
		// The first block may hold a transient, which no other block can predict.
		_, first := f.block(0)
		score := f.Problem.score(misses[first*f.outputs:], f.targets[first*f.outputs:], f.outputs)
		if score.Error() < (1-ridgeMargin)*f.score.Error() {
			f.score, f.ridge = score, ridge
		} else if !(score.Error() < (1+ridgeMargin)*f.score.Error()) {
			break
		}
		if f.shape.sparse || score.Error() < exact {
			break
		}
	}
	return nil
}

// predictFold writes the errors, at the rows of one fold, of a fit to the others.
func (f *global) predictFold(misses []float64, panels [][]float64, fold int, ridge float64) {
	size, d := f.basis.size, f.outputs
	others := f.mean(func(k int) bool { return k != fold })
	all := others.moment
	if f.shape.sparse {
		all = f.sparseWeights(others)
	} else {
		factor := factorise(others.gram, size, ridge)
		for weights := range slices.Chunk(all[:f.Scored*size], size) {
			dense.CholeskySolve(factor, weights)
		}
	}
	for j := range f.Scored {
		weights := dense.Row(all, j, size)
		for b := fold; b < blocks; b += folds {
			from, to := f.block(b)
			for i := from; i < to; i++ {
				misses[i*d+j] = floats.Dot(weights, dense.Row(panels[b], i-from, size)) - f.targets[i*d+j]
			}
		}
	}
}

func (f *global) Summary() Summary {
	return Summary{Description: f.shape.String(), Score: f.score, Exact: f.exact, Extrapolates: true, Rival: f.rival, Request: Request{Name: globalName}}
}

// buildPenalty averages the slopes of the basis over a sample of the states.
func (f *global) buildPenalty() {
	if f.penalty != nil {
		return
	}
	if f.epsilon2 == nil {
		f.epsilon2 = f.thickness(f.score, f.Thinnest)
	}
	size, d := f.basis.size, f.Dim
	f.penalty, f.meanSlope = make([]float64, size*size), make([]float64, d*size)
	rows := series.Thin(f.rows, max(usualRows, 4*f.shape.bumps))
	values := make([]float64, len(rows)*size)
	for i, n := range rows {
		f.basis.values(dense.Row(values, i, size), dense.Row(f.SmoothStates, n, d))
	}
	share := 1 / float64(len(rows))
	for j, varying := range f.basis.varying {
		count := len(varying)
		gram, panel := make([]float64, count*count), make([]float64, len(rows)*count)
		for i, n := range rows {
			slopes := dense.Row(panel, i, count)
			f.basis.slopes(slopes, dense.Row(f.SmoothStates, n, d), dense.Row(values, i, size), j)
			for a, v := range slopes {
				f.meanSlope[j*size+varying[a]] += share * v
			}
		}
		addGram(gram, panel, count)
		for a, row := range varying {
			for c, column := range varying[:a+1] {
				f.penalty[row*size+column] += share * f.epsilon2[j] * gram[a*count+c]
			}
		}
	}
}

// solve returns the weights, [outputs][size], of a variant. Without data it fits
// targets of zero, which leaves only what the penalty decides.
func (f *global) solve(v Variant, data bool) []float64 {
	f.buildPenalty()
	size, strength := f.basis.size, v.Thickness*v.Thickness
	sums := f.mean(v.uses)
	if !data {
		clear(sums.moment)
	}
	floats.AddScaled(sums.gram, strength, f.penalty)
	factor := factorise(sums.gram, size, f.ridge)
	weights, pull := make([]float64, f.outputs*size), make([]float64, size)
	for j := range f.outputs - f.Inputs {
		w := dense.Row(weights, j, size)
		clear(pull)
		if v.Damping != 0 {
			floats.AddScaled(pull, -v.Damping*f.epsilon2[j], dense.Row(f.meanSlope, j, size))
		}
		for range sharpening {
			floats.AddScaledTo(w, dense.Row(sums.moment, j, size), strength, pull)
			dense.CholeskySolve(factor, w)
			dense.SymmetricProduct(pull, f.penalty, w)
		}
	}
	return weights
}

func (f *global) Unsampled(thickness float64) float64 {
	if f.shape.sparse {
		return 0
	}
	weights := f.solve(Variant{Thickness: thickness, Damping: -1}, false)
	return math.Max(0, floats.Dot(weights, f.meanSlope))
}

func (f *global) Law(v Variant) dynamics.Law {
	if f.shape.sparse {
		return f.expansion(f.sparseWeights(f.mean(v.uses)))
	}
	return f.expansion(f.solve(v, true))
}

func (f *global) expansion(weights []float64) *expansion {
	return &expansion{Functions: f.basis.functions, Weights: weights}
}
