package train_test

import (
	"context"
	"fmt"
	"log"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/systems"
	"github.com/deep-otd/dotd/train"
)

// Bring the three-dimensional system of Blanchard and Sapsis from its cycle to its
// unstable fixed point, the origin. The force −k·UUᵀx lies in the subspace of the first two
// modes U, looked up at the present state, and lowers their growth rates by the gain k.
func ExampleLookup_control() {
	ctx := context.Background()
	hopf, err := systems.Lookup("hopf")
	if err != nil {
		log.Fatal(err)
	}
	// The record spirals out from the fixed point, so it covers the way back.
	record, err := systems.Simulate(ctx, hopf.System, systems.Run{Start: []float64{0.005, 0, 0}, Dt: 0.05, Snapshots: 2000})
	if err != nil {
		log.Fatal(err)
	}
	result, err := train.Learn(ctx, []formats.Record{record}, train.Settings{
		Data: data.Settings{Modes: 2, Transient: -1}, Hidden: []int{24, 24}, Steps: 500, Batch: 64,
	})
	if err != nil {
		log.Fatal(err)
	}
	lookup, err := result.Model.NewLookup()
	if err != nil {
		log.Fatal(err)
	}
	defer lookup.Close()

	// control returns the distance from the fixed point after a force along some directions.
	control := func(directions func(x []float64) []float64) float64 {
		const gain, dt, duration = 0.4, 0.01, 40
		x, rate := []float64{math.Sqrt(0.1), 0, 0.1}, make([]float64, 3)
		for range int(duration / dt) {
			hopf.System.Field(rate, x)
			for u := range slices.Chunk(directions(x), 3) {
				floats.AddScaled(rate, -gain*floats.Dot(u, x), u)
			}
			floats.AddScaled(x, dt, rate)
		}
		return floats.Norm(x, 2)
	}
	modes := make([]float64, 2*3)
	fmt.Printf("along the modes: %.3f\n", control(func(x []float64) []float64 {
		if err := lookup.At(modes, x); err != nil {
			log.Fatal(err)
		}
		return modes
	}))
	fmt.Printf("along the third axis: %.1f\n", control(func([]float64) []float64 { return []float64{0, 0, 1} }))
	// Output:
	// along the modes: 0.000
	// along the third axis: 0.4
}
