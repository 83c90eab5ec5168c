package store

import (
	"context"
	"fmt"
	"iter"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/deep-otd/dotd/data"
)

const (
	// A window mixes at least this many stretches of the record, so that its
	// batches are not all from one episode.
	stretchesPerWindow = 256
	// Reading more than this at once is no faster.
	stretchBytes = 1 << 20
)

// RowBytes is the memory that one snapshot takes in Rows and Windows.
func (s *Store) RowBytes() int {
	total := 0
	for _, c := range columns(s.outline) {
		if s.arrays[c.name].Count > 0 || c.name == "Jacobian" && s.lean {
			total += c.width * valueSize
		}
	}
	return total
}

// Labels returns a view of the store that reads only State and Marched, which are
// a small part of it and all that training on marched modes needs. It shares the file.
func (s *Store) Labels() *Store {
	view := *s
	view.lean, view.arrays = false, map[string]array{"State": s.arrays["State"], "Marched": s.arrays["Marched"]}
	return &view
}

// WithoutJacobians returns a view of a lean store whose rows have all but the Jacobians,
// for a caller that applies L through the Dynamics. It shares the file.
func (s *Store) WithoutJacobians() *Store {
	view := *s
	view.lean = false
	return &view
}

// Rows reads the snapshots at the given positions, in that order. The result
// holds sizes, Index, Time and the five operator arrays, and no split.
func (s *Store) Rows(positions []int) (*data.Operators, error) {
	rows := &data.Operators{}
	return rows, s.fill(rows, positions)
}

func (s *Store) fill(rows *data.Operators, positions []int) error {
	all := s.outline
	for _, p := range positions {
		if p < 0 || p >= all.Len {
			return fmt.Errorf("store: position %d is outside the %d snapshots of %s", p, all.Len, s.path)
		}
	}
	rows.Len, rows.StateDim, rows.ModeDim, rows.Modes = len(positions), all.StateDim, all.ModeDim, all.Modes
	rows.Dt, rows.Dynamics, rows.Settings.Threads = all.Dt, all.Dynamics, all.Settings.Threads
	rows.Index, rows.Time = pick(rows.Index, all.Index, positions), pick(rows.Time, all.Time, positions)
	for k, c := range columns(rows) {
		if a := s.arrays[c.name]; a.Count > 0 {
			*c.values = slices.Grow((*c.values)[:0], rows.Len*c.width)[:rows.Len*c.width]
			if err := s.readColumn(*c.values, *columns(all)[k].values, a, c.width, positions); err != nil {
				return s.damaged(err)
			}
		}
	}
	if !s.lean {
		return nil
	}
	rows.Jacobian = nil
	return rows.FillJacobian(context.Background())
}

func pick[T any](dst, from []T, positions []int) []T {
	dst = dst[:0]
	for _, p := range positions {
		if p < len(from) {
			dst = append(dst, from[p])
		}
	}
	return dst
}

// readColumn makes one read for each run of consecutive positions, unless the column is held.
func (s *Store) readColumn(dst, held []float64, a array, width int, positions []int) error {
	for first := 0; first < len(positions); {
		end := first + 1
		for end < len(positions) && positions[end] == positions[end-1]+1 {
			end++
		}
		offset := a.Offset + int64(positions[first])*int64(width)*valueSize
		if s.file == nil {
			copy(dst[first*width:end*width], held[positions[first]*width:])
		} else if _, err := s.file.ReadAt(floatBytes(dst[first*width:end*width]), offset); err != nil {
			return err
		}
		first = end
	}
	return nil
}

// Windows yields, without end, windows of at most size snapshots drawn from
// positions. Each pass over the positions visits every one once, in stretches
// shuffled by the seed; the caller shuffles within a window. The sequence
// starts at its window number first, so that a run can resume.
//
// The next window is read, and its Jacobians made, while the caller works, so two are in memory, and a
// window is valid only until the next is yielded. An error ends the sequence.
func (s *Store) Windows(positions []int, size int, seed uint64, first int) iter.Seq2[*data.Operators, error] {
	return func(yield func(*data.Operators, error) bool) {
		if len(positions) == 0 || size < 1 || first < 0 {
			yield(nil, fmt.Errorf("store: no window number %d of %d among %d snapshots", first, size, len(positions)))
			return
		}
		plan := newShuffle(positions, size, stretchBytes/max(1, s.RowBytes()), seed)
		var buffers [2]data.Operators
		var reading sync.WaitGroup
		var err error
		defer reading.Wait()
		fetch := func(n int) { reading.Go(func() { err = s.fill(&buffers[n%2], plan.window(n)) }) }
		fetch(first)
		for n := first; ; n++ {
			if reading.Wait(); err != nil {
				yield(nil, err)
				return
			}
			fetch(n + 1)
			if !yield(&buffers[n%2], nil) {
				return
			}
		}
	}
}

// shuffle deals stretches of positions into windows of nearly equal size.
type shuffle struct {
	stretches [][]int
	windows   int // per pass
	seed      uint64
	pass      int
	order     []int // of stretches in that pass
}

func newShuffle(positions []int, size, longest int, seed uint64) *shuffle {
	length := max(1, min(size/stretchesPerWindow, longest))
	stretches := slices.Collect(slices.Chunk(slices.Sorted(slices.Values(positions)), length))
	perWindow := size / length
	return &shuffle{stretches: stretches, windows: (len(stretches) + perWindow - 1) / perWindow, seed: seed, pass: -1}
}

func (s *shuffle) window(n int) (positions []int) {
	if pass := n / s.windows; pass != s.pass {
		s.pass, s.order = pass, rand.New(rand.NewPCG(s.seed, uint64(pass))).Perm(len(s.stretches))
	}
	n %= s.windows
	chosen := s.order[n*len(s.order)/s.windows : (n+1)*len(s.order)/s.windows]
	// In file order, which spares a spinning disk its seeks.
	for _, i := range slices.Sorted(slices.Values(chosen)) {
		positions = append(positions, s.stretches[i]...)
	}
	return positions
}
