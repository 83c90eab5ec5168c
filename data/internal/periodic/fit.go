package periodic

import (
	"cmp"
	"context"
	"errors"
	"math"
	"runtime"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/internal/ladder"
	"github.com/deep-otd/dotd/data/internal/parallel"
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
	// Where noise has widened the windows, more of them average more of it out.
	noisyWindows = 8000
)

// problem is the least squares of one wave's equations.
type problem struct {
	*Record
	*alphabet
	equations []int
	terms     []term
	starts    []int // of the windows that it is fitted to
}

// solution has, for each penalty and equation, the weights of the terms: the real
// parts, then the imaginary.
type solution struct {
	weights []linalg.Matrix // [penalties][2·terms][equations, then again with twice the κ]
	missed  []float64       // [penalties]: the mean square of the held-out error
	speed   float64         // and that of ż
}

// table has a row for the real part of each term and target, then one for each
// imaginary part, and a column for each window. It overwrites room.
func (p problem) table(room []float64, starts []int) linalg.Matrix {
	n, w := len(p.terms)+len(p.equations), p.windows
	table, doubled := linalg.Of(room[:2*n*len(starts)], len(starts)), twice(w.Value)
	sign := func(factor int32) float64 { return float64(1 - 2*(factor%2)) }
	for i, t := range p.terms {
		switch re, im := table.Row(i), table.Row(n+i); {
		case p.driven(t):
			p.writeDriven(re, im, starts, t)
		case t[0] == p.one:
			copy(re, slices.Repeat([]float64{1}, len(re)))
			clear(im)
		case t[1] == p.one:
			linear(re, im, starts, w.Value, p.evenValues[t[0]/2])
			dense.Scale(im, sign(t[0]))
		default:
			product(re, im, starts, doubled, p.evenValues[t[0]/2], p.evenValues[t[1]/2], sign(t[0]), sign(t[1]))
		}
	}
	for e, m := range p.equations {
		linear(table.Row(len(p.terms)+e), table.Row(n+len(p.terms)+e), starts, w.Slope, p.evenValues[m])
	}
	return table
}

// solve minimises |ż − F|² + ε²Σⱼ|∂ⱼF + κeⱼ|² for each ε. The penalty is diagonal in
// the terms, so one Gram matrix serves all.
func (p problem) solve(ctx context.Context, device linalg.Device, penalties []ladder.Penalty) (solution, error) {
	n := len(p.terms) + len(p.equations)
	gram, room := linalg.New(2*n, 2*n), make([]float64, 2*n*windowsAtOnce)
	for block := range slices.Chunk(p.starts, windowsAtOnce) {
		if err := device.AddGram(ctx, gram, p.table(room, block).T()); err != nil {
			return solution{}, err
		}
	}
	gram.Mirror()
	var s solution
	normal := linalg.New(2*len(p.terms), 2*len(p.terms))
	for _, penalty := range penalties {
		p.setNormal(normal, gram, penalty)
		err := device.Cholesky(ctx, normal)
		if errors.Is(err, linalg.ErrNotPositive) {
			break // the penalty is lost in rounding
		} else if err != nil {
			return solution{}, err
		}
		weights := p.rightSides(gram, penalty)
		if err := device.Solve(ctx, normal, weights); err != nil {
			return solution{}, err
		}
		s.weights = append(s.weights, weights)
	}
	p.try(&s, room)
	return s, nil
}

// inner returns the complex inner product of two rows of the table, from its real Gram matrix.
func inner(gram linalg.Matrix, i, j int) (re, im float64) {
	n := gram.Rows / 2
	return gram.At(i, j) + gram.At(n+i, n+j), gram.At(i, n+j) - gram.At(n+i, j)
}

// setNormal writes the lower half of the normal equations, as a real matrix.
func (p problem) setNormal(normal, gram linalg.Matrix, penalty ladder.Penalty) {
	terms, n := len(p.terms), gram.Rows/2
	for i, t := range p.terms {
		upper, lower := normal.Row(i), normal.Row(terms+i)
		ofReal, ofImaginary := gram.Row(i), gram.Row(n+i)
		floats.AddTo(upper[:i+1], ofReal[:i+1], ofImaginary[n:n+i+1])
		floats.SubTo(lower[:terms], ofReal[n:n+terms], ofImaginary[:terms])
		copy(lower[terms:], upper[:i+1])
		upper[i] += float64(len(p.starts)) * penalty.Ridge * p.slope2(t)
		lower[terms+i] = upper[i]
	}
}

// rightSides has a column for each equation, and then again for each with twice the κ.
func (p problem) rightSides(gram linalg.Matrix, penalty ladder.Penalty) linalg.Matrix {
	terms, equations := len(p.terms), len(p.equations)
	sides := linalg.New(2*terms, 2*equations)
	for e, mode := range p.equations {
		ownTerm := term{int32(2 * mode), p.one}
		for i, t := range p.terms {
			re, im := inner(gram, i, terms+e)
			pull := 0.0
			if t == ownTerm {
				pull = float64(len(p.starts)) * penalty.Pull * p.slope2(t)
			}
			sides.Row(i)[e] = re + pull
			sides.Row(i)[equations+e] = re + 2*pull
			sides.Row(terms + i)[e] = im
			sides.Row(terms + i)[equations+e] = im
		}
	}
	return sides
}

// try measures the solutions on the held-out windows.
func (p problem) try(s *solution, room []float64) {
	starts := series.Thin(p.windows.tried, usualWindows/heldOutEvery)
	table, terms, n := p.table(room, starts), len(p.terms), len(p.terms)+len(p.equations)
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

func (r *Record) problem(a *alphabet, wave int) problem {
	products := min(mostProducts, mostTerms/len(a.modes), len(r.windows.fitted)/leastWindows)
	p := problem{Record: r, alphabet: a, equations: a.equations(wave)}
	return p.withTerms(slices.Concat(a.linearTerms(wave), a.products(wave, products), r.drivenTerms(a, wave)))
}

// withTerms returns p with other terms, and with as many windows as they need.
func (p problem) withTerms(terms []term) problem {
	p.terms = terms
	count := max(usualWindows, ampleWindows*len(terms))
	if p.windows.Widened {
		count = max(count, noisyWindows)
	}
	p.starts = series.Thin(p.windows.fitted, count)
	return p
}

// solveAll returns a solution of each problem. All have the same penalties: from the
// largest down, for as long as double precision tells them from none.
func solveAll(ctx context.Context, problems []problem, penalties []ladder.Penalty, threads int) ([]solution, error) {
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
		return nil, ladder.ErrLostInRounding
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
