//go:build !amd64 || purego

package triads

func differentiateFast(*Change, []Term, []Factor) bool { return false }
