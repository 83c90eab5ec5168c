// Package ladder chooses a fit's number of coordinates and its penalty by where the
// exponents stop moving.
//
// Held-out error can choose neither. It keeps falling with the penalty while the
// directions that the attractor does not fill turn unstable; the exponents instead
// have a plateau and then a cliff.
package ladder

import (
	"context"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/internal/ensemble"
	"github.com/deep-otd/dotd/data/internal/family"
	"github.com/deep-otd/dotd/data/internal/job"
	"github.com/deep-otd/dotd/data/internal/judge"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/orbit"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/data/internal/spectrum"
)

const (
	// The first rank holds firstShare of the energy, and each has rankStep times the one before.
	// The last step is shorter, since what it moves is taken for the error of the last rank.
	firstShare, rankStep, lastStep = 0.997, 1.5, 1.2
	stage                          = "raising the rank"
)

// Coordinates are nested: those of a lower rank are the first of a higher one.
type Coordinates interface {
	// States returns the record in the first rank coordinates.
	States(rank int) *series.Series
	// Energies returns the mean square of each coordinate, largest first.
	Energies() []float64
	// Whole rounds a rank down to one that can be fitted.
	Whole(rank int) int
}

// Regression is a family's own part of a climb.
type Regression interface {
	// Solve returns the laws of the first rank coordinates at one or more of the first penalties.
	// A resumed run may take them from a file instead, so Assess must not count on the call.
	Solve(ctx context.Context, rank int, penalties []Penalty) ([]Solution, error)
	// Assess is called once, with the solution that was chosen.
	Assess(ctx context.Context, rank int, chosen Solution) (Assessment, error)
}

// Solution is a law at one penalty.
type Solution struct {
	Penalty Penalty
	Law     dynamics.Law
	Damped  dynamics.Law // with twice the κ; nil if the law has no κ
	Missed  float64      // as in Assessment, if solving finds it anyway
}

// Assessment is what a family knows of the chosen law.
type Assessment struct {
	Description note.Note
	Missed      float64    // its error on snapshots that it was not fitted to, beside F
	Useless     *note.Kind // the reason to give if that, in per cent, is too large
	// Partial solves again without a quarter of the record. It may be nil.
	Partial func(context.Context) (dynamics.Law, error)
}

// Ladder is a regression in nested coordinates.
type Ladder struct {
	Coordinates
	Regression
	Scales
	Most  int  // the highest rank
	Fixed bool // the user has asked for that rank, so only the one below is compared with it
	// Unpenalised says that the law has so few unknowns that only its rank is in question.
	Unpenalised bool
	Settings    job.Settings
}

// Fit climbs the ladder, and returns the chosen law with the orbit in its coordinates.
func (l Ladder) Fit(ctx context.Context) (*family.Fit, error) {
	fit, err := l.Climb(ctx)
	if err != nil {
		return nil, err
	}
	s := fit.Settings
	fit.Orbit, err = orbit.New(ctx, l.States(fit.Directions), orbit.Settings{Smoothing: s.Smoothing, Transient: s.Transient, Threads: s.Threads})
	return fit, err
}

// Climb is Fit without the orbit. The rank is the result's Directions.
func (l Ladder) Climb(ctx context.Context) (*family.Fit, error) {
	modes, err := l.Settings.ModesIn(len(l.Energies()))
	if err != nil {
		return nil, err
	}
	l.Settings.Modes = modes
	l.Settings.Smoothing = -1 // windows take out the noise
	ranks := l.ranks()
	c := climber{Ladder: l, ranks: ranks, penalties: l.penalties(), series: l.States(ranks[len(ranks)-1])}
	if l.Unpenalised {
		c.penalties = c.penalties[:1]
	}
	end, err := c.climb(ctx)
	if err != nil {
		return nil, err
	}
	assessment, err := l.Assess(ctx, end.rank, end.Solution)
	if err != nil {
		return nil, err
	}
	l.Settings.Report(stage, len(ranks), len(ranks))
	fit := end.fit(assessment, l.Settings)
	if l.Unpenalised {
		fit.Decay = 0 // no direction is damped
	}
	return fit, nil
}

// Holding returns the lowest whole rank that holds an energy, or else the highest.
func Holding(c Coordinates, energy float64) int {
	energies := c.Energies()
	rank := 0
	for held := 0.0; rank < len(energies) && held < energy; rank++ {
		held += energies[rank]
	}
	return roundedUp(c, rank)
}

func roundedUp(c Coordinates, rank int) int {
	for c.Whole(rank) < rank {
		rank++
	}
	return rank
}

// ranks lists the numbers of coordinates to try. Where the modes leave room for it, the
// last has one just below to be compared with.
func (l Ladder) ranks() (ranks []int) {
	least := roundedUp(l, min(l.Settings.Modes+1, len(l.Energies())))
	last := max(least, l.Whole(l.Most))
	first := last
	if !l.Fixed {
		first = min(last, Holding(l, firstShare*l.Total))
	}
	add := func(rank float64) {
		n := l.Whole(max(least, int(rank)))
		if n < last && (ranks == nil || n > ranks[len(ranks)-1]) {
			ranks = append(ranks, n)
		}
	}
	below := float64(last) / lastStep
	for rank := float64(max(least, first)); rank*lastStep < below; rank *= rankStep {
		add(rank)
	}
	add(below)
	return append(ranks, last)
}

// fit returns the chosen law with its variants and its evidence.
func (c choice) fit(a Assessment, s job.Settings) *family.Fit {
	climb := &judge.Climb{Penalty: c.slope, Useless: a.Useless}
	if c.below != nil {
		climb.Rank = &c.move
		climb.Lacking = c.settled() || a.Missed > judge.Closed
	}
	ready := func(law dynamics.Law) spectrum.Recipe { return family.Ready(family.Member(law, c.rank)) }
	variants := func(v ensemble.Variant) spectrum.Recipe {
		switch {
		case v.Change == spectrum.TwiceTheDamping && c.Damped != nil:
			return ready(c.Damped)
		case v.Change == spectrum.TwiceThePenalty && v.Which <= len(c.beside):
			return ready(c.beside[v.Which-1])
		case v.Change == spectrum.FewerModes && climb.Lacking:
			return family.Ready(Widened(family.Member(c.below.Law, c.below.rank), c.rank, c.Penalty.Damping))
		case v.Change == spectrum.WithoutAQuarter && v.Which == 1 && a.Partial != nil:
			return func(ctx context.Context) (spectrum.Member, error) {
				law, err := a.Partial(ctx)
				return family.Member(law, c.rank), err
			}
		}
		return nil
	}
	return &family.Fit{
		Best:     family.Member(c.Law, c.rank),
		Variants: variants,
		Settings: s,
		Notes:    note.List{a.Description},
		Evidence: judge.Evidence{
			Traits: spectrum.Traits{Decay: c.Penalty.Damping},
			Error:  a.Missed,
			// Where modes or terms are lacking, λ₁ has been found to err by about the share of F that is missed.
			SharedError: a.Missed,
			Directions:  c.rank,
			Climb:       climb,
		},
	}
}
