package pod

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/kernels/linalg"
)

func TestAxesInBlocksAreOrthonormalAndHoldWhatTheExactOnesDo(t *testing.T) {
	const n = 90
	factor, random := linalg.New(n, n), rand.New(rand.NewPCG(1, 1))
	for k := range factor.Data {
		factor.Data[k] = random.NormFloat64() * math.Exp(-0.08*float64(n-k/n)) // the faintest rows come first
	}
	got, err := axesInBlocks(1, factor, 32)
	if err != nil || len(got) != n {
		t.Fatal(len(got), err)
	}
	want, _ := exactAxes(factor)
	var left, leftExactly float64
	for k := n - 1; k >= 0; k-- {
		left += got[k].value * got[k].value
		leftExactly += want[k].value * want[k].value
		overlap := floats.Dot(got[k].vector, got[(k+n/2)%n].vector)
		if left > 1.1*leftExactly || math.Abs(overlap) > 1e-10 || math.Abs(floats.Norm(got[k].vector, 2)-1) > 1e-10 {
			t.Fatalf("%d axes leave out %g for %g, with an overlap of %g", k, left, leftExactly, overlap)
		}
	}
}
