// Package couple runs graph.Couple, which forms the L of a law in Fourier modes. An AVX2
// version for single precision stands beside the plain one; the build tag purego leaves it out.
package couple

import "github.com/deep-otd/dotd/graph"

const lanes = graph.CoupledModes

type cell struct{ real, imaginary, a, b, adds int32 }

// Cells are those of a Couple, with the room that they need.
type Cells struct {
	list          []cell
	table, result int
}

// NewCells takes the Index of an op that a graph has accepted.
func NewCells(index []int) (c Cells) {
	for ; len(index) > 0; index = index[graph.CellEntries:] {
		c.list = append(c.list, cell{
			int32(index[graph.CellReal]), int32(index[graph.CellImaginary]),
			int32(index[graph.CellA]), int32(index[graph.CellB]), int32(index[graph.CellAdds]),
		})
		c.table = max(c.table, index[graph.CellA]+lanes, index[graph.CellB]+lanes)
		c.result = max(c.result, index[graph.CellReal]+2*lanes, index[graph.CellImaginary]+2*lanes)
	}
	return c
}

// Form writes the cells to dst, and leaves the rest of it alone.
func Form[T float32 | float64](dst, z, weights []T, cells Cells) {
	dst, weights = dst[:cells.result], weights[:len(cells.list)*graph.CellWeights]
	re, im := z[:cells.table], z[len(z)/2:][:cells.table]
	if !formFast(dst, re, im, weights, cells.list) {
		formPlain(dst, re, im, weights, cells.list)
	}
}

func formPlain[T float32 | float64](dst, re, im, weights []T, cells []cell) {
	var byReal, byImaginary [2 * lanes]T
	for i, c := range cells {
		if c.adds == 0 {
			clear(byReal[:])
			clear(byImaginary[:])
		}
		w := (*[graph.CellWeights]T)(weights[i*graph.CellWeights:])
		ar, ai, br, bi := (*[lanes]T)(re[c.a:]), (*[lanes]T)(im[c.a:]), (*[lanes]T)(re[c.b:]), (*[lanes]T)(im[c.b:])
		for k := range lanes {
			aRe, aIm := w[k]*ar[k]-w[lanes+k]*ai[k], w[k]*ai[k]+w[lanes+k]*ar[k]
			bRe, bIm := w[2*lanes+k]*br[k]-w[3*lanes+k]*bi[k], w[2*lanes+k]*bi[k]+w[3*lanes+k]*br[k]
			byReal[k] += aRe + bRe
			byReal[lanes+k] += aIm + bIm
			byImaginary[k] += bIm - aIm
			byImaginary[lanes+k] += aRe - bRe
		}
		*(*[2 * lanes]T)(dst[c.imaginary:]) = byImaginary
		*(*[2 * lanes]T)(dst[c.real:]) = byReal
	}
}
