package march_test

import (
	"context"
	"fmt"
	"log"
	"slices"

	"github.com/deep-otd/dotd/data/march"
)

func ExampleAlong() {
	path := march.Path{Dim: 2, Times: []float64{0, 10, 20, 30}, Jacobian: slices.Repeat([]float64{-1, 5, 0, 0.5}, 4)}
	result, err := march.Along(context.Background(), path, 2, nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.3f\n", result.Exponents(2))
	// Output: [0.500 -1.000]
}
