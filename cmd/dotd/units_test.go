package main

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/store"
)

// Lorenz's x and y as a pressure, and its z as a rate of rain, in single precision.
func TestUnitsDoNotChangeTheResult(t *testing.T) {
	t.Chdir(t.TempDir())
	dotd(t, 0, "simulate lorenz --snapshots 3000 --dt 0.02 --out lorenz.npy")
	records, err := formats.Read("lorenz.npy", formats.Options{})
	if err != nil {
		t.Fatal(err)
	}
	exponent := func(offset, pascal, rate float64) float64 {
		const points = 33
		var pressure, rain []float32
		for state := range slices.Chunk(records[0].States, 3) {
			for i := range points {
				sin, cos := math.Sincos(float64(i))
				pressure = append(pressure, float32(offset+pascal*(sin*state[0]+cos*state[1])))
				rain = append(rain, float32(rate*(2+sin)*state[2]))
			}
		}
		shape := []int{records[0].Rows, points}
		if err := formats.WriteNPZ("x.npz", formats.Array{Name: "slp", Shape: shape, Data: pressure}, formats.Array{Name: "pr", Shape: shape, Data: rain}); err != nil {
			t.Fatal(err)
		}
		_, said := dotd(t, 0, "prepare x.npz --variable slp,pr --dt 0.02 --modes 1 --out x.dotd --force")
		ops, err := store.ReadLean("x.dotd")
		if err != nil || !strings.Contains(said, "slp=1,pr=") || !ops.Spectrum.Determined[0] {
			t.Fatalf("%v after\n%s", err, said)
		}
		return ops.Spectrum.Exponents[0]
	}
	const lorenz = 0.906
	if plain, si := exponent(0, 1, 1), exponent(1e5, 40, 1e-6); math.Abs(si-plain) > 1e-3 || math.Abs(si-lorenz) > 0.1 {
		t.Errorf("λ1 is %v without units, and %v in SI units", plain, si)
	}
}
