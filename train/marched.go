package train

import (
	"context"
	"slices"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/kernels/dense"
)

// March is LearnRuns without the networks. Its Result has the exponents, the marched modes
// and their growth. Its Model only tells how the record was read, and cannot predict or be saved.
func March(ctx context.Context, runs []*formats.Run, s Settings) (*Result, error) {
	s.Data.Stream = false
	ops, err := Prepare(ctx, runs, s)
	if err != nil {
		return nil, err
	}
	if ops.Marched == nil {
		return nil, input.Errorf("the snapshots are in no order, so no modes can be marched along them: give them in the order of time, or learn networks from them")
	}
	model := &Model{Modes: ops.Modes, Embedding: ops.Embedding, Dt: ops.Dt, Frame: ops.Frame}
	if ops.Frame == nil {
		model.Columns = runs[0].Columns
	}
	r := &Result{
		Model: model, Operators: ops, Settings: Settings{Data: ops.Settings, Reduce: s.Reduce},
		Notes: slices.Clone(ops.Notes), Warnings: slices.Clone(ops.Warnings),
	}
	r.MarchedGrowth, err = marchedGrowth(ctx, ops)
	return r, err
}

// HasNetworks reports whether the result is one of training, and not of March.
func (r *Result) HasNetworks() bool { return r.Model.Weights != nil }

// marchedGrowth returns ⟨u, Lu⟩ of each marched mode at each snapshot.
func marchedGrowth(ctx context.Context, ops *data.Operators) ([]float64, error) {
	growth, d := make([]float64, ops.Len*ops.Modes), ops.ModeDim
	if ops.Jacobian == nil {
		t := trajectory{law: ops.Dynamics, states: ops.Coordinates}
		if t.states == nil {
			t.states = ops.State
		}
		return growth, t.growth(ctx, growth, ops.Marched, ops.Modes)
	}
	image := make([]float64, d)
	for k := range growth {
		mode := row(ops.Marched, k, d)
		dense.Product(image, row(ops.Jacobian, k/ops.Modes, d*d), mode)
		growth[k] = dense.Dot(image, mode)
	}
	return growth, nil
}
