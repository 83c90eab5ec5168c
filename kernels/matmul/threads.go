package matmul

import (
	"runtime"
	"sync"
	"sync/atomic"
)

const (
	columnsPerPiece = 1024
	// A long inner dimension is cut into at most this many partial sums.
	mostPartials = 16
)

// Threads spreads a product over that many threads, 0 for all, in pieces that
// depend only on its shape.
type Threads int

func (t Threads) each(n, size int, worker func() func(from, to int)) {
	if t <= 0 {
		t = Threads(runtime.GOMAXPROCS(0))
	}
	var next atomic.Int64
	var group sync.WaitGroup
	for range min(int(t), (n+size-1)/size) {
		group.Go(func() {
			for work := worker(); ; {
				from := int(next.Add(int64(size))) - size
				if from >= n {
					return
				}
				work(from, min(from+size, n))
			}
		})
	}
	group.Wait()
}

// New returns ab in new memory, row-major.
func (t Threads) New(a, b Matrix) []float64 {
	c := make([]float64, a.Rows*b.Cols)
	t.Add(Of(c, b.Cols), a, b)
	return c
}

// Set computes c = ab. The rows of c must be contiguous.
func (t Threads) Set(c, a, b Matrix) {
	c.clear()
	t.Add(c, a, b)
}

// Add computes c += ab. The rows of c must be contiguous.
func (t Threads) Add(c, a, b Matrix) {
	if c.Rows == 0 {
		return
	}
	split := func(n, size int, work func(from, to int)) { t.each(n, size, func() func(from, to int) { return work }) }
	switch longest := max(c.Rows, c.Cols, a.Cols); longest {
	case c.Cols:
		split(longest, columnsPerPiece, func(from, to int) { Add(c.Columns(from, to), a, b.Columns(from, to)) })
	case c.Rows:
		split(longest, columnsPerPiece, func(from, to int) { Add(c.Band(from, to), a.Band(from, to), b) })
	default:
		size := (longest/(columnsPerPiece*mostPartials) + 1) * columnsPerPiece
		partials := make([][]float64, (longest+size-1)/size)
		split(longest, size, func(from, to int) { partials[from/size] = New(a.Columns(from, to), b.Band(from, to)) })
		for _, partial := range partials {
			c.add(partial)
		}
	}
}
