package linalg

import "context"

// Threads multiplies on that many threads of the CPU, 0 for all. It is for short
// work, which needs no context and cannot fail.
type Threads int

// Add computes c += ab.
func (t Threads) Add(c, a, b Matrix) {
	_ = Device{Threads: int(t)}.MulAdd(context.Background(), c, a, b)
}

// Set computes c = ab.
func (t Threads) Set(c, a, b Matrix) {
	c.clear()
	t.Add(c, a, b)
}

// New returns ab in new memory, row-major.
func (t Threads) New(a, b Matrix) []float64 {
	c := New(a.Rows, b.Cols)
	t.Add(c, a, b)
	return c.Data
}
