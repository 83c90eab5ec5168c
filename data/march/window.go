package march

import (
	"cmp"
	"context"
	"math"
	"slices"
	"sync"

	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/kernels/dense"
)

const (
	// A window holds about windowValues of L, which stay in cache, and at least leastWindow matrices.
	windowValues, leastWindow = 1 << 19, 32
	before, after             = 2, 4 // a step from snapshot i reads L on [i − before, i + after)
)

// window holds L at the snapshots around a step.
type window struct {
	Path
	from, to int
	values   []float64

	next     []float64 // the matrices from to on, once fetching is done
	fetching sync.WaitGroup
	failure  error
}

func (w *window) at(n int) []float64 { return dense.Row(w.values, n-w.from, w.Dim*w.Dim) }

// reach moves the window on, if it lacks what the step from snapshot i reads.
func (w *window) reach(ctx context.Context, i int) error {
	n, size := len(w.Times), w.Dim*w.Dim
	if min(i+after, n) <= w.to {
		return nil
	}
	from := max(i-before, 0)
	to := min(from+max(windowValues/size, leastWindow), n)
	if w.Jacobian != nil {
		w.from, w.to, w.values = from, to, w.Jacobian[from*size:]
		return ctx.Err()
	}
	if w.to == 0 {
		w.fetch(ctx, 0, to)
	}
	if w.fetching.Wait(); w.failure != nil {
		return w.failure
	}
	kept := copy(w.values, w.values[(from-w.from)*size:])
	w.from, w.to, w.values = from, w.to+len(w.next)/size, append(w.values[:kept], w.next...)
	w.fetch(ctx, w.to, min(w.to+to-from, n))
	return nil
}

// fetch starts to make L at the snapshots [from, to), beside the marching if there are threads for it.
func (w *window) fetch(ctx context.Context, from, to int) {
	size := w.Dim * w.Dim
	w.next = slices.Grow(w.next[:0], (to-from)*size)[:(to-from)*size]
	work := func() {
		if w.Read != nil {
			w.failure = cmp.Or(ctx.Err(), w.Read(w.next, from))
			return
		}
		width := w.Dynamics.StateDim
		w.failure = w.Dynamics.Sample(ctx, w.Threads, w.States[from*width:to*width], nil, w.next)
	}
	if w.Threads == 1 {
		work()
	} else {
		w.fetching.Go(work)
	}
}

// magnitude returns the sum of |L|, entry by entry, over a sample of the snapshots.
func (p Path) magnitude(ctx context.Context) ([]float64, error) {
	var rows []int
	for n := 0; n < len(p.Times); n += 1 + len(p.Times)/64 {
		rows = append(rows, n)
	}
	sum := make([]float64, p.Dim*p.Dim)
	var sample []float64
	switch {
	case p.Jacobian != nil:
		sample = series.Gather(p.Jacobian, len(sum), rows)
	case p.Read != nil:
		sample = make([]float64, len(rows)*len(sum))
		for i, n := range rows {
			if err := p.Read(dense.Row(sample, i, len(sum)), n); err != nil {
				return sum, err
			}
		}
	default:
		sample = make([]float64, len(rows)*len(sum))
		if err := p.Dynamics.Sample(ctx, p.Threads, series.Gather(p.States, p.Dynamics.StateDim, rows), nil, sample); err != nil {
			return sum, err
		}
	}
	for k, v := range sample {
		sum[k%len(sum)] += math.Abs(v)
	}
	return sum, nil
}
