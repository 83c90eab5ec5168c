package driver

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/coordinates"
	"github.com/deep-otd/dotd/data/internal/ensemble"
	"github.com/deep-otd/dotd/data/internal/identify"
	"github.com/deep-otd/dotd/data/internal/job"
	"github.com/deep-otd/dotd/data/internal/spectrum"
)

const (
	otherEmbeddings = 3
	leastCompared   = 3    // copies; with fewer, the embedding is that of a map or of several columns
	cleanFit        = 0.01 // a cross-validated error below which embeddings agree
	muchWorse       = 2    // an embedding with this many times the error has too few copies
)

// compareEmbeddings adds to the evidence the leading exponents in other delay embeddings
// of the same span, where the record is too rough for close passes to have given them.
func (c *Candidate) compareEmbeddings(ctx context.Context) error {
	const stage = "comparing embeddings"
	o, s := c.Orbit, c.Settings
	needless := c.Embeddings != nil || o.Copies < leastCompared || c.Error < cleanFit
	hopeless := c.Linear || !c.Doubt().None() || !o.Drift.None()
	if needless || hopeless {
		return nil
	}
	defer c.Settings.Report(stage, otherEmbeddings, otherEmbeddings)
	span := float64((s.Embed - 1) * s.Delay)
	s.Modes, s.Neighbours, s.Progress = 1, 0, nil
	s.Leading = nil
	others := slices.DeleteFunc([]int{4, 5, 6, 7}, func(copies int) bool { return copies == o.Copies })
	for i, copies := range others[:otherEmbeddings] {
		c.Settings.Report(stage, i, otherEmbeddings)
		s.Embed = copies
		s.Delay = max(1, int(math.Round(span/float64(copies-1))))
		rates, err := c.ratesWith(ctx, s)
		if err != nil && !errors.Is(err, input.Err) {
			return err
		}
		if rates != nil {
			c.Embeddings = append(c.Embeddings, rates)
		}
	}
	return nil
}

// ratesWith returns the exponents in another embedding, largest first, or nil if its fit is much worse.
func (c *Candidate) ratesWith(ctx context.Context, s job.Settings) ([]float64, error) {
	columns, err := coordinates.Embedded(ctx, c.record, s)
	if err != nil {
		return nil, err
	}
	other, err := identify.Family.Fit(ctx, columns)
	if err != nil || !other.Doubt().None() || other.Error >= muchWorse*c.Error {
		return nil, err
	}
	rates, err := spectrum.Rates(ctx, other.Orbit, ensemble.Build(other.Best, nil, other.Evidence), s.Marching())
	slices.Sort(rates)
	slices.Reverse(rates)
	return rates, err
}
