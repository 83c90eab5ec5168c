package cpu_test

import (
	"math/rand/v2"
	"testing"

	"github.com/deep-otd/dotd/kernels/cpu"
	"github.com/deep-otd/dotd/kernels/internal/enginetest"
)

// Without biases, as at the start of a run, the lanes beside the strays normalise a zero vector.
func TestStraysMatchTapeThoughTheLanesBesideThemAreNaN(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 9))
	for seed := range uint64(24) {
		recipe := paperLoss(2+r.IntN(17), 64+r.IntN(40), 64+r.IntN(40))
		batch := 16*r.IntN(7) + 1 + r.IntN(4)
		c := enginetest.NewCase(seed, recipe, batch+3, batch)
		layers, rest := recipe.Network.Layers(), c.Weights
		for i, width := range layers[1:] {
			clear(rest[layers[i]*width:][:width])
			rest = rest[(layers[i]+1)*width:]
		}
		if err := enginetest.Parity(opener(cpu.Options{}), dtypes[seed%2], c); err != nil {
			t.Errorf("seed %d: %v", seed, err)
		}
	}
}
