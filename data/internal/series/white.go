package series

import "math"

// Coloured counts the leading columns, up to the last that is more than white noise. The
// columns must have no mean and fall in size, as principal axes do. Whiteness shows something only
// if the first is smooth, as that of a map is not; and a column that is large is always kept.
func (s *Series) Coloured() int {
	const (
		smooth      = 0.5  // a correlation from one snapshot to the next
		whiteMargin = 4    // standard errors of one
		mostNoise   = 0.01 // of the first column's variance
	)
	rows := Thin(s.Interior(2, 0), 10000)
	product := func(j, lag int) (sum float64) {
		for _, n := range rows {
			sum += s.State(n)[j] * s.State(n - lag)[j]
		}
		return sum
	}
	largest := product(0, 0)
	if !(product(0, 1) > smooth*largest) {
		return s.Dim
	}
	for j := s.Dim - 1; j > 0; j-- {
		size := product(j, 0)
		// A tone of four snapshots is uncorrelated at the first lag.
		memory := max(math.Abs(product(j, 1)), math.Abs(product(j, 2)))
		if size > mostNoise*largest || memory > whiteMargin*size/math.Sqrt(float64(len(rows))) {
			return j + 1
		}
	}
	return 1
}
