package dense

// RungeKutta returns a function that advances x by the time h, with one step of
// the classical fourth-order scheme for a field of dimension d.
func RungeKutta(d int, field func(dst, x []float64)) func(x []float64, h float64) {
	slope, sum, probe := make([]float64, d), make([]float64, d), make([]float64, d)
	return func(x []float64, h float64) {
		clear(sum)
		copy(probe, x)
		for _, stage := range [...]struct{ weight, next float64 }{{1, 0.5}, {2, 0.5}, {2, 1}, {1, 0}} {
			field(slope, probe)
			for i, k := range slope {
				sum[i] += stage.weight * k
				probe[i] = x[i] + stage.next*h*k
			}
		}
		for i := range x {
			x[i] += h / 6 * sum[i]
		}
	}
}
