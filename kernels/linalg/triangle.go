package linalg

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"
)

// Factors and solves halve their matrix until it has at most leafSide rows, so
// nearly all of their work is products.
const (
	leafSide = 48
	// A leaf's right-hand sides are solved this many at a time, in the cache.
	leafColumns = 128
)

// half is a whole number of leaves, which keeps the products' blocks whole.
func half(n int) int { return pieces(n, 2*leafSide) * leafSide }

// factorise uses [A₁₁ ·; A₂₁ A₂₂] = [L₁₁ 0; L₂₁ L₂₂]·[L₁₁ 0; L₂₁ L₂₂]ᵀ.
func (d Device) factorise(ctx context.Context, a Matrix) error {
	if a.Rows <= leafSide {
		return factoriseLeaf(a)
	}
	h, n := half(a.Rows), a.Rows
	first, below, second := a.diagonal(0, h), a.Band(h, n).Columns(0, h), a.diagonal(h, n)
	if err := d.factorise(ctx, first); err != nil {
		return err
	}
	if err := d.substitute(ctx, triangle{first, false}, below.T()); err != nil {
		return err
	}
	if err := d.multiply(ctx, product{c: second, a: below, b: below.T(), subtract: true, lower: true}); err != nil {
		return err
	}
	return d.factorise(ctx, second)
}

func factoriseLeaf(a Matrix) error {
	for i := range a.Rows {
		row := a.Row(i)
		for j := range i {
			row[j] = (row[j] - floats.Dot(row[:j], a.Row(j)[:j])) / a.At(j, j)
		}
		pivot := row[i] - floats.Dot(row[:i], row[:i])
		if !(pivot > 0) || math.IsInf(pivot, 1) {
			return ErrNotPositive
		}
		row[i] = math.Sqrt(pivot)
	}
	return nil
}

type triangle struct {
	Matrix
	upper bool
}

// substitute replaces b by t⁻¹b.
func (d Device) substitute(ctx context.Context, t triangle, b Matrix) error {
	if t.Rows <= leafSide {
		return d.split(ctx, b.Cols, leafColumns, func(w *workspace, from, to int) { w.substituteLeaf(t, b.Columns(from, to)) })
	}
	// One half of the unknowns does not depend on the other.
	free, bound := [2]int{0, half(t.Rows)}, [2]int{half(t.Rows), t.Rows}
	if t.upper {
		free, bound = bound, free
	}
	known, rest := b.Band(free[0], free[1]), b.Band(bound[0], bound[1])
	if err := d.substitute(ctx, triangle{t.diagonal(free[0], free[1]), t.upper}, known); err != nil {
		return err
	}
	coupling := t.Band(bound[0], bound[1]).Columns(free[0], free[1])
	if err := d.multiply(ctx, product{c: rest, a: coupling, b: known, subtract: true}); err != nil {
		return err
	}
	return d.substitute(ctx, triangle{t.diagonal(bound[0], bound[1]), t.upper}, rest)
}

// substituteLeaf finds xᵢ = (Σⱼ tᵢⱼxⱼ − bᵢ)/−tᵢᵢ, over the j already found.
func (w *workspace) substituteLeaf(t triangle, b Matrix) {
	n := t.Rows
	all := room(&w.right, n*leafColumns)
	x := Of(all, leafColumns).Columns(0, b.Cols)
	w.copy(x, b)
	for step := range n {
		i, found := step, 0
		if t.upper {
			i, found = n-1-step, n-step
		}
		row := x.Row(i)
		if w.unit.Affine(row, -1, row, 0); step > 0 {
			w.add(x.Band(i, i+1), t.Band(i, i+1).Columns(found, found+step), all[found*leafColumns:], leafColumns)
		}
		w.unit.Affine(row, -1/t.At(i, i), row, 0)
	}
	w.copy(b, x)
}
