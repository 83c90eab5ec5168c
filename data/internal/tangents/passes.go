package tangents

import (
	"context"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/internal/ensemble"
	"github.com/deep-otd/dotd/data/internal/family"
	"github.com/deep-otd/dotd/data/internal/judge"
	"github.com/deep-otd/dotd/data/internal/local"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/spectrum"
	"github.com/deep-otd/dotd/kernels/dense"
	"github.com/deep-otd/dotd/kernels/linalg"
)

// Passes is the family that fits L to the differences between passes.
var Passes = family.Family[*Space]{Name: "a fit to close passes", Fit: fitPasses}

func fitPasses(ctx context.Context, t *Space) (*family.Fit, error) {
	fit, err := t.newFit(ctx)
	if err != nil {
		return nil, err
	}
	damping := t.survey.Damping()
	fit.Best = t.member(t.first, damping)
	fit.Variants = func(v ensemble.Variant) spectrum.Recipe {
		switch v.Change {
		case spectrum.TwiceTheDamping:
			return func(context.Context) (spectrum.Member, error) { return t.member(t.first, 2*damping), nil }
		case spectrum.WarierPasses:
			return func(context.Context) (spectrum.Member, error) { return t.member(t.second, damping), nil }
		}
		return nil
	}
	fit.Decay = damping
	fit.Directions = min(t.survey.Directions, t.first.Directions)
	fit.SharedError = judge.SharedByFits
	fit.Return = t.survey.Return
	fit.Notes.Add(note.FromPasses, t.first.Directions, t.survey.Directions)
	return fit, nil
}

// member returns L in the modes' basis: as fitted within Ψ, and damping outside.
func (t *Space) member(fit *local.Tangents, damping float64) spectrum.Member {
	b := bases{fit.Directions, t.size, t.inBundle(fit.Bases), t.inBundle(fit.Images)}
	floats.AddScaled(b.images, damping, b.values)
	all := make([]float64, b.len()*t.size*t.size)
	for i := range b.len() {
		b.jacobian(dense.Row(all, i, t.size*t.size), i, damping)
	}
	return spectrum.Member{Jacobian: all, Blend: func(dst []float64, from int, weights []float64) {
		b.blend(from, weights).jacobian(dst, 0, damping)
	}}
}

// jacobian writes the L that takes basis i to its images, less the damping of every
// direction. It makes that basis orthogonal.
func (b bases) jacobian(dst []float64, i int, damping float64) {
	const held = 0.5 // the square of a direction that the modes' basis has not lost
	k, values, images := b.dim, b.at(i), dense.Row(b.images, i, b.count*b.dim)
	duals := make([]float64, len(values))
	for j := 0; j < len(values); j += k {
		row := values[j : j+k]
		for earlier := 0; earlier < j; earlier += k {
			along := dense.Dot(row, duals[earlier:])
			dense.Axpy(row, -along, values[earlier:earlier+k])
			dense.Axpy(images[j:], -along, images[earlier:earlier+k])
		}
		// What the basis misses of Ψ must not count as damped.
		copy(duals[j:], row)
		if dense.Dot(row, row) > held {
			dense.Scale(duals[j:j+k], 1/dense.Dot(row, row))
		}
	}
	clear(dst)
	linalg.Threads(1).Add(linalg.Of(dst, k), linalg.Of(images, k).T(), linalg.Of(duals, k))
	for a := range k {
		dst[a*k+a] -= damping
	}
}

// blend returns a weighted sum of the consecutive bases from from on. The first direction
// is the flow's; the others are in no gauge, so each set is turned toward the one before.
func (b bases) blend(from int, weights []float64) bases {
	size := b.count * b.dim
	sum := bases{b.count, b.dim, make([]float64, size), make([]float64, size)}
	across := func(rows []float64) []float64 {
		return linalg.Of(rows, size).Band(from, from+len(weights)).Columns(b.dim, size).Copy()
	}
	others := bases{b.count - 1, b.dim, across(b.values), across(b.images)}
	for i, weight := range weights {
		if i > 0 && others.count > 0 {
			others.turnToward(i, others.at(i-1))
		}
		dense.Axpy(sum.values, weight, b.values[(from+i)*size:][:b.dim])
		dense.Axpy(sum.images, weight, b.images[(from+i)*size:][:b.dim])
		dense.Axpy(sum.values[b.dim:], weight, others.at(i))
		dense.Axpy(sum.images[b.dim:], weight, dense.Row(others.images, i, size-b.dim))
	}
	return sum
}
