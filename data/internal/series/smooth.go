package series

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/internal/parallel"
	"github.com/deep-otd/dotd/kernels/dense"
)

const (
	// Reach is the half-width of the eighth-order differences.
	Reach = 4
	// leastHalf is the narrowest filter that does more than interpolate.
	leastHalf = 3
	// filterTerms makes the filter exact for quartics.
	filterTerms = 5
	// A filter widens while its error falls to smoothingGain of the last. Above
	// unpredictable, that error shows a map or plain noise, and no noisy smooth signal.
	smoothingGain, unpredictable = 0.995, 0.5
	// The difference of snapshots nearer than this share of the mean step is mostly noise.
	crowdedStep = 0.4
)

// Derivative differentiates the states on stencils of reach snapshots to either
// side, which turn one-sided and shorter at the ends of a segment.
func (s *Series) Derivative(reach int) []float64 {
	out := make([]float64, len(s.States))
	var nodes []int
	var weights []float64
	for _, g := range s.Segments {
		for n := g.From; n < g.To; n++ {
			if g.Even && n > g.From+reach && n < g.To-reach {
				for k := range nodes {
					nodes[k]++
				}
			} else {
				nodes = s.stencil(nodes[:0], g, n, reach)
				weights = s.slopeWeights(weights[:0], nodes, n)
			}
			slope, x := dense.Row(out, n, s.Dim), s.State(n)
			for k, m := range nodes {
				for j, v := range s.State(m) {
					slope[j] += weights[k] * (v - x[j])
				}
			}
		}
	}
	return out
}

// ForwardDifferences is (xₙ₊₁ − xₙ)/Δt. The end of a segment repeats the value before.
func (s *Series) ForwardDifferences() []float64 {
	out := make([]float64, len(s.States))
	for _, g := range s.Segments {
		for n := g.From; n < g.To && g.Len() > 1; n++ {
			from := min(n, g.To-2)
			for i, v := range s.State(from + 1) {
				out[n*s.Dim+i] = (v - s.State(from)[i]) / (s.Times[from+1] - s.Times[from])
			}
		}
	}
	return out
}

// stencil lists the snapshots around n, but not n. It passes over those that crowd another.
func (s *Series) stencil(nodes []int, g Segment, n, reach int) []int {
	from, to := max(g.From, n-reach), min(g.To-1, n+reach)
	least := crowdedStep * (s.Times[to] - s.Times[from]) / float64(max(to-from, 1))
	for _, way := range [...]int{-1, 1} {
		last, taken := n, 0
		for m := n + way; m >= g.From && m < g.To && taken < reach; m += way {
			if math.Abs(s.Times[m]-s.Times[last]) >= least {
				nodes, last, taken = append(nodes, m), m, taken+1
			}
		}
	}
	return nodes
}

// slopeWeights differentiates, at snapshot n, the polynomial through it and nodes.
func (s *Series) slopeWeights(weights []float64, nodes []int, n int) []float64 {
	t := s.Times
	for _, k := range nodes {
		w := 1 / (t[k] - t[n])
		for _, m := range nodes {
			if m != k {
				w *= (t[n] - t[m]) / (t[k] - t[m])
			}
		}
		weights = append(weights, w)
	}
	return weights
}

// Filter gives the weights of a local quartic fit, which smooth without
// flattening peaks. It serves one goroutine.
type Filter struct {
	series  *Series
	half    int
	weights []float64
	regular bool // whether weights are those of a whole window on an even grid
}

// NewFilter returns the filter of half-width half, in snapshots.
func (s *Series) NewFilter(half int) *Filter { return &Filter{series: s, half: half} }

// At returns the weights of the snapshots from from on that smooth snapshot n.
// They are valid until the next call.
func (f *Filter) At(n int) (from int, weights []float64) {
	g := f.series.SegmentOf(n)
	from, to := max(g.From, n-f.half), min(g.To, n+f.half+1)
	regular := g.Even && to-from == 2*f.half+1
	if !regular {
		f.solve(f.series.Times[from:to], n-from)
	} else if !f.regular {
		// The record's own times would round differently wherever a thread happens to begin.
		f.solve(floats.Span(make([]float64, to-from), 0, 1), f.half)
	}
	f.regular = regular
	return from, f.weights
}

