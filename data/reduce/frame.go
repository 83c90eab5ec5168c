package reduce

import (
	"context"
	"errors"
	"fmt"
	"math"
	"runtime/debug"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/pod"
	"github.com/deep-otd/dotd/kernels/dense"
	"github.com/deep-otd/dotd/kernels/linalg"
)

const (
	usualWidth, leastWidth = 54, 22
	mostRank               = 512
	// frameBytes bounds the frame, as far as its least width allows.
	frameBytes = 320 << 20
	// A mode counts if it has this many times the energy of the frame's last.
	aboveNoise = 4
)

// frame is the wide POD basis, with the snapshots in it.
type frame struct {
	width, dim  int
	weights     []float64
	mean        []float64
	modes       []float64 // [width][dim], orthonormal
	analysis    []float64 // [width][dim], or nil if it is the weighted modes
	coordinates []float64 // [rows][width]
	energies    []float64
	total       float64
	threads     linalg.Threads
	notes       note.List
}

// findFrame looks through all the snapshots for missing values only if those of the first do not suffice.
func (r request) findFrame(ctx context.Context, x *fields) (f *frame, err error) {
	weights := r.Weights
	if weights != nil && len(weights) != x.dim {
		return nil, input.Errorf("there are %d weights for snapshots of %d values: give one weight for each value", len(weights), x.dim)
	}
	h, err := x.firstHoles()
	if err != nil {
		return nil, err
	}
	if f, err = r.frameUnder(ctx, x, h.masked(weights)); errors.Is(err, pod.ErrNotFinite) {
		if h, err = x.allHoles(ctx, weights); err != nil {
			return nil, err
		}
		x.missing = h.snapshots
		f, err = r.frameUnder(ctx, x, h.masked(weights))
	}
	if err != nil {
		return nil, err
	}
	if masked := count(h.points); masked > 0 {
		f.notes.Add(note.Masked, masked)
	}
	return f, nil
}

func (r request) frameUnder(ctx context.Context, x *fields, weights []float64) (*frame, error) {
	if r.Points > 0 && r.Points < x.dim {
		return r.frameFromPoints(ctx, x, weights)
	}
	return r.decompose(ctx, x.snapshots(), weights, x.runs[0].Single)
}

// decompose widens the frame until it holds the rank or the energy asked for,
// and once more for fields with fine structure.
func (r request) decompose(ctx context.Context, x pod.Snapshots, weights []float64, single bool) (*frame, error) {
	room := frameBytes / (8 * x.Dim)
	s := r.podSettings(max(min(usualWidth, room), leastWidth, r.Rank+r.Rank/2, 2*r.Tangents), x.Dim, weights)
	for ; ; s.Rank *= 2 {
		b, err := pod.Compute(ctx, x, s)
		if err != nil {
			return nil, err
		}
		enough := b.Rank < s.Rank || b.Share(b.Rank) >= r.Energy
		if enough && (s.Rank > usualWidth || 4*s.Rank > room || !stillFalling(b, s.Rank)) || s.Rank >= mostRank {
			return r.newFrame(b, weights, b.Rank == s.Rank && b.Rank < min(x.Dim, x.Rows-1), single), nil
		}
	}
}

func (r request) podSettings(rank, dim int, weights []float64) pod.Settings {
	s := pod.Settings{
		Rank: rank, Weights: weights, Method: r.Method, Threads: r.data.Threads, Team: r.data.Team,
		Progress: func(pass, done, total int) { r.progress(fmt.Sprint("POD, pass ", pass), done, total) },
	}
	if rank > frameBytes/(8*dim)/2 {
		s.Iterations = -1 // which would hold the frame twice
	}
	return s
}

