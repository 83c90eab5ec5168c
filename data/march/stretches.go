package march

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/deep-otd/dotd/data/internal/parallel"
	"github.com/deep-otd/dotd/kernels"
	"github.com/deep-otd/dotd/kernels/dense"
	"github.com/deep-otd/dotd/kernels/device"
)

// Modes forget their start, so a path can be cut into stretches that are marched abreast,
// each begun early. The span of the leading modes settles sooner than the modes within it.
// So a stretch gives the span and its R factors, and the modes of the stretch before are
// carried on through those. How a path is cut depends neither on threads nor on ranks.
const (
	// The span holds up to spareModes beyond those that are kept.
	spareModes = 4
	// A stretch begins early by leadFoldings e-folding times of the gap across the spare modes.
	// On a rough path, that is roughLead of all.
	leadFoldings, roughLead = 6, 0.25
	// It is leadsPerStretch times as long as that, or just as long while that gains: on a GPU,
	// and up to vectorsAbreast under a law that is cheaper for many vectors at once.
	leadsPerStretch, vectorsAbreast, mostStretches = 8, 48, 256
	// A stretch takes over where each kept mode lies within this squared sine of its span. L is far from
	// normal, so what a join drops can move the mode's stretch by many times its own size.
	mostAstray = 1e-5
)

// stretches is a path that goes by its law, with what has been marched of it.
type stretches struct {
	Path
	marcher       kernels.Marcher
	r, span, kept int   // counts of modes
	edges         []int // stretch k takes the steps from snapshot edges[k] to edges[k + 1]
	lead          int   // steps

	share float64 // of the stretches, which this process marches

	modes   []float64 // [n][span][Dim]
	growth  []float64 // [n][r], in the step before
	factors []float64 // [n][span][span], of the same; nil if not needed
	entries []float64 // [stretches][r][Dim]: the frames at their first edges
	exits   []float64 // and at their last
}

// alongLaw is Along for a path that goes by its law.
func (p Path) alongLaw(ctx context.Context, r, kept int, start []float64) (_ Result, err error) {
	s := &stretches{Path: p, r: r, kept: kept}
	s.cut(device.From(ctx).AsksForGPU() && p.Dynamics.TangentLaw() != nil)
	n, d, count := len(p.Times), p.Dim, len(s.edges)-1
	s.marcher, err = p.open(ctx, r, device.Job{Name: "The marching", Batch: count, Steps: (n-1)/count + s.lead, Threads: p.Threads})
	if err != nil {
		return Result{}, err
	}
	defer func() { err = errors.Join(err, s.marcher.Close()) }()
	s.modes, s.growth = make([]float64, n*s.span*d), make([]float64, n*r)
	if count > 1 || p.Factors {
		s.factors = make([]float64, n*s.span*s.span)
	}
	s.entries, s.exits = make([]float64, count*r*d), make([]float64, count*r*d)
	if err := s.marchAll(ctx, start); err != nil {
		return Result{}, err
	}
	copy(s.modes[:s.span*d], start)
	last, err := s.join(ctx)
	if err != nil {
		return Result{}, err
	}
	return s.result(last), nil
}

// cut chooses the edges, the lead and the span.
func (s *stretches) cut(onGPU bool) {
	steps := len(s.Times) - 1
	s.edges, s.span = []int{0, steps}, s.kept
	if s.Factors {
		s.span = s.r
	}
	span, lead := min(s.r, s.kept+spareModes), math.Inf(1)
	switch {
	case s.Factors || s.Discrete || steps == 0:
	case s.Rough:
		lead = roughLead * float64(steps)
	case s.Gap > 0 && span > s.kept:
		lead = leadFoldings / (s.Gap * float64(span+1-s.kept)) * float64(steps) / (s.Times[steps] - s.Times[0])
	}
	leads := float64(steps) / math.Ceil(lead)
	count := int(leads / leadsPerStretch)
	switch {
	case onGPU && !s.Rough:
		count = int(leads)
	case s.Dynamics.Dear():
		count = max(count, min(int(math.Round(leads)), vectorsAbreast/(s.r+1)))
	}
	// An even number suits the usual numbers of threads.
	if count = min(count&^1, mostStretches); count < 2 || !(lead > 0) {
		return
	}
	s.lead, s.span, s.edges = int(math.Ceil(lead)), span, []int{0}
	for k := 1; k <= count; k++ { // the first needs no lead, so it is that much longer
		s.edges = append(s.edges, s.lead+k*(steps-s.lead)/count)
	}
}

