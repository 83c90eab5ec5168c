// Package ensemble builds the dynamics that are as good as a fit's best. Their spread
// is the fit's share of each uncertainty, so every family is asked for the same variants.
package ensemble

import (
	"github.com/deep-otd/dotd/data/internal/judge"
	"github.com/deep-otd/dotd/data/internal/spectrum"
)

// Variant names a solution that differs from the best in one respect.
type Variant struct {
	Change spectrum.Change
	// Which counts, from 1, the quarters of the record or the neighbouring penalties.
	Which int
}

// Solver returns the recipe of a variant, or nil if the fit has no such variant.
type Solver func(Variant) spectrum.Recipe

// changes lists how many variants of each kind are asked for.
var changes = []struct {
	spectrum.Change
	count int
}{
	{spectrum.AnotherForm, 1},
	{spectrum.TwiceTheDamping, 1},
	{spectrum.TwiceThePenalty, 2},
	{spectrum.WithoutAQuarter, 4},
	{spectrum.FewerModes, 1},
	{spectrum.WarierPasses, 1},
}

// Build returns the ensemble of a fit, whose solver may be nil. A fit that is doubted
// anyway is compared with no other.
func Build(best spectrum.Member, solve Solver, evidence judge.Evidence) spectrum.Ensemble {
	e := spectrum.Ensemble{Traits: evidence.Traits, Best: best, Doubted: !evidence.Doubt().None()}
	if solve == nil || e.Doubted {
		return e
	}
	// The spread over delay embeddings says more than that over fits, so fewer of those will do.
	few := len(evidence.Embeddings) > 0
	for _, c := range changes {
		if few && c.Change == spectrum.AnotherForm {
			continue
		}
		for which := 1; which <= c.count; which++ {
			recipe := solve(Variant{c.Change, which})
			if recipe == nil {
				continue
			}
			e.Others = append(e.Others, spectrum.Alternative{Change: c.Change, Member: recipe})
			if few {
				break
			}
		}
	}
	return e
}
