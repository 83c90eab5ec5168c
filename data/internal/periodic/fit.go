package periodic

import (
	"cmp"
	"context"
	"errors"
	"math"
	"runtime"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/parallel"
	"github.com/deep-otd/dotd/data/internal/plateau"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/kernels/dense"
	"github.com/deep-otd/dotd/kernels/linalg"
)

const (
	// Products that together have this share of the mean square of all are left out.
	faintProducts = 1e-6
	// An equation has at most mostProducts, and the equations of a law mostTerms together.
	mostProducts, mostTerms = 2000, 1 << 20
	// The waves that are solved at once take at most solvingBytes, in blocks of windowsAtOnce.
	solvingBytes, windowsAtOnce = 640 << 20, 512
	// An equation is fitted to ampleWindows for each term, or to usualWindows if that is
	// more. It has no more terms than leave it leastWindows for each.
	leastWindows, ampleWindows, usualWindows = 3, 8, 2000
)

// fit is the law at one penalty.
type fit struct {
	law, damped *Law    // the second has twice the κ
	missed      float64 // the error in F on held-out snapshots, beside F
}

// problem is the least squares of one wave's equations.
type problem struct {
	*Record
	*alphabet
	equations []int
	terms     []term
}

// solution has, for each penalty and equation, the weights of the terms: the real
// parts, then the imaginary.
type solution struct {
	weights []linalg.Matrix // [penalties][2·terms][equations, then again with twice the κ]
	missed  []float64       // [penalties]: the mean square of the held-out error
	speed   float64         // and that of ż
}

// table has a row for the real part of each term and target, then one for each
// imaginary part, and a column for each window.
func (p problem) table(starts []int) linalg.Matrix {
	n, w := len(p.terms)+len(p.equations), p.windows
	table := linalg.New(2*n, len(starts))
	sign := func(factor int32) float64 { return float64(1 - 2*(factor%2)) }
	for i, t := range p.terms {
		switch re, im := table.Row(i), table.Row(n+i); {
		case t[0] == p.one:
			copy(re, slices.Repeat([]float64{1}, len(re)))
		case t[1] == p.one:
			linear(re, im, starts, w.Value, p.evenValues[t[0]/2])
			dense.Scale(im, sign(t[0]))
		default:
			product(re, im, starts, w.Value, p.evenValues[t[0]/2], p.evenValues[t[1]/2], sign(t[0]), sign(t[1]))
		}
	}
	for e, m := range p.equations {
		linear(table.Row(len(p.terms)+e), table.Row(n+len(p.terms)+e), starts, w.Slope, p.evenValues[m])
	}
	return table
}

// solve minimises |ż − F|² + ε²Σⱼ|∂ⱼF + κeⱼ|² for each ε. The penalty is diagonal in
// the terms, so one Gram matrix serves all.
func (p problem) solve(ctx context.Context, device linalg.Device, penalties []float64) (solution, error) {
	terms, n := len(p.terms), len(p.terms)+len(p.equations)
	starts := series.Thin(p.windows.fitted, max(usualWindows, ampleWindows*terms))
	gram := linalg.New(2*n, 2*n)
	for block := range slices.Chunk(starts, windowsAtOnce) {
		if err := device.AddGram(ctx, gram, p.table(block).T()); err != nil {
			return solution{}, err
		}
	}
	gram.Mirror()
	inner := func(i, j int) (re, im float64) {
		return gram.At(i, j) + gram.At(n+i, n+j), gram.At(i, n+j) - gram.At(n+i, j)
	}
	var s solution
	normal := linalg.New(2*terms, 2*terms)
	for _, penalty := range penalties {
		ridge, weights := penalty*penalty*p.Total*float64(len(starts)), linalg.New(2*terms, 2*len(p.equations))
		for i, t := range p.terms {
			upper, lower := normal.Row(i), normal.Row(terms+i)
			for j := range terms {
				upper[j], lower[j] = inner(i, j)
				lower[terms+j] = upper[j]
			}
			// Noise has already added a penalty of this form, but one that pulls L to zero.
			upper[i] += max(0, ridge-p.windowNoise()*float64(len(starts))) * p.slope2(t)
			lower[terms+i] = upper[i]
			for column := range weights.Cols {
				e, dampings := column%len(p.equations), float64(1+column/len(p.equations))
				if weights.Row(i)[column], weights.Row(terms + i)[column] = inner(i, terms+e); t == (term{int32(2 * p.equations[e]), p.one}) {
					weights.Row(i)[column] -= ridge * p.slope2(t) * dampings * p.damping()
				}
			}
		}
		err := device.Cholesky(ctx, normal)
		if errors.Is(err, linalg.ErrNotPositive) {
			break // the penalty is lost in rounding
		} else if err := cmp.Or(err, device.Solve(ctx, normal, weights)); err != nil {
			return solution{}, err
		}
		s.weights = append(s.weights, weights)
	}
	p.try(&s)
	return s, nil
}

