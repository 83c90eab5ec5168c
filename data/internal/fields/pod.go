package fields

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/job"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/pod"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/kernels/linalg"
)

const (
	usualWidth, leastWidth = 54, 22
	// frameBytes bounds the frame, as far as its least width allows.
	frameBytes = 320 << 20
	// deepFrameBytes bounds one of more than job.MostRank modes, which only a local law can use.
	deepFrameBytes = 1 << 30
	// A mode counts if it has this many times the energy of the frame's last.
	aboveNoise = 4
)

// POD is a wide frame of POD modes, with the snapshots in it. It reaches far below the
// energetic modes, because the tangent space shows only in the faint differences between passes.
type POD struct {
	Width, Dim  int
	Weights     []float64
	Mean        []float64
	Modes       []float64 // [Width][Dim], orthonormal
	Coordinates []float64 // [rows][Width]
	Energies    []float64
	Total       float64
	Notes       note.List

	analysis []float64 // [Width][Dim], or nil if it is the weighted modes
	threads  linalg.Threads
	request  request
}

// request is all that the user asked for.
type request struct {
	job.Reduction
	settings job.Settings
}

// Decompose returns the POD of the fields.
func (f *Fields) Decompose(ctx context.Context, r job.Reduction, s job.Settings) (*POD, error) {
	return request{r, s}.findFrame(ctx, f)
}

// Widened returns the POD of x with up to rank modes, or f itself if that would add nothing.
// The further modes only drain energy: they hold little of the state, but much of its derivative.
func (f *POD) Widened(ctx context.Context, x *Fields, rank int) (*POD, error) {
	const negligible = 1e-8 // a share of the energy
	deep, room := rank > job.MostRank, frameBytes
	if deep {
		room = deepFrameBytes
	}
	rank = min(rank, room/(8*x.Dim), x.Dim, x.Rows-1)
	fromPoints := f.analysis != nil
	if fromPoints || rank <= f.Width || f.LeftOut(f.Width) < negligible {
		return f, nil
	}
	settings := f.request.podSettings(rank, x.Dim, f.Weights)
	if deep && settings.Iterations == 0 {
		settings.Iterations = 1 // only the span of so many modes matters, and a pass is dear
	}
	b, err := keptPOD(ctx, x.snapshots(), settings)
	if err != nil {
		return nil, err
	}
	wide := f.request.newFrame(b, f.Weights, false, x.Runs[0].Single)
	wide.Notes = slices.DeleteFunc(slices.Clone(f.Notes), func(n note.Note) bool { return n.Kind == note.FlatSpectrum })
	return wide, nil
}

// LeftOut is the share of the energy beyond the first modes.
func (f *POD) LeftOut(modes int) float64 { return 1 - floats.Sum(f.Energies[:modes])/f.Total }

// findFrame looks through all the snapshots for missing values only if those of the first do not suffice.
func (r request) findFrame(ctx context.Context, x *Fields) (f *POD, err error) {
	weights := r.Weights
	if weights != nil && len(weights) != x.Dim {
		return nil, input.Errorf("there are %d weights for snapshots of %d values: give one weight for each value", len(weights), x.Dim)
	}
	h, err := x.firstHoles()
	if err != nil {
		return nil, err
	}
	frame := func() (*POD, error) {
		weights := h.masked(weights)
		if h.scattered {
			return r.mendedFrame(ctx, x, weights)
		}
		f, err := r.frameUnder(ctx, x, weights)
		if err != nil {
			return nil, err
		}
		if spurious, err := x.looksSpurious(ctx, weights); err != nil || !spurious {
			return f, err
		}
		return r.mendedFrame(ctx, x, weights)
	}
	if f, err = frame(); errors.Is(err, pod.ErrNotFinite) {
		if h, err = x.allHoles(ctx, weights); err != nil {
			return nil, err
		}
		x.missing = h.snapshots
		f, err = frame()
	}
	if err != nil {
		return nil, err
	}
	if masked := count(h.points); masked > 0 {
		f.Notes.Add(note.Masked, masked)
	}
	return f, nil
}

func (r request) frameUnder(ctx context.Context, x *Fields, weights []float64) (*POD, error) {
	if r.Points > 0 && r.Points < x.Dim {
		return r.frameFromPoints(ctx, x, weights)
	}
	return r.decompose(ctx, x.snapshots(), weights, x.Runs[0].Single)
}

// decompose widens the frame until it holds the rank or the energy asked for,
// and once more for fields with fine structure.
func (r request) decompose(ctx context.Context, x pod.Snapshots, weights []float64, single bool) (*POD, error) {
	room := frameBytes / (8 * x.Dim)
	s := r.podSettings(max(min(usualWidth, room), leastWidth, r.Rank+r.Rank/2, 2*r.Tangents), x.Dim, weights)
	for ; ; s.Rank *= 2 {
		b, err := keptPOD(ctx, x, s)
		if err != nil {
			return nil, err
		}
		enough := b.Rank < s.Rank || b.Share(b.Rank) >= r.Energy
		if enough && (s.Rank > usualWidth || 4*s.Rank > room || !stillFalling(b, s.Rank)) || s.Rank >= job.MostRank {
			return r.newFrame(b, weights, b.Rank == s.Rank && b.Rank < min(x.Dim, x.Rows-1), single), nil
		}
	}
}

func (r request) podSettings(rank, dim int, weights []float64) pod.Settings {
	s := pod.Settings{
		Rank: rank, Weights: weights, Method: r.Method, Threads: r.settings.Threads, Team: r.settings.Team,
		Progress: func(pass, done, total int) { r.settings.Report(fmt.Sprint("POD, pass ", pass), done, total) },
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
func (r request) newFrame(b *pod.Basis, weights []float64, truncated, single bool) *POD {
	// Single precision leaves this share of the mean square as noise.
	const rounding = 1e-15
	floor := 0.0
	if truncated {
		floor = aboveNoise * b.Energies[b.Rank-1]
	} else if single {
		floor = rounding * b.Total
	}
	if single {
		// A large mean, as of a pressure in pascals, is rounded too. Its noise is shared among the modes, though not evenly.
		const unevenness = 16
		sharers := float64(min(b.Dim, len(b.Coefficients)/b.Rank))
		mean := slices.Clone(b.Mean)
		Blank(mean, weights)
		floor = max(floor, rounding*Inner(mean, mean, weights)*min(1, unevenness/sharers))
	}
	width := slices.IndexFunc(b.Energies, func(e float64) bool { return e <= floor })
	if width < 0 {
		width = b.Rank
	}
	var notes note.List
	if width == 0 {
		notes.Add(note.FlatSpectrum)
		width = min(b.Rank, series.FewDimensions)
	}
	if r.Energy > 0 {
		width = max(width, Fewest(b.Energies, r.Energy*b.Total))
	}
	width = max(width, min(max(r.Rank, r.Tangents, r.settings.Modes), b.Rank))
	return &POD{
		Width: width, Dim: b.Dim, Weights: weights, Mean: b.Mean, Modes: b.Modes[:width*b.Dim],
		Coordinates: Leading(b.Coefficients, b.Rank, width), Energies: b.Energies[:width], Total: b.Total, Notes: notes,
		threads: linalg.Threads(r.settings.Threads), request: r,
	}
}
