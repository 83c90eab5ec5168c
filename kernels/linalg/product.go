package linalg

import (
	"context"

	"gonum.org/v1/gonum/floats"
)

const (
	// A thread takes a tile of the result, large enough to repay packing its operands.
	tileRows, tileCols = 384, 384
	// A thin product is cut along its long side, in pieces of this length.
	pieceLength = 1024
	// A long inner dimension is cut into at most this many partial sums.
	mostPartials = 16
	// A product with a side up to this is limited by memory, so it is not packed.
	thinSide = 128
)

// product is c += ab.
type product struct {
	c, a, b  Matrix
	subtract bool
	lower    bool // only the lower triangle of c is touched
}

func (p product) band(from, to int) product {
	p.c, p.a = p.c.Band(from, to), p.a.Band(from, to)
	return p
}

func (p product) columns(from, to int) product {
	p.c, p.b = p.c.Columns(from, to), p.b.Columns(from, to)
	return p
}

func (p product) terms(from, to int) product {
	p.a, p.b = p.a.Columns(from, to), p.b.Band(from, to)
	return p
}

func (p product) thin() bool {
	return !p.subtract && !p.lower && min(p.c.Rows, p.c.Cols, p.a.Cols) <= thinSide
}

func (p product) rowMajor() product {
	if p.c.ColStep != 1 {
		p.c, p.a, p.b = p.c.T(), p.b.T(), p.a.T()
	}
	return p
}

func (d Device) multiply(ctx context.Context, p product) error {
	p = p.rowMajor()
	rows, cols, inner := p.c.Rows, p.c.Cols, p.a.Cols
	switch {
	case p.c.empty() || inner == 0:
		return ctx.Err()
	case inner > max(rows, cols, pieceLength) && rows*cols <= tileRows*tileCols:
		return d.sumPartials(ctx, p)
	case p.thin() && cols >= rows:
		return d.split(ctx, cols, pieceLength, func(w *workspace, from, to int) { w.stream(p.columns(from, to)) })
	case p.thin():
		return d.split(ctx, rows, pieceLength, func(w *workspace, from, to int) { w.stream(p.band(from, to)) })
	}
	across := pieces(cols, tileCols)
	return d.split(ctx, pieces(rows, tileRows)*across, 1, func(w *workspace, at, _ int) {
		i, j := at/across*tileRows, at%across*tileCols
		if tile := p.band(i, min(i+tileRows, rows)).columns(j, min(j+tileCols, cols)); !p.lower || j <= i {
			tile.lower = p.lower && j == i
			w.blocked(ctx, tile)
		}
	})
}

// sumPartials spreads a product whose result is too small to share.
func (d Device) sumPartials(ctx context.Context, p product) error {
	size := pieces(p.a.Cols, pieceLength*mostPartials) * pieceLength
	partials := make([]Matrix, pieces(p.a.Cols, size))
	err := d.split(ctx, p.a.Cols, size, func(w *workspace, from, to int) {
		part := p.terms(from, to)
		part.c = New(p.c.Rows, p.c.Cols)
		if partials[from/size] = part.c; p.thin() {
			w.stream(part)
		} else {
			w.blocked(ctx, part)
		}
	})
	if err != nil {
		return err
	}
	for _, partial := range partials {
		for i := range p.c.Rows {
			n := p.c.Cols
			if p.lower {
				n = i + 1
			}
			floats.Add(p.c.Row(i)[:n], partial.Row(i)[:n])
		}
	}
	return nil
}
