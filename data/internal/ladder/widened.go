package ladder

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/internal/family"
	"github.com/deep-otd/dotd/data/internal/forcing"
	"github.com/deep-otd/dotd/data/internal/spectrum"
	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
	"github.com/deep-otd/dotd/kernels/dense"
	"github.com/deep-otd/dotd/kernels/linalg"
)

// Widened returns a member in dim coordinates, of which those beyond its own only decay.
// It is for comparing with a law of higher rank, and is not saved.
func Widened(m spectrum.Member, dim int, decay float64) spectrum.Member {
	if drive, base := forcing.Parts(m.Dynamics.Law.Law); drive.Inputs > 0 {
		wide := Widened(family.Member(base, drive.Dim), dim, decay)
		return family.Member(drive.On(wide.Dynamics.Law.Law, dim), dim)
	}
	w := widened{inner: m.Dynamics, dim: dim, decay: decay}
	switch {
	case dim == m.Dynamics.ModeDim:
		return m
	case m.Dynamics.MatrixFree():
		return family.Member(widenedTangent{w}, dim)
	}
	return family.Member(w, dim)
}

type widened struct {
	inner *dynamics.Dynamics
	dim   int
	decay float64
}

// lift sets the rows of dst to those of own, followed by the decay of the further coordinates of x.
func (w widened) lift(dst, own, x []float64) {
	floats.ScaleTo(dst, -w.decay, x)
	k := w.inner.ModeDim
	linalg.Of(dst, w.dim).Columns(0, k).Set(linalg.Of(own, k))
}

// leading appends the inner law's part of each row.
func (w widened) leading(dst, rows []float64) []float64 {
	for row := range slices.Chunk(rows, w.dim) {
		dst = append(dst, row[:w.inner.ModeDim]...)
	}
	return dst
}

func (w widened) Evaluator() dynamics.Evaluator { return w.Sampler(1) }

func (w widened) Sampler(most int) dynamics.Evaluator {
	k, d := w.inner.ModeDim, w.dim
	evaluate, batch := w.inner.Sampler(most)
	states := make([]float64, 0, batch*k)
	fields := make([]float64, batch*k)
	jacobians := make([]float64, batch*k*k)
	return func(x, field, jacobian []float64) {
		for from, n := 0, len(x)/d; from < n; from += batch {
			to := min(from+batch, n)
			evaluate(w.leading(states, x[from*d:to*d]), fields[:(to-from)*k], jacobians[:(to-from)*k*k])
			if field != nil {
				w.lift(field[from*d:to*d], fields[:(to-from)*k], x[from*d:to*d])
			}
			for i := from; i < to && jacobian != nil; i++ {
				w.liftJacobian(dense.Row(jacobian, i, d*d), dense.Row(jacobians, i-from, k*k))
			}
		}
	}
}

func (w widened) liftJacobian(dst, own []float64) {
	k := w.inner.ModeDim
	clear(dst)
	linalg.Of(dst, w.dim).Band(0, k).Columns(0, k).Set(linalg.Of(own, k))
	for j := k; j < w.dim; j++ {
		dst[j*w.dim+j] = -w.decay
	}
}

// TangentLaw serves dynamics.TangentLawOf.
func (w widened) TangentLaw() *kernels.TangentLaw {
	inner := w.inner.TangentLaw()
	if inner == nil {
		return nil
	}
	k, extra := w.inner.ModeDim, w.dim-w.inner.ModeDim
	widen := func(values []float64, with float64) []float64 {
		if values == nil {
			return nil
		}
		return slices.Concat(values[:k], slices.Repeat([]float64{with}, extra), values[k:])
	}
	return &kernels.TangentLaw{
		Form:      graph.Widened{Inner: inner.Form, Extra: extra},
		Weights:   slices.Concat(inner.Weights, widen(make([]float64, k), -w.decay)),
		Mean:      widen(inner.Mean, 0),
		Deviation: widen(inner.Deviation, 1),
		Single:    inner.Single,
	}
}

// Work serves dynamics.Dynamics.Work.
func (w widened) Work() float64 { return w.inner.Work() }

// widenedTangent is widened around a law that does not form L.
type widenedTangent struct{ widened }

func (w widenedTangent) Tangent() dynamics.Tangent {
	tangent := w.inner.Tangent()
	var own dynamics.Batch
	var images []float64
	return func(dst []float64, at dynamics.Batch) error {
		own.States = w.leading(own.States[:0], at.States)
		own.Vectors = w.leading(own.Vectors[:0], at.Vectors)
		images = append(images[:0], own.Vectors...)
		err := tangent(images, own)
		w.lift(dst[:len(at.Vectors)], images, at.Vectors)
		return err
	}
}
