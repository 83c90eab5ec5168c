package judge

import (
	"cmp"
	"math"
	"slices"

	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/series"
)

// checkGrowth returns a reason if the first exponent is positive but the record is not chaotic.
func (j *judge) checkGrowth() (reason note.Note) {
	first := j.all[0]
	switch {
	case first.Rate <= 0 || j.Given && !j.o.Regular:
	case !j.o.Chaotic(first.Rate), !j.Solvable && !j.Given && first.Rate*j.o.Raw.Duration(j.Chains) < leastLyapunovTimes:
		for i := range j.all {
			j.all[i].Sampling = max(j.all[i].Sampling, min(first.Rate, math.Abs(j.all[i].Rate))/2)
		}
	case j.Given:
	case j.Linear:
		reason = note.LinearLaw.With()
	case !j.Solvable && len(j.Embeddings) == 0 && j.Error > closeFit && j.o.Overstates(first.Rate):
		reason = note.PassesStay.With()
	case j.o.Forecastable(first.Rate, j.Error):
		reason = note.Forecastable.With()
	}
	return reason
}

// checkRecord warns of a record that is on no attractor or sees too little of
// one, and returns the reason.
func (j *judge) checkRecord() note.Note {
	o := j.o
	if !o.Drift.None() {
		j.notes.Add(note.Drifts, o.Drift)
		return note.NotStationary.With(o.Drift)
	}
	if perPeriod := o.Period() / o.Raw.Dt; perPeriod < coarsePeriod && !j.Discrete && j.doubt.None() {
		j.notes.Add(note.CoarseSampling, perPeriod)
	}
	if periods := o.Raw.Duration(o.Raw.Segments) / o.Period(); periods < leastPeriods {
		j.notes.Add(note.FewPeriods, periods)
		return note.TooShort.With()
	}
	return note.Note{}
}

// NearestZero returns the place of the rate that is nearest zero.
func NearestZero(rates []float64) int {
	return slices.Index(rates, slices.MinFunc(rates, func(a, b float64) int { return cmp.Compare(math.Abs(a), math.Abs(b)) }))
}

// flow returns the place of the exponent that may be the flow's own.
func (j *judge) flow() int {
	var rates []float64
	for _, e := range j.all {
		rates = append(rates, e.Rate)
	}
	return NearestZero(rates)
}

// checkZero uses the exponent along a flow, which is zero, to measure the error
// of the fit. It returns a reason if the check fails outright.
func (j *judge) checkZero() (reason note.Note) {
	o, first, last, nearest := j.o, j.all[0], j.all[len(j.all)-1], j.all[j.flow()]
	miss := math.Abs(nearest.Rate)
	switch {
	case o.Raw.Driven():
		return reason
	case o.AtRest(j.Chains):
		j.notes.Add(note.AtRest)
		return reason
	case last.Rate > last.Error() && len(j.all) < o.Raw.Dim: // the zero lies among the modes that were not marched
		return reason
	case j.Map && miss > nearest.Error(), j.surelyMap() && miss > max(significant*nearest.Error(), missedZeroOfMap*first.Rate):
		j.notes.Add(note.MapHasNoZero)
		// On a periodic orbit the only offsets are the noise's, and they vanish at once.
		if first.Rate < 0 && !j.Solvable && !j.Given && o.Raw.Duration(o.Settled) == o.Raw.Duration(o.Raw.Runs()) {
			return note.Unsampled.With()
		}
		return reason
	}
	j.notes.Add(note.ZeroCheck, nearest.Rate, nearest.Error())
	// What sampling cannot explain is the fit's error, which the others share.
	chance := byChance * nearest.Sampling
	excess := math.Sqrt(max(0, miss*miss-chance*chance))
	for i := range j.all {
		j.all[i].Fit = max(j.all[i].Fit, excess)
	}
	j.allowSecondZero()
	if excess > 0 && j.flow() == 1 && len(j.all) > 2 && first.Rate > 0 && j.mixesModes() {
		j.restoreZero(excess * excess / nearest.Rate)
	}
	if miss > max(significant*nearest.Sampling, missedZero*first.Rate, negligible*o.Rate) {
		j.notes.Add(note.ZeroCheckFails, nearest.Rate)
		return note.NoZero.With()
	}
	if miss > max(significant*nearest.Error(), strainedZero*first.Rate, strainedZero*negligible*o.Rate) {
		j.notes.Add(note.ZeroCheckStrained, miss/nearest.Error(), nearest.Rate)
	}
	return reason
}

