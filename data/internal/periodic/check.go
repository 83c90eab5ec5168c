package periodic

import (
	"context"
	"slices"

	"github.com/deep-otd/dotd/data/internal/ladder"
)

const (
	// The symmetry is checked on the equations of so many leading waves, at this penalty.
	triedWaves, triedPenalty = 8, 1e-4
	// The law must miss less than mostMissed of their motion, and less than besideControl of
	// what the products of other wavenumbers miss. Those fit as well where the attractor has
	// so few dimensions that any set of functions would.
	mostMissed, besideControl = 0.15, 0.5
	// Unless it misses less than negligible, terms that break the symmetry must leave
	// besideUneven of its error. There are up to unevenTerms of each kind.
	negligible, besideUneven, unevenTerms = 0.003, 0.7, 100
)

// check holds the errors of three laws on held-out snapshots, beside ż.
type check struct {
	own     float64 // the same all along the axes
	control float64 // with the products of another wave
	uneven  float64 // with further terms, which vary along the axes
}

func (c check) passes() bool {
	return c.own < min(mostMissed, besideControl*c.control) && (c.own < negligible || c.uneven > besideUneven*c.own)
}

func (r *Record) check(ctx context.Context, threads int) (check, error) {
	a := newAlphabet(r.grid, r.modes)
	waves := a.waves()
	count := min(triedWaves, len(waves))
	problems := make([]problem, 3*count)
	for i, wave := range waves[:count] {
		own, next := r.problem(a, wave), r.problem(a, waves[(i+1)%len(waves)])
		control := own.withTerms(append(a.linearTerms(wave), next.terms[1+len(next.equations):]...))
		extra := min(unevenTerms, len(r.windows.fitted)/(ampleWindows*leastWindows))
		uneven := own.withTerms(slices.Concat(own.terms, a.unevenTerms(wave, extra)))
		problems[i], problems[count+i], problems[2*count+i] = own, control, uneven
	}
	solutions, err := solveAll(ctx, problems, []ladder.Penalty{r.scales().Penalty(triedPenalty)}, threads)
	if err != nil {
		return check{}, err
	}
	return check{missed(solutions[:count], 0), missed(solutions[count:2*count], 0), missed(solutions[2*count:], 0)}, nil
}

// unevenTerms lists some that a wave's equation has only if the law varies from place
// to place: the leading modes of other waves, and the products of its neighbours.
func (a *alphabet) unevenTerms(wave, most int) (terms []term) {
	for f := int32(0); f < a.one && len(terms) < most; f++ {
		if int(f%2) < a.modes[f/2].parts && a.wave(f) != wave {
			terms = append(terms, term{f, a.one})
		}
	}
	stride := a.grid.points
	for _, n := range a.grid.sizes {
		stride /= n
		for _, step := range []int{stride, a.grid.opposite(stride)} {
			terms = append(terms, a.products(a.grid.difference(wave, step), most/len(a.grid.sizes))...)
		}
	}
	return terms
}
