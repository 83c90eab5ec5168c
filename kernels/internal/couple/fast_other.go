//go:build !amd64 || purego

package couple

func formFast[T float32 | float64](_, _, _, _ []T, _ []cell) bool { return false }
