package operators

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/internal/ladder"
	"github.com/deep-otd/dotd/data/internal/parallel"
	"github.com/deep-otd/dotd/data/internal/quadratic"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/data/internal/weak"
	"github.com/deep-otd/dotd/kernels/linalg"
)

// strongest returns the terms of a law in coordinates of the given falling energies:
// all of them, or as many as most allows of the products with the most energy.
func strongest(energies []float64, most int) quadratic.Terms {
	d, t := len(energies), quadratic.AllTerms(len(energies))
	if t.Count() <= most {
		return t
	}
	var sizes []float64
	t.EachProduct(func(_, i, j int) { sizes = append(sizes, energies[i]*energies[j]) })
	slices.Sort(sizes)
	least := sizes[len(sizes)-1-max(most-1-d, 0)]
	for j := range t {
		for t[j] > 0 && energies[t[j]-1]*energies[j] <= least {
			t[j]--
		}
	}
	return t
}

// problem is the least squares of one law: |ȧ − F|² + ε²Σⱼ|∂ⱼF + κeⱼ|², over windows.
// In uncorrelated coordinates the penalty is diagonal, so one Gram matrix serves every ε.
type problem struct {
	series   *series.Series
	windows  *weak.Windows
	energies []float64
	terms    quadratic.Terms
	drive    drive
	device   linalg.Shared

	// gram is that of the terms and then of ȧ. Its sums are kept above the diagonal and
	// in diagonal, since a factorisation overwrites the rest.
	gram     linalg.Matrix
	diagonal []float64
	rows     int
}

// size counts the terms, with those of the inputs.
func (p *problem) size() int { return p.terms.Count() + p.drive.count(len(p.terms)) }

// law returns that of a row of weights for each term.
func (p *problem) law(weights linalg.Matrix) dynamics.Law {
	own := p.terms.Count()
	base := &quadratic.Law{Terms: p.terms, Weights: weights.Data[:own*weights.Cols]}
	return p.drive.with(weights.Band(own, weights.Rows)).On(base, weights.Cols)
}

// fill writes the terms and then ȧ, averaged over the windows at starts.
func (p *problem) fill(block linalg.Matrix, starts []int) {
	d, size, w := len(p.terms), p.size(), p.windows
	values := make([]float64, size)
	driven := values[p.terms.Count():]
	clear(block.Data[:block.Rows*block.RowStep])
	for n, open := starts[0], 0; open < len(starts); n++ {
		n = max(n, starts[open])
		x := p.series.State(n)[:d]
		p.terms.Values(values, x)
		p.drive.write(driven, n, x)
		for i := open; i < len(starts) && starts[i] <= n; i++ {
			floats.AddScaled(block.Row(i)[:size], w.Value[n-starts[i]], values)
			floats.AddScaled(block.Row(i)[size:], w.Slope[n-starts[i]], x)
		}
		if n == starts[open]+len(w.Value)-1 {
			open++
		}
	}
}

// add adds the windows at starts to the sums, or with the sign −1 takes them out. The
// processes of the team share them.
func (p *problem) add(ctx context.Context, starts []int, sign int) error {
	n := p.size() + len(p.terms)
	if p.rows == 0 {
		p.gram, p.diagonal = linalg.New(n, n), make([]float64, n)
	}
	for i := range n {
		clear(p.gram.Row(i)[:i+1])
	}
	err := parallel.Divide(p.device.Team, len(starts), func(from, to int) error {
		return p.device.AddGramOfRows(ctx, p.gram, to-from, func(block linalg.Matrix, first int) {
			p.fill(block, starts[from+first:][:block.Rows])
		})
	})
	for i := 0; i < n && err == nil; i++ {
		row := p.gram.Row(i)[:i+1]
		if p.device.Team != nil {
			err = p.device.Team.Sum(row)
		}
		for j, v := range row[:i] {
			p.gram.Data[j*n+i] += float64(sign) * v
		}
		p.diagonal[i] += float64(sign) * row[i]
	}
	p.rows += sign * len(starts)
	return err
}

// solve returns the weights with a penalty, and those with twice its κ.
func (p *problem) solve(ctx context.Context, penalty ladder.Penalty) (law, damped linalg.Matrix, err error) {
	d, size := len(p.terms), p.size()
	rows := float64(p.rows)
	normal := p.gram.Band(0, size).Columns(0, size)
	normal.T().Mirror()
	slopes := slices.Repeat([]float64{1}, size) // the mean of Σⱼ|∂ⱼ|² of each term
	p.terms.EachProduct(func(place, i, j int) {
		slopes[place] = p.energies[i] + p.energies[j]
		if i == j {
			slopes[place] *= 2
		}
	})
	slopes[0] = 0
	for i, slope := range slopes {
		normal.Row(i)[i] = p.diagonal[i] + rows*penalty.Ridge*slope
	}
	// The weights are linear in κ: the data's part, and that of a pull to −I.
	parts := linalg.New(size, 2*d)
	parts.Columns(0, d).Set(p.gram.Band(0, size).Columns(size, size+d))
	for i := range d {
		parts.Row(1 + i)[d+i] = rows * penalty.Pull
	}
	if err := p.device.Cholesky(ctx, normal); err != nil {
		return law, damped, err
	}
	err = p.device.Solve(ctx, normal, parts)
	pulled := func(times float64) linalg.Matrix {
		weights := parts.Columns(0, d).Copy()
		floats.AddScaled(weights, times, parts.Columns(d, 2*d).Copy())
		return linalg.Of(weights, d)
	}
	return pulled(1), pulled(2), err
}

// missed returns the error of a law in the windows at starts, beside ȧ.
func (p *problem) missed(ctx context.Context, weights linalg.Matrix, starts []int) (float64, error) {
	d, size := len(p.terms), p.size()
	block := linalg.New(len(starts), size+d)
	p.fill(block, starts)
	slopes := block.Columns(size, size+d).Copy()
	speed := floats.Norm(slopes, 2)
	err := p.device.MulSub(ctx, linalg.Of(slopes, d), block.Columns(0, size), weights)
	return floats.Norm(slopes, 2) / math.Max(speed, math.SmallestNonzeroFloat64), err
}
