package stencil

import "slices"

// findSeam makes an axis periodic if it is known to be, or if the fields are as smooth from its end to
// its start as just before and after. First differences show ends that have nothing to do with each
// other, and fourth ones the kink between two walls at which the fields vanish.
func (s *survey) findSeam(axis int, known bool) {
	const (
		rounding = 1e-8 // of the mean square of a step
		rougher  = 2.5
	)
	a := &s.Axes[axis]
	n := len(a.Coordinates)
	step, fourth := []float64{1, -1}, []float64{1, -4, 6, -4, 1}
	ends := s.roughness(axis, n, n-1, []float64{1})
	a.Repeats = s.roughness(axis, n, n-1, step) < rounding*min(ends, s.roughness(axis, n, 0, step))
	n = a.distinct()
	a.Periodic = true
	for _, difference := range [][]float64{step, fourth} {
		inside := n - len(difference) + 1
		beside := max(s.roughness(axis, n, 0, difference), s.roughness(axis, n, inside-1, difference))
		across := s.roughness(axis, n, n-len(difference)/2, difference)
		a.Periodic = a.Periodic && across > 0 && across <= rougher*beside
	}
	a.Periodic = a.Periodic || known
	a.Repeats = a.Repeats && a.Periodic
}

// roughness returns the mean square of a difference that starts at one place of an axis, and wraps after period points.
func (s *survey) roughness(axis, period, start int, difference []float64) float64 {
	length, stride, masked := len(s.Axes[axis].Coordinates), s.stride(axis), s.maskedSites()
	sum, count := 0.0, 0
	combination := make([]entry, len(difference))
	for row := range s.Sites / length {
		origin := row/stride*stride*length + row%stride
		for k, weight := range difference {
			combination[k] = entry{int32(origin + (start+k)%period*stride), weight}
		}
		if slices.ContainsFunc(combination, func(e entry) bool { return masked[e.column] }) {
			continue
		}
		count++
		for v := range s.Variables {
			sum += s.squares(v, combination)
		}
	}
	return sum / float64(max(count, 1))
}
