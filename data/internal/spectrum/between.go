package spectrum

import (
	"math"
	"slices"

	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/data/march"
	"github.com/deep-otd/dotd/kernels/dense"
)

const (
	// Interpolation may err in L by interpolated over a step, as judged at so many steps.
	interpolated, judgedSteps = 1e-4, 24
	// A period is cut into no more steps than this: what differs then is the fit's roughness.
	finestPeriod = 100
)

// Blend writes L at a weighted sum of the consecutive snapshots from from on.
type Blend func(dst []float64, from int, weights []float64)

// blendOf returns the member's Blend for one goroutine, or nil if it has none or the
// marching interpolates its states anyway.
func (m *marcher) blendOf(member Member, p march.Path) Blend {
	if member.Blend != nil || member.Dynamics == nil {
		return member.Blend
	}
	if p.Dynamics != nil && p.Dynamics.HasTangent() {
		return nil
	}
	probe, x := member.Dynamics.NewProbe(), make([]float64, member.Dynamics.StateDim)
	return func(dst []float64, from int, weights []float64) {
		series.Mix(x, m.o.States(series.Segment{From: from, To: from + len(weights)}), weights)
		probe.Jacobian(dst, x)
	}
}

// interpolate cuts the steps of a chain, and takes L at interpolated states. A fit damps
// what lies across the data, so its L has large entries that turn twice as fast as the
// state. Interpolated themselves, they would leak that damping into the leading modes.
func (m *marcher) interpolate(p march.Path, member Member, chain series.Segment) path {
	most := int(min(mostParts, math.Ceil(finestPeriod*m.o.Raw.Dt/m.o.Period())))
	if p.Discrete || most < 2 {
		return path{Path: p}
	}
	blend := m.blendOf(member, p)
	if blend == nil {
		return path{Path: p}
	}
	const order = 6
	parts := min(most, int(math.Ceil(math.Pow(m.interpolationError(blend, chain)/interpolated, 1.0/order))))
	if parts < 2 {
		return path{Path: p}
	}
	fine := path{Path: march.Path{Dim: p.Dim, Threads: p.Threads, Keep: p.Keep}}
	for n, t := range p.Times {
		fine.snapshots, fine.Times = append(fine.snapshots, n*parts), append(fine.Times, t)
		for part := 1; part < parts && n+1 < len(p.Times); part++ {
			fine.Times = append(fine.Times, t+(p.Times[n+1]-t)*float64(part)/float64(parts))
		}
	}
	read := func(dst []float64, at int) {
		for l := range slices.Chunk(dst, p.Dim*p.Dim) {
			from, weights := series.Between(p.Times, at/parts, float64(at%parts)/float64(parts))
			blend(l, chain.From+from, weights)
			at++
		}
	}
	if size := p.Dim * p.Dim; float64(parts*size)*m.o.Raw.Duration(m.chains)/m.o.Raw.Dt <= heldValues {
		fine.Jacobian = make([]float64, len(fine.Times)*size)
		read(fine.Jacobian, 0)
	} else {
		fine.Read = func(dst []float64, at int) error { read(dst, at); return nil }
	}
	return fine
}

// interpolationError is how far, over a usual step, the interpolated L lies from L at
// the interpolated state.
func (m *marcher) interpolationError(blend Blend, chain series.Segment) float64 {
	d, times := m.o.Raw.Dim, m.o.Raw.Times[chain.From:chain.To]
	gap, l := make([]float64, d*d), make([]float64, d*d)
	var errors []float64
	for _, n := range series.Thin(series.Rows(series.Segment{To: len(times) - 1}), judgedSteps) {
		from, weights := series.Between(times, n, 0.5)
		blend(gap, chain.From+from, weights)
		for k, weight := range weights {
			blend(l, chain.From+from+k, []float64{1})
			dense.Axpy(gap, -weight, l)
		}
		errors = append(errors, (times[n+1]-times[n])*m.size(gap))
	}
	return series.Quantile(errors, 0.5)
}