// stillFalling reports a POD that was cut off before its spectrum met the noise,
// yet falls so fast that a wider one would hold the rest.
func stillFalling(b *pod.Basis, asked int) bool {
	const rounding, faint = 1e-13, 1e-6 // shares of the energy
	last := b.Energies[b.Rank-1]
	return b.Rank == asked && last > rounding*b.Total && last < faint*b.Total && b.Energies[b.Rank*3/4] > aboveNoise*last
}

// newFrame drops the modes that are only noise, which a truncated POD shows as
// a plateau at the end of its spectrum.
func (r request) newFrame(b *pod.Basis, weights []float64, truncated, single bool) *frame {
	// Single precision leaves this share of the mean square as noise.
	const rounding = 1e-15
	floor := 0.0
	if truncated {
		floor = aboveNoise * b.Energies[b.Rank-1]
	} else if single {
		floor = rounding * b.Total
	}
	width := slices.IndexFunc(b.Energies, func(e float64) bool { return e <= floor })
	if width < 0 {
		width = b.Rank
	}
	var notes note.List
	if width == 0 {
		notes.Add(note.FlatSpectrum)
		width = min(b.Rank, mostFlat)
	}
	if r.Energy > 0 {
		width = max(width, fewest(b.Energies, r.Energy*b.Total))
	}
	width = max(width, min(max(r.Rank, r.Tangents, r.data.Modes), b.Rank))
	return &frame{
		width: width, dim: b.Dim, weights: weights, mean: b.Mean, modes: b.Modes[:width*b.Dim], threads: linalg.Threads(r.data.Threads),
		coordinates: leading(b.Coefficients, b.Rank, width), energies: b.Energies[:width], total: b.Total, notes: notes,
	}
}

// export gives up the frame's memory to a data.Frame with that many states, and
// with basis, [k][width], as the basis of the modes.
func (f *frame) export(states int, basis []float64, shape []int) *data.Frame {
	held := floats.Sum(f.energies[:states])
	out := &data.Frame{
		Shape: shape, Dim: f.dim, States: states, Width: len(basis) / f.width, Energy: min(1, held/f.total),
		Energies: f.energies, Total: f.total, Weights: f.weights, Mean: f.mean,
	}
	if f.analysis != nil {
		out.Analysis = f.analysis[:states*f.dim]
	} else {
		out.Analysis = weighted(f.modes[:states*f.dim], f.weights)
		out.Reach = f.reach(states)
	}
	if 8*cap(f.modes) > frameBytes/2 {
		// Else the collector would let training's garbage grow to twice the sketch.
		defer debug.FreeOSMemory()
	}
	out.Basis = f.threads.Combine(linalg.Of(basis, f.width), f.modes, f.dim)
	if 2*len(out.Basis) < cap(out.Basis) {
		out.Basis = slices.Clone(out.Basis) // or it would hold on to the whole sketch
	}
	f.modes = nil
	return out
}

// reach is well above what the states leave out of any snapshot.
func (f *frame) reach(states int) float64 {
	most := 0.0
	for row := range slices.Chunk(f.coordinates, f.width) {
		most = max(most, dense.Dot(row[states:], row[states:]))
	}
	return reachBeyond(most+max(0, f.total-floats.Sum(f.energies)), f.total)
}

// reachBeyond takes the most that is left out and the whole, both as squared norms.
func reachBeyond(most, total float64) float64 {
	const margin, leastShare = 3, 0.1 // of the most left out, and of the fields' size
	return math.Sqrt(max(margin*margin*most, leastShare*leastShare*total))
}

// weighted returns a copy of the rows, times the weights if there are any.
func weighted(rows, weights []float64) []float64 {
	rows = slices.Clone(rows)
	if weights != nil {
		for row := range slices.Chunk(rows, len(weights)) {
			floats.Mul(row, weights)
		}
	}
	return rows
}

// firstAxes returns the first k rows of the identity of the given width.
func firstAxes(k, width int) []float64 {
	axes := make([]float64, k*width)
	for i := range k {
		axes[i*width+i] = 1
	}
	return axes
}
