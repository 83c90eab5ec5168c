package local

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/kernels/dense"
)

const (
	reach      = 4 // stencils take this many samples, a stride apart, to either side
	roughReach = 6
	// leastNoise, beside the size of the attractor, is the most that any solver is trusted.
	leastNoise = 1e-8
	// widestPhase is the most that the flow may turn, in radians, within a stride.
	widestPhase = 0.3
	// A doubled stride may raise the roughness by this factor; by less once it is over widestPhase.
	rougher, rougherIfWide = 2, 1.2
)

type stencil [2*reach + 1]float64

var (
	firstDerivative   = stencil{1.0 / 280, -4.0 / 105, 1.0 / 5, -4.0 / 5, 0, 4.0 / 5, -1.0 / 5, 4.0 / 105, -1.0 / 280}
	secondDerivative  = stencil{-1.0 / 560, 8.0 / 315, -1.0 / 5, 8.0 / 5, -205.0 / 72, 8.0 / 5, -1.0 / 5, 8.0 / 315, -1.0 / 560}
	eighthDifference  = stencil{1, -8, 28, -56, 70, -56, 28, -8, 1}
	twelfthDifference = []float64{1, -12, 66, -220, 495, -792, 924, -792, 495, -220, 66, -12, 1}
)

// lagrange interpolates at s strides from the middle sample.
func lagrange(s float64) (w stencil) {
	const factorial = 40320
	product := 1.0
	for i := range w {
		w[i] = product * eighthDifference[i] / factorial
		product *= s - float64(i-reach)
	}
	product = 1
	for i := len(w) - 1; i >= 0; i-- {
		w[i] *= product
		product *= s - float64(i-reach)
	}
	return w
}

// track is an evenly sampled series with its velocity and its scales.
type track struct {
	*series.Series
	stride   int
	velocity []float64 // [n][Dim]
	noise    []float64 // [n]: the error of a state, or of its velocity divided by rate
	usable   []bool    // whether the velocity can be interpolated at the snapshot
	late     []int     // usable snapshots from the later half of each segment

	size   float64 // of the attractor
	rate   float64 // at which the velocity changes
	radius float64 // over which nonlinear terms rival linear ones
}

func (t *track) apply(dst, values []float64, n int, w *stencil, scale float64) []float64 {
	clear(dst)
	for i, weight := range w {
		floats.AddScaled(dst, scale*weight, dense.Row(values, n+(i-reach)*t.stride, t.Dim))
	}
	return dst
}

func (t *track) step() float64 { return float64(t.stride) * t.Dt }

func (t *track) speed(n int) []float64 { return dense.Row(t.velocity, n, t.Dim) }

func (t *track) acceleration(dst []float64, n int) []float64 {
	return t.apply(dst, t.States, n, &secondDerivative, 1/(t.step()*t.step()))
}

// roughness is the noise of a snapshot, or a bound on the error of interpolating it.
// It reads roughReach strides to either side.
func (t *track) roughness(scratch []float64, n int) float64 {
	clear(scratch)
	for i, weight := range twelfthDifference {
		floats.AddScaled(scratch, weight, t.State(n+(i-roughReach)*t.stride))
	}
	noise := math.Sqrt(floats.Dot(scratch, scratch) / floats.Dot(twelfthDifference, twelfthDifference))
	// The first derivative's error is a ninth difference over 630.
	t.apply(scratch, t.States, n, &eighthDifference, min(1, t.rate*t.step())/630)
	return max(noise, math.Sqrt(floats.Dot(scratch, scratch)))
}

func (t *track) interior(segments []series.Segment, margin int) (rows []int) {
	for _, g := range segments {
		for n := g.From + margin; g.Even && n < g.To-margin; n++ {
			rows = append(rows, n)
		}
	}
	return rows
}

// newTrack returns nil if too few snapshots are evenly spaced.
func newTrack(s *series.Series) *track {
	t := &track{Series: s, stride: 1}
	if len(t.interior(s.Segments, 4*reach)) < s.Len()/2 {
		return nil
	}
	t.chooseStride()
	t.velocity, t.noise, t.usable = make([]float64, len(s.States)), make([]float64, s.Len()), make([]bool, s.Len())
	rough, scratch := make([]float64, s.Len()), make([]float64, s.Dim)
	margin := reach * t.stride
	for _, n := range t.interior(s.Segments, margin) {
		t.apply(t.speed(n), s.States, n, &firstDerivative, 1/t.step())
	}
	for _, n := range t.interior(s.Segments, roughReach*t.stride) {
		rough[n] = t.roughness(scratch, n)
	}
	for _, n := range t.interior(s.Segments, 2*margin) {
		mean := floats.Sum(rough[n-margin:n+margin]) / float64(2*margin)
		t.usable[n], t.noise[n] = true, max(leastNoise*t.size, mean*max(1, 1/(t.rate*t.step())))
	}
	for _, n := range series.Rows(series.Parts(s.Segments, 0.5, 1)...) {
		if t.usable[n] {
			t.late = append(t.late, n)
		}
	}
	if len(t.late) == 0 || !(t.rate*t.radius*t.size > 0) {
		return nil
	}
	return t
}

// chooseStride widens the stencils, which lessens the noise of a derivative, for
// as long as they stay as accurate as the data.
func (t *track) chooseStride() {
	rough := t.measure()
	for len(t.interior(t.Segments, 16*reach*t.stride)) > t.Len()/2 {
		t.stride *= 2
		wider := t.measure()
		if wider > max(rougher*rough, leastNoise*t.size/10) || t.rate*t.step() > widestPhase && wider > rougherIfWide*rough {
			t.stride /= 2
			break
		}
		rough = wider
	}
	t.measure()
}

// measure sets the scales from the later half of the record, and returns the
// roughness of nearly its worst part.
func (t *track) measure() float64 {
	rows := series.Thin(t.interior(series.Parts(t.Segments, 0.5, 1), roughReach*t.stride), 500)
	if len(rows) == 0 {
		return 0
	}
	_, deviations := series.Moments(series.Gather(t.States, t.Dim, rows), t.Dim)
	t.size = floats.Norm(deviations, 2)
	v, a := make([]float64, t.Dim), make([]float64, t.Dim)
	var rough, radii, rates []float64
	for _, n := range rows {
		t.apply(v, t.States, n, &firstDerivative, 1/t.step())
		t.acceleration(a, n)
		if vv, aa := floats.Dot(v, v), floats.Dot(a, a); vv > 0 && aa > 0 {
			radii, rates = append(radii, vv/math.Sqrt(aa)), append(rates, math.Sqrt(aa/vv))
		}
	}
	// Half the trajectory's own radius of curvature, for others may be tighter.
	t.radius, t.rate = min(t.size, series.Quantile(radii, 0.5))/2, series.Quantile(rates, 0.5)
	for _, n := range rows {
		rough = append(rough, t.roughness(v, n))
	}
	return series.Quantile(rough, 0.9)
}
