package train_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/systems"
	"github.com/deep-otd/dotd/train"
)

// Learn the Van der Pol oscillator from snapshots of its approach to the cycle.
func ExampleLearn() {
	ctx := context.Background()
	oscillator := systems.New(2, func(dst, x []float64) {
		dst[0], dst[1] = x[1], (1-x[0]*x[0])*x[1]-x[0]
	})
	record, err := systems.Simulate(ctx, oscillator, systems.Run{Start: []float64{0.1, 0}, Dt: 0.02, Snapshots: 5000})
	if err != nil {
		log.Fatal(err)
	}

	result, err := train.Learn(ctx, []formats.Record{record}, train.Settings{
		Data:   data.Settings{Modes: 2},
		Hidden: []int{32, 32},
		Steps:  2000,
	})
	if err != nil {
		log.Fatal(err)
	}
	exponents := result.Summary().Exponents
	fmt.Printf("|λ1| = %.1f, λ2 = %.1f\n", math.Abs(exponents[0]), exponents[1])

	// On a cycle the first mode follows the flow, which here is along the second axis.
	prediction, err := result.Model.Predict(ctx, []float64{2.0086, 0})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("|cosine| = %.1f, far: %v\n", math.Abs(prediction.Modes[1]), prediction.Far[0])
	// Output:
	// |λ1| = 0.0, λ2 = -1.1
	// |cosine| = 1.0, far: false
}

func ExampleModel_PredictRun() {
	model, err := train.LoadModel("testdata/model-v2.safetensors") // of Lorenz-63
	if err != nil {
		log.Fatal(err)
	}
	states := formats.Record{Rows: 2, Dim: 3, States: []float64{1, 2, 20, 0, 500, 0}}
	p, err := model.PredictRun(context.Background(), formats.InMemory(states), train.RunOptions{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(len(p.Modes)/3, "modes; far:", p.Far)
	// Output: 2 modes; far: [false true]
}
