package fit

import (
	"context"

	"github.com/deep-otd/dotd/data/dynamics"
)

// Span finds the tangent directions that the data samples, with a basis that can
// follow its shape. The best fit may not: a polynomial extends a closed curve into
// its surroundings whether or not the system does the same.
type Span struct{ fit *global }

// NewSpan returns the span of p's data, at the thickness of a fit with that score.
func NewSpan(ctx context.Context, p *Problem, score Score) (*Span, error) {
	// No basis of this size follows a curved sheet more closely than this.
	const leastThickness = 3e-5
	g := newDesign(p)
	f, err := g.sum(ctx, g.flexible(), make([][]float64, blocks))
	f.ridge, f.epsilon2 = leastRidge, p.thickness(score, max(p.Thinnest, leastThickness))
	return &Span{f}, err
}

// flexible returns a basis of modest size that can follow a curved sheet.
func (g *design) flexible() shape {
	s := shape{degree: 3, bumps: min(200, len(g.rows)/4), width: 4, inputTerms: g.simplestTerms()}
	if g.Inputs > 0 {
		s.Order, s.Coupled = 3, 1
	}
	for s.degree > 1 && s.size(g.Dim) > min(len(g.rows)/3, maxHighOrder) {
		s.degree--
	}
	return s
}

// Unsampled returns the mean number of directions outside the span.
func (s *Span) Unsampled(thickness float64) float64 { return s.fit.Unsampled(thickness) }

// Project makes a law decay at the rate v.Damping outside the span.
func (s *Span) Project(law dynamics.Law, v Variant) dynamics.Law {
	across := s.fit.expansion(s.fit.solve(Variant{Thickness: v.Thickness, Damping: -1}, false))
	return &projected{dynamics.Tagged{Law: law}, across, v.Damping}
}

// AlongFlow makes a law decay at the rate damping in every direction but that of
// its own field, which is the one direction that a closed curve samples.
func AlongFlow(law dynamics.Law, damping float64) dynamics.Law {
	return &alongFlow{dynamics.Tagged{Law: law}, damping}
}
