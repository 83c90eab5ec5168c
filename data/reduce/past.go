package reduce

import (
	"context"
	"errors"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/identify"
	"github.com/deep-otd/dotd/data/internal/note"
)

// operatorsOf fits the coefficients. If so few do not determine their own motion, as in a
// standing wave, the exponents come from a delay embedding, whose modes are no fields.
func (c *coordinates) operatorsOf(ctx context.Context, states identify.States, settings data.Settings) (*data.Operators, error) {
	ops, err := data.FromStates(ctx, states, settings)
	if err != nil || states.Dim > alwaysFlat || c.data.Embed != 0 || len(ops.Spectrum.Determined) == 0 || ops.Spectrum.Determined[0] {
		return ops, err
	}
	settings.Embed = 0
	past, err := data.FromStates(ctx, states, settings)
	if errors.Is(err, input.Err) {
		return ops, nil
	} else if err != nil {
		return nil, err
	}
	if s, r := past.Spectrum, ops.Modes; past.Embedding.Copies > 1 && s.Determined[0] {
		s.Exponents, s.Errors, s.Determined, s.Reasons = s.Exponents[:r], s.Errors[:r], s.Determined[:r], s.Reasons[:r]
		ops.Spectrum, ops.Warnings = s, []string{note.ExponentsOfPast.With().String()}
	}
	return ops, nil
}
