//go:build !amd64 || purego

package periodic

func productFast(_, _ []float64, _ []int, _ []float64, _, _ []complex128, _ *[4]float64) bool {
	return false
}
