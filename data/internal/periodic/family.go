package periodic

import (
	"cmp"
	"context"
	"slices"
	"sync"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/internal/family"
	"github.com/deep-otd/dotd/data/internal/job"
	"github.com/deep-otd/dotd/data/internal/ladder"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/weak"
)

// Family fits the triads of as many modes as the exponents need.
var Family = family.Family[*Space]{Name: "a law of triads", TakesInputs: true, Fit: fitTriads}

func fitTriads(ctx context.Context, s *Space) (*family.Fit, error) {
	asked := s.source.Reduction
	l := ladder.Ladder{
		Coordinates: s,
		Regression:  regression{s.Record, s.source.Settings},
		Scales:      s.scales(),
		Most:        cmp.Or(asked.Rank, width(s.modes)),
		Fixed:       asked.FixesRank(),
		Settings:    s.source.Settings,
	}
	if asked.Energy > 0 {
		l.Most = ladder.Holding(s, asked.Energy*s.Total)
	}
	return l.Fit(ctx)
}

func (r *Record) scales() ladder.Scales {
	return ladder.Scales{Total: r.Total, Noise: r.windows.Leaves(r.noise), Rate: r.rate}
}

// regression implements ladder.Regression.
type regression struct {
	*Record
	settings job.Settings
}

func (r regression) Solve(ctx context.Context, rank int, penalties []ladder.Penalty) ([]ladder.Solution, error) {
	return r.fit(ctx, rank, penalties, false)
}

func (r regression) Assess(_ context.Context, rank int, chosen ladder.Solution) (ladder.Assessment, error) {
	terms := 0
	for _, p := range r.problems(newAlphabet(r.grid, leading(r.modes, rank))) {
		terms += len(p.equations) * len(p.terms)
	}
	return ladder.Assessment{
		Description: note.TriadsFitted.With(terms, chosen.Penalty.Relative, 100*chosen.Missed),
		Missed:      chosen.Missed,
		Useless:     note.NoTriads,
		Partial: func(ctx context.Context) (dynamics.Law, error) {
			solutions, err := r.fit(ctx, rank, []ladder.Penalty{chosen.Penalty}, true)
			if err != nil {
				return nil, err
			}
			return solutions[0].Law, nil
		},
	}, nil
}

// problems returns one for each wave.
func (r *Record) problems(a *alphabet) (problems []problem) {
	for _, wave := range a.waves() {
		problems = append(problems, r.problem(a, wave))
	}
	return problems
}

// fit returns the laws of the first rank coordinates at one or more of the leading penalties.
func (r regression) fit(ctx context.Context, rank int, penalties []ladder.Penalty, withoutAQuarter bool) ([]ladder.Solution, error) {
	a := newAlphabet(r.grid, leading(r.modes, rank))
	problems := r.problems(a)
	owner := map[int]int{}
	for i, wave := range a.waves() {
		owner[wave] = i
		if withoutAQuarter {
			_, problems[i].starts = weak.Quarter(problems[i].starts)
		}
	}
	solved, err := solveShared(ctx, r.settings.Team, problems, penalties, r.settings.Threads)
	if err != nil {
		return nil, err
	}
	shape := &Law{Places: r.grid.places(a.modes)}
	for _, mode := range a.modes {
		shape.Factors = append(shape.Factors, slices.DeleteFunc(slices.Clone(problems[owner[mode.wave]].terms), a.driven)...)
		shape.Parts = append(shape.Parts, mode.parts)
		shape.Ends = append(shape.Ends, len(shape.Factors))
	}
	layout := sync.OnceValue(shape.newLayout)
	starts := shape.starts()
	law := func(penalty, dampings int) dynamics.Law {
		drive := r.drive
		l := &Law{Parts: shape.Parts, Ends: shape.Ends, Factors: shape.Factors, Places: shape.Places, layout: layout}
		for m, mode := range a.modes {
			p := problems[owner[mode.wave]]
			weights := solved[owner[mode.wave]].weights[penalty]
			column := slices.Index(p.equations, m) + (dampings-1)*len(p.equations)
			for i, t := range p.terms {
				re, im := weights.At(i, column), weights.At(len(p.terms)+i, column)
				if a.driven(t) {
					a.addDriven(&drive, starts, m, t, complex(re, im))
				} else {
					l.Weights = append(l.Weights, re, im)
				}
			}
		}
		return drive.On(l, starts[len(a.modes)])
	}
	solutions := make([]ladder.Solution, len(solved[0].weights))
	for k := range solutions {
		solutions[k] = ladder.Solution{Penalty: penalties[k], Law: law(k, 1), Damped: law(k, 2), Missed: missed(solved, k)}
	}
	return solutions, nil
}