// leg returns one that records its steps.
func (s *stretches) leg(from, to int, frame []float64) *kernels.Leg {
	rows := func(all []float64) []float64 {
		size := len(all) / len(s.Times)
		return all[(from+1)*size : (to+1)*size]
	}
	return &kernels.Leg{From: from, To: to, Frame: frame, Growth: rows(s.growth), Modes: rows(s.modes), Factors: rows(s.factors)}
}

// marchAll marches every stretch from start. The processes of the team share them.
func (s *stretches) marchAll(ctx context.Context, start []float64) error {
	count := len(s.edges) - 1
	if count == 1 || s.Team == nil {
		return s.march(ctx, 0, count, start)
	}
	var failure error
	failed := make([]float64, count)
	err := parallel.Divide(s.Team, count, func(from, to int) error {
		if failure = s.march(ctx, from, to, start); failure != nil {
			failed[from] = 1
		}
		return nil
	}, failed, s.modes, s.growth, s.factors, s.entries, s.exits)
	if err == nil && failure == nil && slices.Contains(failed, 1) {
		failure = s.march(ctx, 0, count, start) // to meet the same error
	}
	return cmp.Or(err, failure)
}

// march takes the stretches [from, to) through their leads, and then to their ends.
func (s *stretches) march(ctx context.Context, from, to int, start []float64) error {
	size := s.r * s.Dim
	s.share = float64(to-from) / float64(len(s.edges)-1)
	var leads, legs []*kernels.Leg
	for k := from; k < to; k++ {
		frame, first, end := dense.Row(s.exits, k, size), s.edges[k], s.edges[k+1]
		copy(frame, start)
		if k > 0 {
			leads = append(leads, &kernels.Leg{From: first - s.lead, To: first, Frame: frame})
		} else if s.lead > 0 {
			leads = append(leads, s.leg(0, s.lead, frame))
			first = s.lead
		}
		if first < end {
			legs = append(legs, s.leg(first, end, frame))
		}
	}
	if err := s.run(ctx, leads...); err != nil {
		return err
	}
	copy(s.entries[from*size:], s.exits[from*size:to*size])
	return s.run(ctx, legs...)
}

func (s *stretches) run(ctx context.Context, legs ...*kernels.Leg) error {
	if len(legs) == 0 {
		return nil
	}
	track := s.track()
	if s.Watch != nil {
		track.Arrived = s.tell
	}
	return s.marcher.March(ctx, track, legs)
}

// tell passes on a step whose growth counts.
func (s *stretches) tell(leg *kernels.Leg, i int) {
	if leg.Growth != nil {
		s.Watch((s.Times[i+1]-s.Times[i])/s.share, leg.Row(leg.Growth, i)[0]/s.share)
	}
}

// result keeps the modes that were asked for, and adds up the growth.
func (s *stretches) result(last []float64) Result {
	n, size := len(s.Times), s.kept*s.Dim
	for i := 1; i < n; i++ {
		copy(dense.Row(s.modes, i, size), dense.Row(s.modes, i, s.span*s.Dim))
		dense.Axpy(dense.Row(s.growth, i, s.r), 1, dense.Row(s.growth, i-1, s.r))
	}
	res := Result{Modes: s.modes[:n*size], Last: last, Stretch: s.growth, times: s.Times}
	if s.Factors {
		res.Factors = s.factors[s.r*s.r:]
	}
	return res
}
