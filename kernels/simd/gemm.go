package simd

import (
	"math/bits"
	"unsafe"
)

// Matrix is a view of Data in which entry (i, j) is Data[i·RowStride + j·ColStride].
type Matrix[T Float] struct {
	Data                 []T
	Rows, Cols           int
	RowStride, ColStride int
}

// Dense views data as a row-major matrix.
func Dense[T Float](data []T, rows, cols int) Matrix[T] { return Matrix[T]{data, rows, cols, cols, 1} }

// Transposed views the same data as the transpose.
func (m Matrix[T]) Transposed() Matrix[T] {
	return Matrix[T]{m.Data, m.Cols, m.Rows, m.ColStride, m.RowStride}
}

func (m Matrix[T]) part(i, j, rows, cols int) Matrix[T] {
	return Matrix[T]{m.Data[i*m.RowStride+j*m.ColStride:], rows, cols, m.RowStride, m.ColStride}
}

// Gemm is a product of operands that are already in cache:
//
//	Dst[i][j] = Addend[i][j] + (1 − Tanh[i][j]²)·(Bias[i] + Σₖ A[i][k]·B[k][j])
//
// for j below N. Rows of B are read in whole vectors, so they must be readable that far.
// Dst may be the very same slice as any operand that is laid out like it.
type Gemm[T Float] struct {
	Dst, Addend []T // Addend may be nil, or Dst itself
	Tanh, Bias  []T // may be nil
	A           Matrix[T]
	B           []T
	N           int

	DstStride, BStride int // between rows; DstStride is also that of Addend, Tanh and those below

	// The rest may be nil. They spare a network's backward pass some sweeps over memory.

	// MoreA is a second matrix laid out like A, which does not start where A does.
	// Its columns follow those of A, so B has twice the rows.
	MoreA []T
	// Bare, which needs Tanh, gets the product with its bias and nothing else.
	Bare []T
	// Rate and RateGradient, which need Tanh, add −2·Tanh·Rate·RateGradient.
	Rate, RateGradient []T
	// Gain multiplies all but the Addend.
	Gain []T
}

// masks holds a vector of set lanes and a vector of clear ones. A window on it
// is the mask for any number of lanes.
var masks = [16]int64{-1, -1, -1, -1, -1, -1, -1, -1}

func (u *Unit[T]) mask(lanes int) unsafe.Pointer {
	return unsafe.Add(unsafe.Pointer(&masks[len(masks)/2]), -lanes*u.size)
}

// Gemm computes a product with no size of zero.
func (u *Unit[T]) Gemm(g *Gemm[T]) {
	if u.set == nil {
		g.plain()
		return
	}
	m, k, lanes, c := g.A.Rows, g.A.Cols, u.set.Lanes, &u.call
	vectors := (g.N + lanes - 1) >> bits.TrailingZeros(uint(lanes))
	dstLength := (m-1)*g.DstStride + g.N
	c.Dst, c.Addend, c.Gain = required(g.Dst, dstLength), address(g.Addend, dstLength), address(g.Gain, dstLength)
	c.Tanh, c.Bare, c.Rate, c.RateGradient = address(g.Tanh, dstLength), address(g.Bare, dstLength), nil, nil
	if g.Rate != nil {
		c.Rate, c.RateGradient = required(g.Rate, dstLength), required(g.RateGradient, dstLength)
	}
	bias := address(g.Bias, m)
	aLength, rounds := (m-1)*g.A.RowStride+(k-1)*g.A.ColStride+1, k
	a := required(g.A.Data, aLength)
	if c.NextA = 0; g.MoreA != nil {
		c.NextA, rounds = uintptr(required(g.MoreA, aLength))-uintptr(a), 2*k
	}
	b := required(g.B, (rounds-1)*g.BStride+vectors*lanes)
	c.K, c.AI, c.AK = k, g.A.RowStride*u.size, g.A.ColStride*u.size
	c.BK, c.DstStride = g.BStride*u.size, g.DstStride*u.size

	for column := 0; vectors > 0; {
		width := nextShare(vectors, len(u.set.Gemm))
		routines := u.set.Gemm[width-1]
		c.Mask = u.mask(min(lanes, g.N-column-(width-1)*lanes))
		c.B = unsafe.Add(b, column*u.size)
		for row := 0; row < m; {
			height, blocks := nextBlocks(m-row, len(routines))
			c.Offset, c.A, c.C, c.M = row*c.DstStride+column*u.size, unsafe.Add(a, row*c.AI), advance(bias, row*u.size), blocks
			u.run(routines[height-1])
			row += height * blocks
		}
		vectors, column = vectors-width, column+width*lanes
	}
}

// Prefetch has the coming products, of about that many multiply-adds in all,
// fetch s into the second-level cache. Spread over them, that is nearly free.
// NEON leaves this to the processor.
func (u *Unit[T]) Prefetch(s []T, multiplyAdds int) {
	if u.set == nil {
		return
	}
	vectors := len(u.set.Gemm)
	rounds := multiplyAdds / (vectors * len(u.set.Gemm[vectors-1]) * u.set.Lanes)
	c, bytes := &u.call, len(s)*u.size
	c.Ahead = uintptr(unsafe.Pointer(unsafe.SliceData(s)))
	c.AheadDue, c.AheadEnd = c.Ahead, c.Ahead+uintptr(bytes)
	c.AheadStep = bytes/max(rounds, 1) + 1
}

