package input

import (
	"math"
	"runtime/metrics"

	"github.com/pbnjay/memory"
)

// usableShare of the free memory may go to one job. The rest is for garbage that awaits collection.
const usableShare = 0.8

// CheckMemory refuses a job that needs more bytes than the process may still take.
// Go cannot recover from a failed allocation, so ask before any whose size the user sets.
func CheckMemory(bytes float64, job, cure string) error {
	usable := usableShare * FreeMemory()
	if bytes <= usable {
		return nil
	}
	return Errorf("%s would take %.3g GB of memory, and %.3g GB can be had here: %s", job, bytes/1e9, usable/1e9, cure)
}

// FreeMemory returns the bytes that the process may still take, under the machine's memory
// and, on Linux, the limits of ulimit and of its container or batch job. It is infinite if none is known.
func FreeMemory() float64 {
	samples := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/memory/classes/total:bytes"}}
	metrics.Read(samples)
	live := float64(samples[0].Value.Uint64())
	mapped := float64(samples[1].Value.Uint64())

	limit := min(controlGroupLimit(), mapped+unmappedAllowance())
	if installed := memory.TotalMemory(); installed > 0 {
		limit = min(limit, float64(installed))
	}
	return math.Max(limit-live, 0)
}
