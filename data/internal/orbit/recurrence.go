package orbit

import (
	"math"
	"slices"

	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/kernels/dense"
)

// Distances are in standard deviations of a column, and times in periods.
const (
	settlingTime  = 2       // for which the state must stay near the attractor to have arrived
	longTransient = 1.0 / 3 // of the record
	// On a regular orbit, close passes part by less than e to the regularGrowth over
	// regularHorizon, and stay within closePass.
	regularHorizon, regularGrowth, closePass = 100, 0.35, 0.15
	// An exponent is tested over so many of its own e-folding times, if the record covers
	// leastFoldings. Passes must part by shownGrowth of what it predicts over the record.
	testedFoldings, leastFoldings, shownGrowth = 8, 2, 40
	// A closed curve keeps within closedWidth of its last closedTurns.
	closedTurns, closedWidth = 3, 0.03
	// It is drawn with closedPeriod chords to a period, since fewer would cut its corners.
	closedPeriod, mostClosedParts = 60, 8
	restingSpread                 = 0.03 // a settled record that moves less has come to rest
	// The approach to the attractor informs the fit from nearApproach on, or from
	// nearInUnits on in the user's own proportions.
	nearApproach, nearInUnits = 0.25, 0.05
)

// settle drops the transients and looks for drift in what is left.
func (o *Orbit) settle() error {
	runs := o.Raw.Runs()
	settled := slices.Clone(runs)
	switch {
	case o.Transient > 0:
		for i, g := range runs {
			settled[i].From = o.Raw.After(g, g.From, o.Transient)
		}
	case o.Transient == 0:
		settled = o.Geometry.Settled(settlingTime * o.Period())
	}
	lone := func(g series.Segment) bool { return g.Len() < 2 }
	if o.Settled = slices.DeleteFunc(settled, lone); len(o.Settled) == 0 {
		return input.Errorf("no two consecutive snapshots are left after the transient: give a longer record or a shorter transient")
	}
	if o.Drift = o.Geometry.Drift(o.Settled); !o.Drift.None() && o.Transient == 0 {
		o.Settled = slices.DeleteFunc(runs, lone) // what never settles has no transient to drop
	}
	o.Regular = o.RegularIn(o.Geometry)
	o.tellOfTransient()
	return nil
}

// tellOfTransient warns if much is dropped that the user has not named, since that may be another regime.
func (o *Orbit) tellOfTransient() {
	runs := o.Raw.Runs()
	whole := o.Raw.Duration(runs)
	dropped := whole - o.Raw.Duration(o.Settled)
	switch {
	case o.Transient == 0 && dropped > longTransient*whole && !o.approaches():
		o.Notes.Add(note.MuchDropped, 100*dropped/whole, dropped/float64(len(runs)))
	case dropped > o.Raw.Dt/2:
		o.Notes.Add(note.Transient, dropped)
	}
}

// approaches reports whether the record spirals towards a regular orbit: each quarter
// of its first transient lies nearer to it than the one before.
func (o *Orbit) approaches() bool {
	const quarters = 4
	transient, settled := o.Raw.Runs()[0], o.Settled[0]
	if !o.Regular || transient.Run != settled.Run {
		return o.Regular
	}
	transient.To = settled.From
	attractor, last := o.Geometry.NewReturns(o.Settled), math.Inf(1)
	for q := range quarters {
		farthest := 0.0
		for _, n := range series.Thin(series.Rows(series.Parts([]series.Segment{transient}, float64(q)/quarters, float64(q+1)/quarters)...), 100) {
			farthest = max(farthest, attractor.Nearest(o.Geometry.State(n)).Distance)
		}
		if farthest > last {
			return false
		}
		last = farthest
	}
	return true
}

// RegularIn reports whether close passes stay close in the coordinates s.
func (o *Orbit) RegularIn(s *series.Series) bool {
	return o.staysClose(s, regularHorizon*o.Period(), regularGrowth)
}

// Contradicts reports whether close passes stay close though the exponent says not.
func (o *Orbit) Contradicts(exponent float64) bool {
	foldings := exponent * (o.Raw.Duration(o.Settled) / float64(len(o.Settled)))
	return foldings > leastFoldings && o.staysClose(o.Geometry, testedFoldings/exponent, min(regularGrowth, foldings/shownGrowth))
}

// Overstates reports whether close passes separate by less than one e-folding over a time
// in which the exponent promises several. Thin chaos does that too.
func (o *Orbit) Overstates(exponent float64) bool {
	return exponent*o.Raw.Duration(o.Settled) > 4*testedFoldings*float64(len(o.Settled)) && o.staysClose(o.Geometry, testedFoldings/exponent, 1)
}

// staysClose reports whether, over the horizon or a quarter of a run if that is
// less, close passes part by less than e to the given power.
func (o *Orbit) staysClose(s *series.Series, horizon, power float64) bool {
	horizon = min(horizon, o.Raw.Duration(o.Settled)/float64(4*len(o.Settled)))
	growth, distance, ok := s.Separation(o.Settled, horizon)
	return ok && growth < power && distance < closePass*math.Sqrt(float64(s.Dim))
}

// Closed reports whether the settled record keeps to the curve of its last few oscillations.
func (o *Orbit) Closed() bool {
	s, last := o.proportional(), o.Settled[len(o.Settled)-1]
	if last.From = s.After(last, last.From, s.Duration([]series.Segment{last})-closedTurns*o.Period()); last.Len() < 2 {
		return false
	}
	fine := s.Finer(last, int(min(mostClosedParts, math.Ceil(closedPeriod*s.Dt/o.Period()))))
	curve := fine.NewReturns(fine.Segments)
	var distances []float64
	for _, n := range series.Thin(series.Rows(o.Settled...), 200) {
		distances = append(distances, curve.Nearest(s.State(n)).Distance)
	}
	return series.Quantile(distances, 0.9) < closedWidth
}

// OnCycleOrTorus reports whether the coordinates are functions of a few, so that a law of all would invent growth.
func (o *Orbit) OnCycleOrTorus() bool { return o.Regular || o.Closed() }

// AtRest reports whether the state has all but stopped moving on the given stretches.
func (o *Orbit) AtRest(stretches []series.Segment) bool {
	_, deviation := series.Moments(series.Gather(o.Geometry.States, o.Geometry.Dim, series.Thin(series.Rows(stretches...), 5000)), o.Geometry.Dim)
	return slices.Max(deviation) < restingSpread
}

// WithApproach returns the settled runs and the near parts of their transients.
// Near in the user's own units counts too: standardising magnifies a column that
// varies only in the transient.
func (o *Orbit) WithApproach() []series.Segment {
	near := o.Geometry.WithApproach(o.Settled, nearApproach*math.Sqrt(float64(o.Geometry.Dim)))
	for i, g := range o.proportional().WithApproach(o.Settled, nearInUnits) {
		near[i].From = min(near[i].From, g.From)
	}
	return near
}

// Periodic reports whether the whole record, with its transient, keeps to a few points.
func (o *Orbit) Periodic() bool {
	const few, same = 16, 1e-6
	var points [][]float64
	for n := 0; n < o.Geometry.Len() && len(points) <= few; n++ {
		x := o.Geometry.State(n)
		if !slices.ContainsFunc(points, func(p []float64) bool { return dense.Distance2(p, x) < same*same }) {
			points = append(points, x)
		}
	}
	return len(points) <= few
}
