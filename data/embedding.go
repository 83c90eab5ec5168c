package data

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/identify"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/orbit"
	"github.com/deep-otd/dotd/data/internal/spectrum"
	"github.com/deep-otd/dotd/kernels/dense"
)

// Embedding turns a series of observations y into states: the state at row n is
// (yₙ, yₙ₋Delay, …), Copies rows in all. The zero value leaves rows as they are.
type Embedding struct {
	Copies int `json:"copies" toml:"copies"`
	Delay  int `json:"delay" toml:"delay"`
	// Angles has bit j set if column j is an angle, which a state holds between −π and π.
	Angles int64 `json:"angles,omitempty" toml:"angles,omitzero"`
}

// Span is the number of rows at the start of a series that yield no state.
func (e Embedding) Span() int { return max(e.Copies-1, 0) * e.Delay }

// States embeds series, [n][width], which must be sampled at the step of the
// record that the Embedding was chosen for. State i belongs to row i + Span.
func (e Embedding) States(series []float64, width int) ([]float64, error) {
	if width < 1 || len(series)%width != 0 {
		return nil, input.Errorf("%d values do not make rows of %d: give whole rows", len(series), width)
	}
	if series = e.wrapped(series, width); e.Copies <= 1 {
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

// withPast finds the dynamics of states, and again with delayed copies of them if they
// do not determine their own motion.
func withPast(ctx context.Context, states identify.States, asked Settings) (*orbit.Orbit, *identify.Result, Settings, error) {
	const (
		incomplete = 0.05 // a cross-validated error
		mostDim    = 3    // with more columns, no fit to several copies is close enough
	)
	o, found, s, err := findDynamics(ctx, states, asked)
	if jumps := states.Jumps(); jumps > 0 && errors.Is(err, input.Err) {
		return nil, nil, s, input.Errorf("the state jumps %d times, and a signal that switches has no derivative: "+
			"give one that is smooth, or sample the jumps finely. Between them, %v", jumps, err)
	}
	if err != nil || asked.Embed != 0 || o.Embedded() || found.Error < incomplete || found.Solvable || o.Raw.Dim > mostDim || o.Raw.Field != nil || !o.Drift.None() {
		return o, found, s, err
	}
	copies, delay, err := o.Past(ctx)
	if err != nil || copies == 0 {
		return o, found, s, err
	}
	asked.Embed, asked.Delay = copies, cmp.Or(asked.Delay, delay)
	embedded, again, chosen, err := findDynamics(ctx, states, asked)
	if errors.Is(err, input.Err) || err == nil && (again.Linear && !embedded.Regular || !again.Doubt.None()) {
		return o, found, s, nil
	} else if err == nil {
		again.Notes.Add(note.GivenItsPast, 100*min(found.Error, 1))
	}
	return embedded, again, chosen, err
}

// otherEmbeddings returns the leading exponents in other embeddings than o's. Where the
// record is too rough for close passes to have given them, it fits some of the same span.
func otherEmbeddings(ctx context.Context, states identify.States, o *orbit.Orbit, found *identify.Result, s Settings) (spectra [][]float64, err error) {
	const (
		stage, others = "comparing embeddings", 3
		clean         = 0.01 // a cross-validated error below which embeddings agree
		muchWorse     = 2    // an embedding with this many times the error has too few copies
	)
	if found.Embeddings != nil || o.Copies < 3 || found.Error < clean || found.Linear || !found.Doubt.None() || !o.Drift.None() {
		return found.Embeddings, nil
	}
	progress, span := s.marching().Progress, float64((s.Embed-1)*s.Delay)
	defer progress(stage, others, others)
	for i, copies := range slices.DeleteFunc([]int{4, 5, 6, 7}, func(copies int) bool { return copies == o.Copies })[:others] {
		progress(stage, i, others)
		s.Embed, s.Delay = copies, max(1, int(math.Round(span/float64(copies-1))))
		s.Modes, s.Neighbours, s.Progress = 1, 0, nil
		other, dynamics, _, err := findDynamics(ctx, states, s)
		if err == nil && dynamics.Doubt.None() && dynamics.Error < muchWorse*found.Error {
			var rates []float64
			if rates, err = spectrum.Rates(ctx, other, dynamics.Ensemble, s.marching()); err == nil {
				slices.Sort(rates)
				slices.Reverse(rates)
				spectra = append(spectra, rates)
			}
		}
		if err != nil && !errors.Is(err, input.Err) {
			return nil, err
		}
	}
	return spectra, nil
}
