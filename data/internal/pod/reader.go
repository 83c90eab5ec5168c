package pod

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/parallel"
	"github.com/deep-otd/dotd/kernels/linalg"
)

const (
	// A block is deep enough to keep the products from waiting on memory, unless
	// the snapshots are so long that it would be too large.
	leastBlockRows  = 32
	leastBlockBytes = 8 << 20
	mostBlockBytes  = 192 << 20
	readBytes       = 1 << 20
)

// reader hands out blocks of snapshots times the root of the weights, in which
// the weighted inner product is the plain one.
type reader struct {
	Snapshots
	linalg.Threads
	ctx      context.Context
	roots    []float64
	buffer   []float64
	passes   int
	team     parallel.Team
	progress func(pass, done, total int)
}

func newReader(ctx context.Context, x Snapshots, s Settings) *reader {
	r := &reader{Snapshots: x, Threads: linalg.Threads(s.Threads), ctx: ctx, team: s.Team, progress: s.Progress}
	for _, w := range s.Weights {
		r.roots = append(r.roots, math.Sqrt(w))
	}
	return r
}

func (r *reader) inPlace() bool { return r.Values != nil && r.roots == nil }

func (r *reader) blockRows() int {
	if r.inPlace() {
		return min(r.Rows, 8*leastBlockRows)
	}
	row := 8 * r.Dim
	return max(1, min(r.Rows, max(leastBlockRows, leastBlockBytes/row), mostBlockBytes/row))
}

func (r *reader) panelRows(memory int) int {
	return min(r.Rows, max(1, cmp.Or(memory, 512<<20)/(8*r.Dim)))
}

type visitor func(first int, block linalg.Matrix) error

// multiply adds ab to c, on the run's device.
func (r *reader) multiply(c, a, b linalg.Matrix) error {
	return linalg.Device{Threads: int(r.Threads)}.MulAdd(r.ctx, c, a, b)
}

// pass visits the snapshots from first up to last, a block at a time.
func (r *reader) pass(first, last int, visit visitor) error {
	r.passes++
	for step := r.blockRows(); first < last; first += step {
		end := min(first+step, last)
		block, err := r.fetch(&r.buffer, first, end)
		if err == nil {
			err = visit(first, block)
		}
		if err != nil {
			return err
		}
		if r.progress != nil {
			r.progress(r.passes, end, last)
		}
	}
	return nil
}

// share is a pass over all the snapshots, divided among the team. visit adds to
// sums, which start as zeros and end as the totals of all processes.
func (r *reader) share(visit visitor, sums ...[]float64) error {
	if r.team == nil {
		return r.pass(0, r.Rows, visit)
	}
	rank, size := r.team.Rank(), r.team.Size()
	failure, failed := r.pass(r.Rows*rank/size, r.Rows*(rank+1)/size, visit), []float64{0}
	if failure != nil {
		failed[0] = 1
	}
	for _, values := range append(sums, failed) {
		if len(values) == 0 {
			continue
		}
		if err := r.team.Sum(values); err != nil {
			return err
		}
	}
	if failed[0] > 0 && failure == nil {
		// Only one process speaks to the user, so each must find the fault for itself.
		return cmp.Or(r.pass(0, r.Rows, func(int, linalg.Matrix) error { return nil }), errors.New("another process could not read its snapshots"))
	}
	return failure
}

// fetch returns the snapshots from first up to end, in buffer if it needs one.
func (r *reader) fetch(buffer *[]float64, first, end int) (linalg.Matrix, error) {
	if r.inPlace() {
		return linalg.Of(r.Values[first*r.Dim:end*r.Dim], r.Dim), r.ctx.Err()
	}
	rows := end - first
	if len(*buffer) < rows*r.Dim {
		*buffer = make([]float64, rows*r.Dim)
	}
	block, errs := (*buffer)[:rows*r.Dim], make([]error, rows+1)
	errs[rows] = parallel.For(r.ctx, int(r.Threads), rows, max(1, readBytes/(8*r.Dim)), func() func(from, to int) {
		return func(from, to int) { errs[from] = r.fill(block[from*r.Dim:to*r.Dim], first+from) }
	})
	return linalg.Of(block, r.Dim), cmp.Or(errs...)
}

func (r *reader) fill(dst []float64, first int) error {
	if r.Values != nil {
		copy(dst, r.Values[first*r.Dim:])
	} else if err := r.Read(dst, first); err != nil {
		return err
	}
	for ; r.roots != nil && len(dst) > 0; dst = dst[r.Dim:] {
		row := dst[:len(r.roots)]
		for i, root := range r.roots {
			if row[i] *= root; root == 0 {
				row[i] = 0 // a masked value may be NaN
			}
		}
	}
	return nil
}

// ErrNotFinite is matched by the error for a NaN or an infinity at a point that has a weight.
var ErrNotFinite = errors.New("not finite: mend it, or give that point a weight of zero")

// notFinite finds the value that has spoilt a sum. Looking only then spares
// every good run a sweep over its data.
func (r *reader) notFinite() error {
	err := r.pass(0, r.Rows, func(first int, block linalg.Matrix) error {
		if i := slices.IndexFunc(block.Data, func(v float64) bool { return v-v != 0 }); i >= 0 {
			return input.Errorf("value %d of snapshot %d (both counted from 0) is %v, %w", i%r.Dim, first+i/r.Dim, block.Data[i], ErrNotFinite)
		}
		return nil
	})
	return cmp.Or(err, input.Errorf("the snapshots are too large to square: scale them down"))
}
