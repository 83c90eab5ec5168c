// Package judge is the only place where evidence becomes a verdict, so that each check
// holds on every route. Doubt weighs what a family knows of its fit before any marching.
// Decide then adds what the marching measured, and checks it against the record.
package judge

import (
	"math"

	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/orbit"
	"github.com/deep-otd/dotd/data/internal/spectrum"
)

// Rates are in units of the record's typical rate, and times in its periods.
const (
	// significant is the number of uncertainties beyond which a difference is real.
	significant = 3
	byChance    = 1.5  // and within which it says nothing
	leastError  = 1e-6 // no exponent is known better, in view of the marching
	// An exponent is not determined if fits differ by mostScatter of it, or of the first;
	// nor if the damping decides mostImposed of it.
	mostScatter, mostImposed = 0.3, 0.1
	negligible               = 0.02 // an exponent, or a sum, that may count as zero
	// The exponent nearest zero is not the flow's if it is this share of the first.
	missedZero, missedZeroOfMap = 0.5, 0.2
	strainedZero                = 0.1  // and is warned of from this share on
	closeMap                    = 0.05 // the error of a fit that can tell a map from an undersampled flow
	closeFit                    = 5e-3 // and of one that is believed before nearby trajectories
	coarsePeriod                = 16   // snapshots, below which differences lose accuracy
	leastPeriods                = 3
	leastLyapunovTimes          = 20  // below which the sampling error is itself uncertain
	partingFoldings             = 3   // of the gap between two exponents, for their modes to part
	leastThickness              = 0.2 // of the attractor along a direction, as a Kaplan–Yorke dimension
	hiddenDecay                 = 0.3 // the share by which a map errs in a decay of one e-folding a step
	mostWobble                  = 0.1 // a mean distance, about 25°
)

// Exponent is one line of a spectrum.
type Exponent struct {
	Rate          float64
	Sampling, Fit float64   // the two parts of its uncertainty
	Reason        note.Note // why it is not determined
}

// Error is the exponent's standard uncertainty.
func (e Exponent) Error() float64 { return math.Hypot(e.Sampling, e.Fit) }

// Determined reports whether the data can tell the exponent.
func (e Exponent) Determined() bool { return e.Reason.None() }

// Verdict holds the exponents that were asked for.
type Verdict struct {
	Exponents   []Exponent // largest first
	KaplanYorke float64    // 0 if it needs an exponent that is not determined
	Notes       note.List
	Lawless     bool // the first exponent is read from the record itself, so the fit's own warnings are beside the point

	judge *judge
}

// judge holds all that is known of one fit.
type judge struct {
	o *orbit.Orbit
	Evidence
	spectrum.Measurement
	modes int        // asked for
	doubt note.Note  // from before the marching
	all   []Exponent // of all marched modes, largest first
	notes note.List

	recordNotes int // how many of them are of the record, and hold whatever becomes of the fit
	lawless     bool
}

// Decide gives each of the first exponents its uncertainty and verdict.
func Decide(o *orbit.Orbit, e Evidence, m spectrum.Measurement, modes int) *Verdict {
	j := &judge{o: o, Evidence: e, Measurement: m, modes: modes, doubt: e.Doubt()}
	j.decide()
	return &Verdict{Exponents: j.all[:modes], KaplanYorke: j.dimension(), Notes: j.notes, Lawless: j.lawless, judge: j}
}

func (j *judge) decide() {
	j.estimate()
	unfit := j.checkRecord()
	j.recordNotes = len(j.notes)
	doubt := j.doubt.Or(unfit)
	if doubt.None() {
		doubt = j.checkRuns().Or(j.checkLeftover()).Or(j.checkGrowth()).Or(j.checkZero()).Or(j.checkVolume())
	}
	for i := range j.all {
		e := &j.all[i]
		if e.Fit > mostScatter*max(math.Abs(e.Rate), j.all[0].Rate, spectrum.LeastScale*j.o.Rate) {
			e.Reason = e.Reason.Or(j.disagreement())
		}
		e.Reason = doubt.Or(e.Reason)
		if !e.Determined() {
			e.Fit = max(e.Fit, math.Abs(e.Rate))
		}
	}
	j.lawless = unfit.None() && j.hearTheRecord()
	if doubt.None() && !j.lawless {
		j.warnOfExponents()
	}
}

// disagreement is the reason to give where fits differ. All must, if the state leaves much of a smooth motion untold.
func (j *judge) disagreement() note.Note {
	if j.Resolved && j.Error > uselessLaw {
		return note.Incomplete.With()
	}
	return note.FitsDisagree.With()
}