// allowSecondZero widens the errors of the flow's neighbours, if they may be the zero of a
// symmetry. An error ε in a matrix splits a double eigenvalue by about √ε, in all fits alike.
func (j *judge) allowSecondZero() {
	const splitting, mostSplit = 1.5, 0.25 // in units of the first exponent
	split, flow := min(splitting*math.Sqrt(j.Error), mostSplit)*j.all[0].Rate, j.flow()
	for _, i := range []int{flow - 1, flow + 1} {
		if i > 0 && i < len(j.all) && !j.Solvable && !j.Given && math.Abs(j.all[i].Rate) < significant*split {
			j.all[i].Fit = max(j.all[i].Fit, min(split, math.Abs(j.all[i].Rate)))
		}
	}
}

// mixesModes reports whether L is one fit in few dimensions.
func (j *judge) mixesModes() bool {
	return !j.Given && len(j.Embeddings) == 0 && j.o.Raw.Dim <= series.FewDimensions
}

// restoreZero gives the second exponent's error back to its neighbours. An error in L
// mixes modes, the more the closer their exponents, but keeps the growth of the volume
// that they span; and the flow's own share of that growth is known to be zero.
func (j *judge) restoreZero(miss float64) {
	first, flow, third := &j.all[0], &j.all[1], &j.all[2]
	above, below := first.Rate-flow.Rate, flow.Rate-third.Rate
	moved := miss * below * below / (above*above + below*below)
	if math.Abs(moved) > first.Sampling {
		j.notes.Add(note.ZeroRestored, first.Rate)
	}
	first.Rate, flow.Rate, third.Rate = first.Rate+moved, flow.Rate-miss, third.Rate+miss-moved
}

// surelyMap reports whether a missing zero shows a map, and not a poor fit to an undersampled flow.
func (j *judge) surelyMap() bool {
	return j.Discrete && (j.Solvable || j.Error < closeMap && j.o.Leaps())
}

// warnOfExponents warns of what the exponents themselves show.
func (j *judge) warnOfExponents() {
	all, modes, duration := j.all, j.modes, j.o.Raw.Duration(j.Chains)
	if first := all[0]; first.Reason.None() && first.Rate > 2*first.Error() && first.Rate*duration < leastLyapunovTimes {
		j.notes.Add(note.FewLyapunovTimes, first.Rate*duration)
	}
	for i := 1; i < len(all) && i <= modes; i++ {
		if a, b := all[i-1], all[i]; a.Reason.None() && b.Reason.None() && (a.Rate-b.Rate)*duration < partingFoldings {
			j.notes.Add(note.CloseExponents, i, i+1)
		}
	}
	if i := slices.IndexFunc(j.Wobble[:modes], func(w float64) bool { return w > mostWobble }); i >= 0 && all[i].Reason.None() {
		j.notes.Add(note.UncertainMode, i+1, j.Wobble[i])
	}
	if i := slices.IndexFunc(all[:modes], func(e Exponent) bool { return !e.Reason.None() }); i >= 0 {
		cure := note.GiveLongerRecord
		switch all[i].Reason.Kind {
		case note.Unsampled:
			cure = note.IncludeTransients
		case note.Incomplete:
			cure = note.GiveTheWhole
		}
		j.notes.Add(note.Undetermined, i+1, all[i].Reason, cure.With())
	}
}
