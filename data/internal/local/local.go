package local

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/deep-otd/dotd/data/internal/parallel"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/kernels/dense"
)

const (
	surveyed       = 200 // anchors
	mostDirections = 8
	mostInflation  = 1e4
	// The second opinion assumes this many times the noise, and tighter curvature.
	secondCaution = 3
	// The noise is inflated until what a fit leaves is below this many times what it should.
	toleratedMisfit = 3
)

// Survey is what a sample of the snapshots tells of the tangent space.
type Survey struct {
	*passIndex
	// Directions is how many are resolved at most snapshots, the flow's included.
	Directions int
	// Return is the usual distance to the nearest other pass, beside the size of
	// the attractor.
	Return float64

	passes, threads int
}

// NewSurvey looks at s, using at most the given number of passes at a snapshot
// (0 for the usual number). It returns nil if s is not evenly sampled or is at rest.
func NewSurvey(ctx context.Context, s *series.Series, passes, threads int) (*Survey, error) {
	t := newTrack(s)
	if t == nil {
		return nil, nil
	}
	for inflation := 1.0; ; inflation *= 10 {
		a, err := newPassIndex(ctx, t, inflation, threads)
		if err != nil {
			return nil, err
		}
		survey := &Survey{passIndex: a, passes: cmp.Or(passes, usualPasses), threads: threads}
		if misfit := survey.sample(); misfit < toleratedMisfit || inflation >= mostInflation {
			return survey, nil
		}
	}
}

func (s *Survey) sample() (misfit float64) {
	f, most := s.newFitter(0), min(mostDirections, s.Dim)
	basis, images, strengths := make([]float64, most*s.Dim), make([]float64, most*s.Dim), make([]float64, most)
	var counts, misfits, returns []float64
	for _, n := range series.Thin(s.late, surveyed) {
		nearest := math.Inf(1)
		for _, p := range f.cross(n, f.search(n, nodesSought)) {
			nearest = min(nearest, p.distance)
		}
		f.fit(basis, images, strengths, n, f.cross(n, f.choose(n, s.passes)), 1)
		count := 1
		for count < most && strengths[count] > Resolved {
			count++
		}
		counts, misfits, returns = append(counts, float64(count)), append(misfits, f.misfit()), append(returns, min(1, nearest/s.size))
	}
	s.Directions, s.Return = int(series.Quantile(counts, 0.25)), series.Quantile(returns, 0.5)
	return series.Quantile(misfits, 0.75)
}

// Rate is the angular speed at which the flow usually turns.
func (s *Survey) Rate() float64 { return s.rate }

// Velocity returns the velocity at a snapshot that Anchors lists.
func (s *Survey) Velocity(n int) []float64 { return s.speed(n) }

// Anchors lists every so many of the snapshots at which a fit is possible.
func (s *Survey) Anchors(every int) (rows []int) {
	for n := 0; n < s.Len(); n += every {
		if s.usable[n] {
			rows = append(rows, n)
		}
	}
	return rows
}

// Tangents holds a tangent basis at each of some snapshots.
type Tangents struct {
	Directions, Dim int
	Bases           []float64 // [anchors][Directions][Dim]: Ψ, orthonormal, in no particular gauge
	Images          []float64 // [anchors][Directions][Dim]: LΨ
	Strengths       []float64 // [anchors][Directions]
}

func (t *Tangents) fit(f *fitter, i, anchor int, passes []pass, caution float64) {
	size := t.Directions * t.Dim
	f.fit(dense.Row(t.Bases, i, size), dense.Row(t.Images, i, size), dense.Row(t.Strengths, i, t.Directions), anchor, passes, caution)
}

// early reports a pass within the first half turn of its segment. A fit that
// rests on those may have mixed up directions that decay at different rates.
func (s *Survey) early(p pass) bool {
	return float64(p.row-s.SegmentOf(p.row).From-2*reach*s.stride)*s.Dt*s.rate < math.Pi
}

// Fit returns the tangents at anchors, which must increase, and a second opinion
// from fewer passes and warier assumptions, whose difference from the first measures its error.
func (s *Survey) Fit(ctx context.Context, anchors []int, directions int) (first, second *Tangents, err error) {
	var fits [2]*Tangents
	for i := range fits {
		n := len(anchors) * directions
		fits[i] = &Tangents{directions, s.Dim, make([]float64, n*s.Dim), make([]float64, n*s.Dim), make([]float64, n)}
	}
	err = parallel.For(ctx, s.threads, len(anchors), 256, func() func(from, to int) {
		f := s.newFitter(s.Directions)
		return func(from, to int) {
			var rows []int
			for i, searched := from, math.MinInt/2; i < to; i++ {
				// Between searches, follow the same passes.
				if n := anchors[i]; n-searched >= s.spacing {
					rows, searched = f.choose(n, s.passes), n
				} else {
					for k := range rows {
						rows[k] += n - anchors[i-1]
					}
				}
				passes := f.cross(anchors[i], rows)
				fits[0].fit(f, i, anchors[i], passes, 1)
				fits[1].fit(f, i, anchors[i], slices.DeleteFunc(passes, s.early), secondCaution)
			}
		}
	})
	return fits[0], fits[1], err
}
