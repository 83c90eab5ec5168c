package series

import (
	"math"
	"strconv"
	"strings"
)

// Rounding returns the standard deviation of the error with which each column was written:
// to so many digits, to so many decimals, or in single precision.
func (s *Series) Rounding() []float64 {
	sample := Gather(s.States, s.Dim, Thin(Rows(s.Segments...), 200))
	errors := make([]float64, s.Dim)
	for j := range errors {
		errors[j] = roundingOf(Columns(sample, s.Dim, []int{j}))
	}
	return errors
}

func roundingOf(values []float64) float64 {
	const singleSpacing = 0x1p-23 // of a value, at most
	// Trailing zeros are not written, so the finest of all values tells the format.
	digits, lastPlace, single := 0, math.MaxInt, true
	for _, v := range values {
		if v == 0 {
			continue
		}
		mantissa, exponent, _ := strings.Cut(strconv.FormatFloat(math.Abs(v), 'e', -1, 64), "e")
		count := len(strings.Replace(mantissa, ".", "", 1))
		firstPlace, _ := strconv.Atoi(exponent)
		digits = max(digits, count)
		lastPlace = min(lastPlace, firstPlace-count+1)
		single = single && float64(float32(v)) == v
	}
	size := 0.0
	for _, v := range values {
		if v == 0 {
			continue
		}
		firstPlace := int(math.Floor(math.Log10(math.Abs(v))))
		spacing := math.Pow10(max(firstPlace-digits+1, lastPlace))
		if single {
			spacing = max(spacing, singleSpacing*math.Abs(v))
		}
		size = math.Hypot(size, spacing)
	}
	return size / math.Sqrt(12*float64(len(values))) // the error is uniform over one spacing
}
