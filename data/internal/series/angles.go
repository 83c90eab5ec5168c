package series

import (
	"math"
	"slices"
)

// MostAngles is the number of columns that a set of Angles can tell of.
const MostAngles = 63

// Angles has bit j set if column j is an angle.
type Angles int64

// Has reports whether column j is an angle.
func (a Angles) Has(j int) bool { return a>>j&1 == 1 }

// Wrapped returns rows of that width with their angles between −π and π.
func (a Angles) Wrapped(rows []float64, width int) []float64 {
	if a == 0 {
		return rows
	}
	rows = slices.Clone(rows)
	for k, v := range rows {
		if a.Has(k % width) {
			rows[k] = math.Remainder(v, 2*math.Pi)
		}
	}
	return rows
}

// AnglesOf returns the set of the listed columns.
func AnglesOf(columns []int) (a Angles) {
	for _, j := range columns {
		a |= 1 << j
	}
	return a
}