func (f *Filter) solve(t []float64, centre int) {
	terms, last := min(filterTerms, len(t)), len(t)-1
	span := max(t[last]-t[centre], t[centre]-t[0])
	f.weights = f.weights[:0]
	var moments [2 * filterTerms]float64
	for k := range t {
		u := float64(k-centre) / float64(f.half+1)
		before, after := max(k-1, 0), min(k+1, last)
		w := (1 - u*u) * (1 - u*u) * (t[after] - t[before]) / (float64(after-before) * span)
		f.weights = append(f.weights, w)
		for power := range moments {
			moments[power] += w
			w *= (t[k] - t[centre]) / span
		}
	}
	var gram [filterTerms * filterTerms]float64
	for a := range terms {
		copy(gram[a*terms:], moments[a:a+terms])
	}
	if len(t) <= filterTerms || !dense.Cholesky(gram[:], terms) {
		clear(f.weights)
		f.weights[centre] = 1
		return
	}
	polynomial := [filterTerms]float64{1}
	dense.CholeskySolve(gram[:], polynomial[:])
	for k := range t {
		value := 0.0
		for a := terms - 1; a >= 0; a-- {
			value = value*(t[k]-t[centre])/span + polynomial[a]
		}
		f.weights[k] *= value
	}
}

// Smooth filters values, [n][Dim]. A half-width of 0 or less returns them as they are.
func (s *Series) Smooth(ctx context.Context, threads int, values []float64, half int) ([]float64, error) {
	if half <= 0 {
		return values, nil
	}
	out := make([]float64, len(values))
	return out, parallel.For(ctx, threads, s.Len(), 64, func() func(from, to int) {
		filter := s.NewFilter(half)
		return func(first, end int) {
			for n := first; n < end; n++ {
				from, weights := filter.At(n)
				for k, w := range weights {
					dense.Axpy(out[n*s.Dim:], w, dense.Row(values, from+k, s.Dim))
				}
			}
		}
	})
}

// ChooseSmoothing returns the half-width that best predicts a snapshot from
// those around it. That is 0 where the narrowest does best, as on clean data.
func (s *Series) ChooseSmoothing() int {
	best := 0
	for narrow, wide := leastHalf, leastHalf+1; wide <= 256 && wide <= s.Len()/40; narrow, wide = wide, wide*7/5 {
		rows := s.Interior(wide+Reach, wide+Reach)
		probes := Thin(rows, max(500, 4000/s.Dim))
		if len(rows) < s.Len()/4 || s.smoothingError(wide, probes) > smoothingGain*s.smoothingError(narrow, probes) {
			break
		}
		best = wide
	}
	if best > 0 && s.smoothingError(best, Thin(s.Interior(best, best), 4000)) > unpredictable {
		return 0
	}
	return best
}

// smoothingError is the leave-one-out mean squared error of the filter at the
// probes, relative to the variance of the states there.
func (s *Series) smoothingError(half int, probes []int) float64 {
	if len(probes) == 0 {
		return 0
	}
	_, deviation := Moments(Gather(s.States, s.Dim, probes), s.Dim)
	filter, miss, squares := s.NewFilter(half), make([]float64, s.Dim), make([]float64, s.Dim)
	for _, n := range probes {
		from, weights := filter.At(n)
		clear(miss)
		for k, w := range weights {
			for j, v := range s.State(from + k) {
				miss[j] += w * (v - s.States[n*s.Dim+j])
			}
		}
		for j, size := range deviation {
			if size > 0 {
				e := miss[j] / (size * max(1-weights[n-from], 0.05))
				squares[j] += e * e / float64(len(probes))
			}
		}
	}
	return Blend(squares)
}

// Noise returns the variance of the white noise in each column, from the median size
// of its sixth differences, in which a well-sampled motion all but vanishes.
func (s *Series) Noise() []float64 {
	const gain, medianOfSquare = 924, 0.455 // the sum of the squared weights; for a normal variable
	rows, variances := Thin(s.Interior(0, 6), 4000), make([]float64, s.Dim)
	squares := make([]float64, len(rows))
	_, deviations := Moments(Gather(s.States, s.Dim, Thin(Rows(Segment{To: s.Len()}), 4000)), s.Dim)
	for j := range variances {
		for i, n := range rows {
			sum := 0.0
			for k, w := range [...]float64{1, -6, 15, -20, 15, -6, 1} {
				sum += w * s.State(n + k)[j]
			}
			squares[i] = sum * sum
		}
		variances[j] = max(Quantile(squares, 0.5)/(gain*medianOfSquare), 1e-16*deviations[j]*deviations[j])
	}
	return variances
}
