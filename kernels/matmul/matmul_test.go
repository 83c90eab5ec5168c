package matmul

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// randomView is a window on a wider matrix, transposed if asked.
func randomView(random *rand.Rand, rows, cols int, transposed bool) Matrix {
	if transposed {
		return randomView(random, cols, rows, false).T()
	}
	pad := random.IntN(2) * 3
	values := make([]float64, rows*(cols+pad))
	for i := range values {
		values[i] = random.NormFloat64()
	}
	return Of(values, cols+pad).Columns(pad, cols+pad)
}

func TestProductsMatchThePlainLoop(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for trial := range 48 {
		size := [3]int{1 + random.IntN(20), 1 + random.IntN(20), 1 + random.IntN(20)}
		size[trial%3] = 1 + random.IntN(3000)
		m, k, n := size[0], size[1], size[2]
		a, b, c := randomView(random, m, k, trial&1 > 0), randomView(random, k, n, trial&2 > 0), randomView(random, m, n, false)
		want, left, right := c.Copy(), a.Copy(), b.Copy()
		for i := range want {
			for j := range k {
				want[i] += left[i/n*k+j] * right[j*n+i%n]
			}
		}
		Threads(2).Add(c, a, b)
		if !slices.EqualFunc(c.Copy(), want, func(x, y float64) bool { return math.Abs(x-y) < 1e-10 }) {
			t.Errorf("%d × %d × %d differs", m, k, n)
		}
	}
}
