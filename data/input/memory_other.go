//go:build !linux

package input

import "math"

func controlGroupLimit() float64 { return math.Inf(1) }

func unmappedAllowance() float64 { return math.Inf(1) }
