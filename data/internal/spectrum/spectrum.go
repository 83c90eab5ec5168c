// Package spectrum marches the OTD modes of some dynamics along an orbit, averages
// their growth into Lyapunov exponents, and gives each an uncertainty and a verdict.
// The method is that of Benettin et al. (1980) and of Babaee & Sapsis (2016). Tables
// and fields take the same way, whatever found their dynamics.
package spectrum

import (
	"context"
	"slices"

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
}

// Member gives L along an orbit: from the first of these that is not nil.
type Member struct {
	Jacobian []float64 // at every snapshot
	Recorded *series.Jacobians
	Dynamics *dynamics.Dynamics

	Blend Blend // if not nil, gives L between the snapshots, to any goroutine
}

// Ensemble is the best dynamics of an orbit, with what is known against it. The
// fit's share of an uncertainty is the spread over others that are equally good.
type Ensemble struct {
	Best   Member
	Others []Alternative

	Discrete    bool        // the members are maps
	Given       bool        // L comes from the user, so constant columns have dynamics too
	Solvable    bool        // the members hold between the snapshots too
	Linear      bool        // no fit is clearly better than a linear one
	Map         bool        // the user says that the system is a map
	Error       float64     // the best member's cross-validated error
	Directions  int         // that the data samples
	Decay       float64     // the rate of decay that the others are given
	SharedError float64     // the share of an exponent by which all members may err alike
	Embeddings  [][]float64 // the leading exponents in other delay embeddings
	Doubt       note.Note   // why no exponent can be trusted
}

// Alternative is a member that differs from the best in one respect.
type Alternative struct {
	Change Change
	Member func() Member // made when it is needed, since it may be large
}

// Exponent is one line of a spectrum.
type Exponent struct {
	Rate          float64
	Sampling, Fit float64   // the two parts of its uncertainty
	Reason        note.Note // why it is not determined
}

// Result holds the exponents and modes that were asked for.
type Result struct {
	Exponents   []Exponent // largest first
	KaplanYorke float64    // 0 if it needs an exponent that is not determined
	Kept        []series.Segment
	Modes       []float64 // along Kept, [n][Modes][d]
	Notes       note.List

	marcher *marcher
}

// Measure marches the best member along the settled orbit, and judges its exponents.
func Measure(ctx context.Context, o *orbit.Orbit, e Ensemble, s Settings) (*Result, error) {
	m, pilot, err := marchAll(ctx, o, e, s)
	if err != nil {
		return nil, err
	}
	if len(e.Embeddings) > 0 { // their spread says more than that of the fits, so fewer of those will do
		pilot.Others = slices.DeleteFunc(slices.CompactFunc(slices.Clone(e.Others), func(a, b Alternative) bool { return a.Change == b.Change }),
			func(a Alternative) bool { return a.Change == AnotherForm })
	}
	spread, err := pilot.compare(ctx)
	if err == nil && pilot.tooShort(m, spread) {
		spread, err = pilot.compareAtLength(ctx)
	}
	if err != nil {
		return nil, err
	}
	j := judge{marcher: m, spread: spread, Result: &Result{marcher: m}}
	if j.verdicts(); j.lacksModes() {
		if j.KaplanYorke, err = j.wideDimension(ctx, pilot); err != nil {
			return nil, err
		}
	}
	j.Kept = m.afterSpinUp()
	if dropped := o.Raw.Duration(m.chains) - o.Raw.Duration(j.Kept); dropped > 0 {
		j.Notes.Add(note.SpinUp, dropped)
	}
	j.Modes = m.modesAlong(j.Kept)
	return j.Result, nil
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
