// Package operators fits one law F = c + Aa + H(a ⊗ a) to many coordinates, as
// incompressible flow obeys in its POD coefficients. This is operator inference
// (Peherstorfer & Willcox 2016), in weak form and with a penalty on the Jacobian.
package operators

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/internal/coordinates"
	"github.com/deep-otd/dotd/data/internal/family"
	"github.com/deep-otd/dotd/data/internal/job"
	"github.com/deep-otd/dotd/data/internal/ladder"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/quadratic"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/data/internal/weak"
	"github.com/deep-otd/dotd/kernels/linalg"
)

const (
	// A law has at most mostTerms, whose Gram matrix takes 250 MB, and no more than leave it windowsPerTerm for each.
	mostTerms, windowsPerTerm = 5400, 1.5
	// A coordinate is of use if it has faintest of the energy, and aboveNoise times its own noise.
	faintest, aboveNoise = 1e-9, 2
	// A fit needs fewestWindows, and gains little from more than ampleWindows for each term.
	fewestWindows, ampleWindows = 200, 2
	scoredWindows               = 600
	name                        = "one quadratic law"
)

// InPOD is the family for the POD coefficients of fields.
var InPOD = family.Family[*coordinates.POD]{Name: name, Fits: []string{job.FitOperators}, TakesInputs: true, Fit: fitPOD}

func fitPOD(ctx context.Context, c *coordinates.POD) (*family.Fit, error) {
	l, err := newLadder(c, c.AskedRank(), 0, c.Settings)
	if err != nil {
		return nil, err
	}
	return l.Fit(ctx)
}

// newLadder prepares the fit of uncorrelated coordinates with zero means. rank is that
// which the user asked for, or 0. Unless the user has asked for this law, it needs more
// useful coordinates than few, and than the fits for small systems can take.
func newLadder(c ladder.Coordinates, rank, few int, s job.Settings) (ladder.Ladder, error) {
	energies := c.Energies()
	states := c.States(len(energies))
	even := weak.Even(states)
	noise := even.Noise()
	l := ladder.Ladder{Coordinates: c, Most: rank, Fixed: rank > 0, Settings: s}
	l.Settings.Fit, l.Settings.Dynamics = job.FitOperators, job.Flow
	if !l.Fixed {
		l.Most = useful(energies, noise)
	}
	if !l.Fixed && s.Fit == job.Auto && l.Most <= max(few, series.FewDimensions) {
		return l, note.FewUsefulModes.Obstacle(l.Most)
	}
	modes, err := s.ModesIn(len(energies))
	if err != nil {
		return l, err
	}
	d := max(l.Most, min(modes+1, len(energies)))
	terms := min(mostTerms, quadratic.AllTerms(d).Count())
	windows, speed2 := weak.Choose(even, d, floats.Sum(noise[:d]), weak.Need{Fewest: fewestWindows, Enough: terms, Ample: ampleWindows * terms})
	if windows == nil {
		return l, note.NoEvenStretches.Obstacle()
	}
	l.Scales = ladder.Scales{
		Total: floats.Sum(energies),
		Noise: windows.Leaves(slices.Min(noise)), // what is least rough is noise alone, and no motion
		Rate:  math.Sqrt(speed2 / floats.Sum(energies[:d])),
	}
	device := linalg.Shared{Device: linalg.Device{Threads: s.Threads}, Team: s.Team}
	l.Regression = &problem{series: even, windows: windows, energies: energies, device: device, drive: driveOf(states)}
	return l, nil
}

// useful counts the leading coordinates that stand above rounding and noise.
func useful(energies, noise []float64) int {
	floor := faintest * floats.Sum(energies)
	for k, energy := range energies {
		if !(energy > max(floor, aboveNoise*noise[k])) {
			return k
		}
	}
	return len(energies)
}

// sum makes the sums those of a rank. Only one rank's are kept, for their size.
func (p *problem) sum(ctx context.Context, rank int) error {
	if len(p.terms) == rank {
		return nil
	}
	p.terms = strongest(p.energies[:rank], min(mostTerms, int(float64(len(p.windows.Starts))/windowsPerTerm)-p.drive.count(rank)))
	p.gram, p.rows = linalg.Matrix{}, 0
	return p.add(ctx, p.windows.Starts, 1)
}

// Solve implements ladder.Regression.
func (p *problem) Solve(ctx context.Context, rank int, penalties []ladder.Penalty) ([]ladder.Solution, error) {
	if err := p.sum(ctx, rank); err != nil {
		return nil, err
	}
	var solutions []ladder.Solution
	for _, penalty := range penalties {
		law, damped, err := p.solve(ctx, penalty)
		if errors.Is(err, linalg.ErrNotPositive) {
			break
		} else if err != nil {
			return nil, err
		}
		solutions = append(solutions, ladder.Solution{Penalty: penalty, Law: p.law(law), Damped: p.law(damped)})
	}
	if solutions == nil {
		return nil, ladder.ErrLostInRounding
	}
	return solutions, nil
}

// Assess takes a quarter of the windows out of the sums, and tries the law of the rest on them.
func (p *problem) Assess(ctx context.Context, rank int, chosen ladder.Solution) (ladder.Assessment, error) {
	a := ladder.Assessment{Missed: 1, Useless: note.NotQuadratic}
	if err := p.sum(ctx, rank); err != nil {
		return a, err
	}
	quarter, _ := weak.Quarter(p.windows.Starts)
	if err := p.add(ctx, quarter, -1); err != nil {
		return a, err
	}
	partial, _, err := p.solve(ctx, chosen.Penalty)
	if err == nil {
		a.Partial = func(context.Context) (dynamics.Law, error) { return p.law(partial), nil }
		a.Missed, err = p.missed(ctx, partial, series.Thin(quarter, scoredWindows))
	} else if errors.Is(err, linalg.ErrNotPositive) {
		err = nil
	}
	a.Description = note.QuadraticFitted.With(rank, p.size(), chosen.Penalty.Relative, 100*a.Missed)
	return a, err
}
