package tangents

import (
	"cmp"
	"context"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/family"
	"github.com/deep-otd/dotd/data/internal/fields"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/kernels/dense"
	"github.com/deep-otd/dotd/kernels/linalg"
)

// Operator is the family of the user's linearised operator.
var Operator = family.Family[*Space]{Name: "the given operator", Fit: projectOperator}

func projectOperator(ctx context.Context, t *Space) (*family.Fit, error) {
	fit, err := t.newFit(ctx)
	if err != nil {
		return nil, err
	}
	fit.Directions = t.size
	fit.Notes.Add(note.FromOperator)
	fit.Best.Jacobian, err = t.project(ctx, t.operatorTangent())
	if err != nil {
		return nil, err
	}
	fit.OwnLaw = true
	opposed, err := fit.Orbit.Raw.Opposes(t.Velocities(), func(n int) ([]float64, error) {
		return dense.Row(fit.Best.Jacobian, n, t.size*t.size), nil
	})
	if opposed {
		fit.ModelError = 1
	}
	return fit, err
}

// operatorTangent returns the user's operator on whole fields.
func (t *Space) operatorTangent() dynamics.Tangent {
	dim := t.Basis.Dim
	return func(dst []float64, at dynamics.Batch) error {
		perState := len(at.Vectors) / len(at.States)
		for k := range len(at.Vectors) / dim {
			t.Reduction.Operator.Linearised(dense.Row(dst, k, dim), dense.Row(at.States, k/perState, dim), dense.Row(at.Vectors, k, dim))
		}
		fields.Blank(dst, t.Basis.Weights)
		if !dense.Finite(dst) {
			return input.Errorf("the linearised operator gives a NaN or an infinity: check it at the snapshots")
		}
		return nil
	}
}

// project returns ΠᵀWLΠ at each anchor, for a tangent of whole fields.
func (t *Space) project(ctx context.Context, tangent dynamics.Tangent) ([]float64, error) {
	f, threads := t.Basis, linalg.Threads(t.Settings.Threads)
	at := dynamics.Batch{
		States:  make([]float64, f.Dim),
		Vectors: threads.New(linalg.Of(t.basis, f.Width), linalg.Of(f.Modes, f.Dim)),
	}
	tests := linalg.Of(fields.Weighted(at.Vectors, f.Weights), f.Dim)
	images := make([]float64, len(at.Vectors))
	jacobians := make([]float64, 0, len(t.anchors)*t.size*t.size)
	for i, row := range series.Gather(t.Series.Index, 1, t.anchors) {
		if err := cmp.Or(ctx.Err(), t.Fields.Read(at.States, row)); err != nil {
			return nil, err
		}
		if err := tangent(images, at); err != nil {
			return nil, err
		}
		jacobians = append(jacobians, threads.New(tests, linalg.Of(images, f.Dim).T())...)
		t.Settings.Report("projecting L", i+1, len(t.anchors))
	}
	return jacobians, nil
}
