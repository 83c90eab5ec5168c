package store_test

import (
	"fmt"
	"log"

	"github.com/deep-otd/dotd/data/store"
)

func ExampleOpen() {
	s, err := store.Open("testdata/v2.dotd")
	if err != nil {
		log.Fatal(err)
	}
	defer s.Close()
	rows, err := s.Rows([]int{0, 1})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(rows.StateDim, len(rows.Jacobian))
	// Output: 13 338
}