// try measures the solutions on the held-out windows.
func (p problem) try(s *solution) {
	starts := series.Thin(p.windows.tried, usualWindows/heldOutEvery)
	table, terms, n := p.table(starts), len(p.terms), len(p.terms)+len(p.equations)
	power := func(re, im []float64) float64 { return (dense.Dot(re, re) + dense.Dot(im, im)) / float64(len(starts)) }
	s.missed = make([]float64, len(s.weights))
	for e := range p.equations {
		s.speed += power(table.Row(terms+e), table.Row(n+terms+e))
		for k, weights := range s.weights {
			re, im := slices.Clone(table.Row(terms+e)), slices.Clone(table.Row(n+terms+e))
			for i := range terms {
				a, b := weights.At(i, e), weights.At(terms+i, e)
				floats.AddScaled(re, -a, table.Row(i))
				floats.AddScaled(re, b, table.Row(n+i))
				floats.AddScaled(im, -a, table.Row(n+i))
				floats.AddScaled(im, -b, table.Row(i))
			}
			s.missed[k] += power(re, im)
		}
	}
}

func (r *Record) damping() float64 { return plateau.DampingRate * r.rate }

// windowNoise is the mean square that a window leaves of the noise in a coordinate.
func (r *Record) windowNoise() float64 { return r.noise * dense.Dot(r.windows.Value, r.windows.Value) }

func (r *Record) problem(a *alphabet, wave int) problem {
	return problem{r, a, a.equations(wave), slices.Concat(a.linearTerms(wave), a.products(wave, min(mostProducts, mostTerms/len(a.modes), len(r.windows.fitted)/leastWindows)))}
}

// solveAll returns a solution of each problem. All have the same penalties: from the
// largest down, for as long as double precision tells them from none.
func solveAll(ctx context.Context, problems []problem, penalties []float64, threads int) ([]solution, error) {
	solutions, errs := make([]solution, len(problems)), make([]error, len(problems))
	widest := 2 * len(slices.MaxFunc(problems, func(a, b problem) int { return len(a.terms) - len(b.terms) }).terms)
	threads = cmp.Or(max(threads, 0), runtime.GOMAXPROCS(0))
	atOnce := max(1, min(threads, solvingBytes/(8*widest*(2*widest+windowsAtOnce))))
	device := linalg.Device{Threads: threads / atOnce}
	err := parallel.For(ctx, atOnce, len(problems), 1, func() func(from, to int) {
		return func(i, _ int) { solutions[i], errs[i] = problems[i].solve(ctx, device, penalties) }
	})
	if err := cmp.Or(err, cmp.Or(errs...)); err != nil {
		return nil, err
	}
	solved := len(slices.MinFunc(solutions, func(a, b solution) int { return len(a.weights) - len(b.weights) }).weights)
	if solved == 0 {
		return nil, input.Errorf("the values are too large or too small to fit: bring their units closer to 1")
	}
	for i := range solutions {
		solutions[i].weights = solutions[i].weights[:solved]
	}
	return solutions, nil
}

// missed is the held-out error of the solutions at one penalty, beside ż.
func missed(solutions []solution, penalty int) float64 {
	wrong, speeds := 0.0, 0.0
	for _, s := range solutions {
		wrong, speeds = wrong+s.missed[penalty], speeds+s.speed
	}
	return math.Sqrt(wrong / speeds)
}

// fit returns the laws of the first coordinates at one or more of the leading penalties,
// which are ε beside the root mean square of a snapshot.
func (r *Record) fit(ctx context.Context, team parallel.Team, coordinates int, penalties []float64, threads int) ([]fit, error) {
	a := newAlphabet(r.grid, leading(r.modes, coordinates))
	var problems []problem
	owner := map[int]int{}
	for i, wave := range a.waves() {
		problems, owner[wave] = append(problems, r.problem(a, wave)), i
	}
	solutions, err := solveShared(ctx, team, problems, penalties, threads)
	if err != nil {
		return nil, err
	}
	var shape Law
	for _, mode := range a.modes {
		shape.Factors = append(shape.Factors, problems[owner[mode.wave]].terms...)
		shape.Parts, shape.Ends = append(shape.Parts, mode.parts), append(shape.Ends, len(shape.Factors))
	}
	law := func(penalty, dampings int) *Law {
		l := shape
		for m, mode := range a.modes {
			p, weights := problems[owner[mode.wave]], solutions[owner[mode.wave]].weights[penalty]
			column := slices.Index(p.equations, m) + (dampings-1)*len(p.equations)
			for i := range p.terms {
				l.Weights = append(l.Weights, weights.At(i, column), weights.At(len(p.terms)+i, column))
			}
		}
		return &l
	}
	fits := make([]fit, len(solutions[0].weights))
	for k := range fits {
		fits[k] = fit{law(k, 1), law(k, 2), missed(solutions, k)}
	}
	return fits, nil
}
