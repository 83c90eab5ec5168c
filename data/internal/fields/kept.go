package fields

import (
	"context"
	"slices"

	"github.com/deep-otd/dotd/data/internal/parallel"
	"github.com/deep-otd/dotd/data/internal/pod"
	"github.com/deep-otd/dotd/data/internal/stages"
)

// keptPOD is pod.Compute, unless an interrupted run has done that. The snapshots are known by a
// checksum of each, which costs no pass of its own unless there is a POD to take.
func keptPOD(ctx context.Context, x pod.Snapshots, s pod.Settings) (*pod.Basis, error) {
	if !stages.Active(ctx) || x.Values != nil {
		return pod.Compute(ctx, x, s)
	}
	read := &checksums{Snapshots: x, sums: make([]float64, x.Rows)}
	x.Read = read.note
	inputs := func() ([]any, error) {
		sums, err := read.all(ctx, s)
		plain := s
		plain.Threads, plain.Team, plain.Progress = 0, nil, nil
		return []any{sums, plain}, err
	}
	return stages.Keep(ctx, stages.POD, inputs, func() (*pod.Basis, error) { return pod.Compute(ctx, x, s) })
}

// checksums are those of the snapshots that have been read, and 0 for the others.
type checksums struct {
	pod.Snapshots
	sums []float64
}

// note is Read. Several goroutines may call it, for different snapshots.
func (c *checksums) note(dst []float64, first int) error {
	if err := c.Read(dst, first); err != nil {
		return err
	}
	for i := range len(dst) / c.Dim {
		if c.sums[first+i] == 0 {
			c.sums[first+i] = stages.Checksum(dst[i*c.Dim:][:c.Dim])
		}
	}
	return nil
}

// all reads the snapshots that are still unknown. The processes of the team share them.
func (c *checksums) all(ctx context.Context, s pod.Settings) ([]float64, error) {
	const valuesAtOnce = 1 << 17
	rows := max(1, valuesAtOnce/c.Dim)
	all := make([]float64, c.Rows)
	err := parallel.Share(ctx, s.Team, s.Threads, c.Rows, rows, func() func(from, to int) {
		var block []float64
		return func(from, to int) {
			if slices.Contains(c.sums[from:to], 0) {
				block = slices.Grow(block[:0], (to-from)*c.Dim)
				_ = c.note(block[:(to-from)*c.Dim], from) // zeros match no kept POD, and the new one meets the error
			}
			copy(all[from:to], c.sums[from:to])
		}
	}, all)
	return all, err
}
