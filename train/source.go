package train

import (
	"context"
	"iter"
	"slices"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/store"
	"github.com/deep-otd/dotd/kernels"
)

// A block of snapshots that is read or predicted at once has at most blockRows, and
// at most blockValues of L.
const blockRows, blockValues = 4096, 1 << 23

// inMemory checks operators that the caller may have put together.
func inMemory(ops *data.Operators) (*store.Store, error) {
	if ops == nil || ops.Len < 1 {
		return nil, input.Errorf("there are no snapshots: give the operators that data.Prepare returns")
	}
	holds := func(values []float64, width int) bool { return len(values) == ops.Len*width && finite(values) }
	square, src := ops.ModeDim*ops.ModeDim, store.InMemory(ops)
	if !holds(ops.State, ops.StateDim) || !holds(ops.Field, ops.StateDim) || !src.Lean() && !holds(ops.Jacobian, square) ||
		ops.Rotation != nil && !holds(ops.Rotation, square) || ops.Marched != nil && !holds(ops.Marched, ops.Modes*ops.ModeDim) ||
		ops.Coordinates != nil && (ops.Dynamics == nil || !holds(ops.Coordinates, ops.Dynamics.StateDim)) ||
		len(ops.Index) != ops.Len || len(ops.Time) != ops.Len {
		return nil, input.Errorf("the operators do not match their sizes, or are not finite: give one finite row of each for all %d snapshots", ops.Len)
	}
	return src, nil
}

func subset(ops *data.Operators, positions []int) *data.Operators {
	pick := func(values []float64) []float64 { return gather(values, len(values)/ops.Len, positions) }
	return &data.Operators{
		Len: len(positions), StateDim: ops.StateDim, ModeDim: ops.ModeDim, Modes: ops.Modes,
		State: pick(ops.State), Field: pick(ops.Field), Jacobian: pick(ops.Jacobian),
		Rotation: pick(ops.Rotation), Marched: pick(ops.Marched),
	}
}

// eachBlock visits all snapshots in order.
func eachBlock(ctx context.Context, src *store.Store, visit func(first int, rows *data.Operators) error) error {
	return inBlocks(ctx, src, formedRows(src.Outline().ModeDim), visit)
}

// formedRows is the size of a block whose rows hold L in d dimensions.
func formedRows(d int) int { return min(blockRows, 1+blockValues/(d*d)) }

func inBlocks(ctx context.Context, src *store.Store, size int, visit func(first int, rows *data.Operators) error) error {
	n := src.Outline().Len
	for first := 0; first < n; first += size {
		if err := ctx.Err(); err != nil {
			return err
		}
		rows, err := src.Rows(count(first, min(first+size, n)))
		if err != nil {
			return err
		}
		if err := visit(first, rows); err != nil {
			return err
		}
	}
	return nil
}

// draw returns at most size of the positions. They are drawn at random, for a
// fixed stride could meet a periodic record always at the same phase.
func draw(positions []int, size int) []int {
	batch := kernels.BatchAt(0, 0, size, len(positions))
	chosen := make([]int, batch.Count)
	for i := range chosen {
		chosen[i] = positions[batch.Row(i, len(positions))]
	}
	slices.Sort(chosen)
	return chosen
}

// feed tells which rows each step of a stage trains on: always all of them, or
// one window after another.
type feed struct {
	source    *store.Store
	crew      crew
	positions []int // of this process
	size      int   // of a window; 0 for no windows
	batch     int
	seed      uint64

	rows   *data.Operators
	shard  kernels.Shard // where rows lie among those of all processes
	window int
	next   func() (*data.Operators, error, bool)
	stop   func()
}

// span is the number of steps for which a window is kept: about one pass over it.
func (f *feed) span() int { return roundUp(max(f.size*f.crew.size()/f.batch, 1), tick) }

// seek makes rows those of a step, and reports whether they have changed.
func (f *feed) seek(step int) (changed bool, err error) {
	if changed, err = f.read(step); changed && err == nil {
		f.shard, err = f.crew.place(f.rows.Len)
	}
	return changed, err
}

func (f *feed) read(step int) (changed bool, err error) {
	if f.size == 0 {
		if changed = f.rows == nil; changed {
			f.rows, err = f.source.Rows(f.positions)
		}
		return changed, err
	}
	window := step / f.span()
	if f.next == nil {
		f.next, f.stop = iter.Pull2(f.source.Windows(f.positions, f.size, f.seed, window))
	} else if window == f.window {
		return false, nil
	}
	f.window = window
	f.rows, err, _ = f.next()
	return true, err
}

// batchAt returns a step's batch among rows.
func (f *feed) batchAt(step int) kernels.Batch {
	if f.size > 0 {
		step %= f.span()
	}
	return kernels.BatchAt(f.seed+uint64(f.window)<<32, step, f.batch, f.shard.Total)
}

func (f *feed) close() {
	if f.stop != nil {
		f.stop()
	}
}
