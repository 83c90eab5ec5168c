package data

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/identify"
	"github.com/deep-otd/dotd/data/internal/orbit"
	"github.com/deep-otd/dotd/data/internal/spectrum"
	"github.com/deep-otd/dotd/kernels/dense"
)

// Embedding turns a series of observations y into states: the state at row n is
// (yₙ, yₙ₋Delay, …), Copies rows in all. The zero value leaves rows as they are.
type Embedding struct {
	Copies int `json:"copies" toml:"copies"`
	Delay  int `json:"delay" toml:"delay"`
}

// Span is the number of rows at the start of a series that yield no state.
func (e Embedding) Span() int { return max(e.Copies-1, 0) * e.Delay }

// States embeds series, [n][width], which must be sampled at the step of the
// record that the Embedding was chosen for. State i belongs to row i + Span.
func (e Embedding) States(series []float64, width int) ([]float64, error) {
	if width < 1 || len(series)%width != 0 {
		return nil, input.Errorf("%d values do not make rows of %d: give whole rows", len(series), width)
	}
	if e.Copies <= 1 {
		return series, nil
	}
	rows := len(series) / width
	if e.Delay < 1 || e.Delay >= rows || e.Copies > rows || rows <= e.Span() {
		return nil, input.Errorf("%d rows make no state of %d copies, %d rows apart: give a longer series", rows, e.Copies, e.Delay)
	}
	states := make([]float64, 0, (rows-e.Span())*width*e.Copies)
	for n := e.Span(); n < rows; n++ {
		for c := range e.Copies {
			states = append(states, dense.Row(series, n-c*e.Delay, width)...)
		}
	}
	return states, nil
}

// otherEmbeddings returns the first exponent in other embeddings with the span of
// o's. On measured data these differ by more than the fits within any one of them.
func otherEmbeddings(ctx context.Context, states identify.States, o *orbit.Orbit, found *identify.Result, s Settings) (first []float64, err error) {
	const (
		stage, others = "comparing embeddings", 3
		clean         = 0.01 // a cross-validated error below which embeddings agree
		muchWorse     = 2    // an embedding with this many times the error has too few copies
	)
	if o.Copies < 3 || found.Error < clean || !found.Doubt.None() || !o.Drift.None() {
		return nil, nil
	}
	progress, span := s.marching().Progress, float64((s.Embed-1)*s.Delay)
	defer progress(stage, others, others)
	for i, copies := range slices.DeleteFunc([]int{4, 5, 6, 7}, func(copies int) bool { return copies == o.Copies })[:others] {
		progress(stage, i, others)
		s.Embed, s.Delay = copies, max(1, int(math.Round(span/float64(copies-1))))
		s.Modes, s.Neighbours, s.Progress = 1, 0, nil
		other, dynamics, _, err := findDynamics(ctx, states, s)
		if err == nil && dynamics.Doubt.None() && dynamics.Error < muchWorse*found.Error {
			var exponent float64
			if exponent, err = spectrum.First(ctx, other, dynamics.Ensemble, s.marching()); err == nil {
				first = append(first, exponent)
			}
		}
		if err != nil && !errors.Is(err, input.Err) {
			return nil, err
		}
	}
	return first, nil
}
