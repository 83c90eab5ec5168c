// Package spectrum marches the OTD modes of some dynamics along an orbit, averages
// their growth into Lyapunov exponents, and measures how uncertain those are.
// The method is that of Benettin et al. (1980) and of Babaee & Sapsis (2016). Tables
// and fields take the same way, whatever found their dynamics.
package spectrum

import (
	"context"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/orbit"
	"github.com/deep-otd/dotd/data/internal/parallel"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/kernels/dense"
)

// Settings steers the marching.
type Settings struct {
	Modes    int
	Threads  int
	Team     parallel.Team
	Progress func(stage string, done, total int) // not nil
	Leading  func(exponent float64)              // may be nil
}

// Member gives L along an orbit: from the first of these that is not nil.
type Member struct {
	Jacobian []float64 // at every snapshot
	Recorded *series.Jacobians
	Dynamics *dynamics.Dynamics

	Streamed Streamed // if not nil, has the states of Dynamics, and takes the modes

	Blend Blend // if not nil, gives L between the snapshots, to any goroutine
}

// Traits are what marching must know of an ensemble's members.
type Traits struct {
	Discrete bool    // they are maps
	Given    bool    // L comes from the user, so constant columns have dynamics too
	Solvable bool    // they hold between the snapshots too
	Decay    float64 // κ, the rate of decay that unsampled directions are given
}

// Ensemble is the best dynamics of an orbit and others that are equally good. The
// fit's share of an uncertainty is their spread.
type Ensemble struct {
	Traits
	Best   Member
	Others []Alternative
	// Doubted says that no exponent will be trusted, so the least marching will do.
	Doubted bool
}

// Alternative is a member that differs from the best in one respect.
type Alternative struct {
	Change Change
	Member Recipe
}

// Recipe makes a member when it is needed, since it may be large or dear.
type Recipe func(context.Context) (Member, error)

// LeastScale is the share of the record's typical rate below which exponents count as equally small.
const LeastScale = 0.05

// Measurement is what the marching shows of each marched mode, in the modes' order.
type Measurement struct {
	Chains   []series.Segment // along which they were marched
	Rates    []float64        // of mean growth
	Sampling []float64        // the error of a rate that the record's finite length causes
	Swing    []float64        // the same, if the mode's stretch swings about its trend and does not wander
	Spread
	Divergence Divergence // measured only where the marched modes are a few of many
}

// Marched is a Measurement with the modes that were asked for.
type Marched struct {
	Measurement
	Kept  []series.Segment // the chains, without the time that the modes take to settle
	Modes []float64        // along Kept, [n][Modes][d]
	Notes note.List

	marcher *marcher
	pilot   Pilot
}

// Measure marches the best member along the settled orbit, and the others along its end.
func Measure(ctx context.Context, o *orbit.Orbit, e Ensemble, s Settings) (*Marched, error) {
	if e.Best.Streamed != nil {
		return measureStreamed(ctx, o, e, s)
	}
	m, pilot, err := marchAll(ctx, o, e, s)
	if err != nil {
		return nil, err
	}
	spread, err := pilot.compare(ctx)
	if err == nil && pilot.tooShort(m, spread) {
		spread, err = pilot.compareAtLength(ctx)
	}
	if err != nil {
		return nil, err
	}
	marched := &Marched{Measurement: m.measurement(spread), Kept: m.afterSpinUp(), marcher: m, pilot: pilot}
	if dropped := o.Raw.Duration(m.chains) - o.Raw.Duration(marched.Kept); dropped > 0 {
		marched.Notes.Add(note.SpinUp, dropped)
	}
	marched.Modes = m.modesAlong(marched.Kept)
	marched.Divergence, err = m.divergence(ctx)
	return marched, err
}

func (m *marcher) measurement(spread Spread) Measurement {
	const swingShare = 0.25 // of a chain, between the two times at which the stretch is compared
	rates := m.exponents()
	chainLength := m.o.Raw.Duration(m.chains) / float64(len(m.chains))
	return Measurement{
		Chains:   m.chains,
		Rates:    rates,
		Sampling: m.samplingErrors(rates),
		Swing:    m.endErrors(rates, swingShare*chainLength),
		Spread:   spread,
	}
}

// Rates returns the exponents of the best member, unjudged.
func Rates(ctx context.Context, o *orbit.Orbit, e Ensemble, s Settings) ([]float64, error) {
	m, _, err := marchAll(ctx, o, e, s)
	if err != nil {
		return nil, err
	}
	return m.exponents(), nil
}

// Sample writes F and L of d at states to field and jacobian, which are zeros or
// nil. The processes of the team share the work.
func (s Settings) Sample(ctx context.Context, d *dynamics.Dynamics, states, field, jacobian []float64) error {
	n := len(states) / d.StateDim
	err := parallel.Divide(s.Team, n, func(from, to int) error {
		part := func(values []float64) []float64 { return values[from*(len(values)/n) : to*(len(values)/n)] }
		return d.Sample(ctx, s.Threads, part(states), part(field), part(jacobian))
	}, field, jacobian)
	if err == nil && !dense.Finite(jacobian) {
		return input.Errorf("the Jacobians overflow: bring the units of the columns and of time closer to 1")
	}
	return err
}