// nextShare returns how many of the items left to take, at most most, so that
// the last two shares are about equal: a very thin block is slow.
func nextShare(left, most int) int {
	if left > most && left < 2*most {
		return (left + 1) / 2
	}
	return min(left, most)
}

// nextBlocks is like nextShare, and also returns how many such shares follow one another.
func nextBlocks(left, most int) (size, count int) {
	if left >= 2*most {
		// Leave one block with any remainder, to be shared evenly with it.
		return most, left/most - min(left%most, 1)
	}
	if size = nextShare(left, most); left == 2*size {
		return size, 2
	}
	return size, 1
}

func advance(p unsafe.Pointer, bytes int) unsafe.Pointer {
	if p == nil {
		return nil
	}
	return unsafe.Add(p, bytes)
}

// plainLanes is the number of columns that the plain product keeps in registers.
const plainLanes = 4

func (g *Gemm[T]) plain() {
	a, parts := g.A, [][]T{g.A.Data, g.MoreA}[:1+present(g.MoreA)]
	for j := 0; j < g.N; j += plainLanes {
		for i := 0; i < a.Rows; i += 2 {
			next := min(i+1, a.Rows-1) // an odd last row is computed twice
			var s0, s1, s2, s3, t0, t1, t2, t3 T
			for part, data := range parts {
				rows := g.B[part*a.Cols*g.BStride+j:]
				for k := range a.Cols {
					x, y := data[i*a.RowStride+k*a.ColStride], data[next*a.RowStride+k*a.ColStride]
					b := (*[plainLanes]T)(rows[k*g.BStride:])
					s0, s1, s2, s3 = s0+x*b[0], s1+x*b[1], s2+x*b[2], s3+x*b[3]
					t0, t1, t2, t3 = t0+y*b[0], t1+y*b[1], t2+y*b[2], t3+y*b[3]
				}
			}
			g.store(i, j, [...]T{s0, s1, s2, s3})
			if next > i {
				g.store(next, j, [...]T{t0, t1, t2, t3})
			}
		}
	}
}

func (g *Gemm[T]) store(i, j int, all [plainLanes]T) {
	at, sums := i*g.DstStride+j, all[:min(plainLanes, g.N-j)]
	if g.Bias != nil {
		for lane := range sums {
			sums[lane] += g.Bias[i]
		}
	}
	if g.Tanh != nil {
		for lane, h := range g.Tanh[at:][:len(sums)] {
			if g.Bare != nil {
				g.Bare[at+lane] = sums[lane]
			}
			if sums[lane] *= 1 - h*h; g.Rate != nil {
				sums[lane] -= 2 * h * g.Rate[at+lane] * g.RateGradient[at+lane]
			}
		}
	}
	dst := g.Dst[at:][:len(sums)]
	for lane, sum := range sums {
		if g.Gain != nil {
			sum *= g.Gain[at+lane]
		}
		if g.Addend != nil {
			sum += g.Addend[at+lane]
		}
		dst[lane] = sum
	}
}

// MulAdd adds a·b to the row-major dst, for matrices of any size and layout. It
// copies b block by block, so it is fastest with the larger operand as a.
func (u *Unit[T]) MulAdd(dst []T, a, b Matrix[T]) {
	// A panel of b stays in the first-level cache, a block of a in the second.
	const depth, height, panelsAtOnce = 128, 384, 16
	width := u.PanelWidth()
	if u.packed == nil {
		u.packed = Aligned[T](panelsAtOnce * depth * width)
	}
	for first := 0; first < b.Cols; first += panelsAtOnce * width {
		last := min(first+panelsAtOnce*width, b.Cols)
		for k := 0; k < a.Cols; k += depth {
			inner := min(depth, a.Cols-k)
			for j := first; j < last; j += width {
				u.pack(u.packed[(j-first)*depth:], width, b.part(k, j, inner, min(width, last-j)))
			}
			for i := 0; i < a.Rows; i += height {
				for j := first; j < last; j += width {
					block := dst[i*b.Cols+j:]
					u.Gemm(&Gemm[T]{
						Dst: block, Addend: block, DstStride: b.Cols, N: min(width, last-j),
						A: a.part(i, k, min(height, a.Rows-i), inner), B: u.packed[(j-first)*depth:], BStride: width,
					})
				}
			}
		}
	}
}

// PanelWidth returns the columns of a product that are computed together.
func (u *Unit[T]) PanelWidth() int {
	if u.set == nil {
		return 8 * plainLanes
	}
	return 4 * u.set.Lanes
}

// pack copies m into rows that are stride apart.
func (u *Unit[T]) pack(dst []T, stride int, m Matrix[T]) {
	if m.RowStride == 1 {
		u.Transpose(dst, stride, m.Data, m.ColStride, m.Cols, m.Rows)
		return
	}
	for i := range m.Rows {
		row := m.Data[i*m.RowStride:]
		if m.ColStride == 1 {
			copy(dst[i*stride:], row[:m.Cols])
			continue
		}
		for j := range m.Cols {
			dst[i*stride+j] = row[j*m.ColStride]
		}
	}
}
