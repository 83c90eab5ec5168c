// Package given is the family of laws that need no fit: the user's equations, a
// reduced-order model, or a Jacobian at each snapshot.
package given

import (
	"context"

	"github.com/deep-otd/dotd/data/internal/coordinates"
	"github.com/deep-otd/dotd/data/internal/family"
	"github.com/deep-otd/dotd/data/internal/job"
	"github.com/deep-otd/dotd/data/internal/judge"
	"github.com/deep-otd/dotd/data/internal/spectrum"
)

// Family takes the law that came with the record.
var Family = family.Family[*coordinates.Columns]{Name: "the given law", Fits: []string{job.FitExact}, TakesInputs: true, Fit: take}

func take(ctx context.Context, c *coordinates.Columns) (*family.Fit, error) {
	law := c.Given
	fit := &family.Fit{Orbit: c.Orbit, Best: law.Member, Field: law.Field, Settings: c.Settings, Notes: law.Notes}
	fit.Settings.Fit = job.FitExact
	fit.Evidence = judge.Evidence{
		Traits:     spectrum.Traits{Given: true, Solvable: law.Dynamics != nil, Discrete: law.Discrete()},
		Directions: c.Orbit.Raw.Dim,
		ModelError: law.ModelError,
		OwnLaw:     true,
	}
	if law.Recorded == nil || c.Unordered {
		return fit, nil
	}
	raw := c.Orbit.Raw
	l := make([]float64, raw.Dim*raw.Dim)
	opposed, err := raw.Opposes(law.Field, func(n int) ([]float64, error) { return l, law.Recorded.Read(ctx, l, raw.Index[n:n+1]) })
	if opposed {
		fit.ModelError = 1
	}
	return fit, err
}
