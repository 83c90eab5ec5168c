package judge

import (
	"math"

	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/orbit"
)

const (
	// Neighbours that part exponentially through shownFoldings show chaos, and through measuredFoldings its rate.
	shownFoldings, measuredFoldings = 2, 2.5
	witnessFactor                   = 3    // by which that rate must differ from a fit's to refute it
	mostApart                       = 2    // and by which it may differ from that of a fit for which it stands in
	roughFit                        = 0.05 // the error from which a fit is no better a witness
)

// hearTheRecord asks the record itself for the first exponent, with no law. That can refute a
// fit, and stand in for one that failed. It reports whether it did the latter.
func (j *judge) hearTheRecord() bool {
	first := j.all[0]
	if j.Error == 0 || j.Given || j.Biased || j.o.AtRest(j.Chains) || j.o.Raw.InputDim() > 0 {
		return false
	}
	if blamesTheFit(first.Reason) && !j.Discrete && j.isRegular() {
		j.takeAsRegular()
		return true
	}
	// A law of many coordinates is beyond neighbours, and a chaotic one of the whole state needs no witness.
	vouched := first.Determined() && (j.Solvable || !j.o.Embedded() && j.o.Chaotic(first.Rate))
	if vouched || j.Climb != nil || !first.Determined() && !blamesTheFit(first.Reason) {
		return false
	}
	seen := j.o.Divergence()
	chaotic := seen.Foldings > shownFoldings && j.o.Chaotic(seen.Rate) && !j.o.Repeats(j.Error)
	if first.Determined() {
		reason := j.crossExamine(seen, chaotic)
		if reason.None() {
			return false
		}
		j.distrust(reason)
	}
	return j.takeDivergence(seen, chaotic)
}

// crossExamine returns a reason if the record does not bear out a determined first exponent.
func (j *judge) crossExamine(seen orbit.Divergence, chaotic bool) note.Note {
	first := &j.all[0]
	agrees := first.Rate+first.Error() > seen.Rate/witnessFactor && first.Rate-first.Error() < seen.Rate*witnessFactor
	switch {
	case chaotic && !agrees:
		return note.NeighboursDiffer.With(seen.Rate)
	case chaotic && j.Error > roughFit:
		first.Fit = math.Hypot(first.Fit, (first.Rate-seen.Rate)/2)
	case j.o.Embedded() && !j.o.Chaotic(first.Rate) && !j.o.Closed() && !j.o.Repeats(j.Error):
		// A fit to delays finds no growth wherever it fails to unfold the attractor.
		return note.NotShownRegular.With()
	}
	return note.Note{}
}

// blamesTheFit reports a reason that another method might overcome.
func blamesTheFit(reason note.Note) bool {
	switch reason.Kind {
	case note.NoZero, note.FitsDisagree, note.Unsampled, note.LikeNoise, note.Incomplete, note.PassesStay, note.Forecastable, note.LinearLaw:
		return true
	}
	return false
}

func (j *judge) isRegular() bool { return j.o.SumOfTones() || j.o.Regular && j.o.Closed() }

// takeAsRegular gives a cycle its one zero, and a torus its first two.
func (j *judge) takeAsRegular() {
	j.notes = append(j.notes[:j.recordNotes], note.Regular.With(j.all[0].Rate))
	zeros := 2
	if j.o.Closed() || j.Directions < 2 {
		zeros = 1
	}
	for i, e := range j.all {
		j.all[i] = Exponent{Sampling: j.o.Sheared()}
		if i >= zeros {
			j.all[i].Rate, j.all[i].Reason = min(e.Rate, 0), note.Unsampled.With()
			j.all[i].Fit = e.Fit
		}
	}
}

// takeDivergence replaces a first exponent that is not determined, and reports whether it now is.
// Noise through a filter can part exponentially too, so some law must have beaten a linear one.
func (j *judge) takeDivergence(seen orbit.Divergence, chaotic bool) bool {
	fitted := j.all[0]
	worthAGuess := chaotic || j.o.Embedded() && !j.o.Repeats(j.Error)
	if !j.o.Chaotic(seen.Rate) || !worthAGuess {
		return false
	}
	measured := chaotic && seen.Foldings > measuredFoldings && !j.Linear && j.doubt.None()
	fitIsClose := j.Error < roughFit && !j.o.Embedded()
	if fitIsClose && !measured {
		return false // its own figure is the better guess
	}
	// Where both find chaos, but at rates far apart, neither is known to be right.
	farApart := max(fitted.Rate/seen.Rate, seen.Rate/fitted.Rate) > mostApart
	if j.o.Chaotic(fitted.Rate) && (farApart || !measured) {
		return false
	}
	if measured {
		j.distrust(note.OnlyNeighbours.With())
		j.all[0] = Exponent{Rate: seen.Rate, Fit: seen.Error}
		j.notes.Add(note.FromDivergence, fitted.Reason, fitted.Rate)
	} else {
		j.all[0] = Exponent{Rate: seen.Rate, Fit: seen.Rate, Reason: fitted.Reason}
		j.notes.Add(note.GuessedByDivergence, fitted.Rate)
	}
	for i := range j.all {
		j.all[i].Rate = min(j.all[i].Rate, seen.Rate)
	}
	return measured
}

// distrust gives a reason to each exponent that has none.
func (j *judge) distrust(reason note.Note) {
	for i := range j.all {
		e := &j.all[i]
		e.Reason = e.Reason.Or(reason)
		e.Fit = max(e.Fit, math.Abs(e.Rate))
	}
}
