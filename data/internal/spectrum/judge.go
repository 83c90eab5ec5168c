package spectrum

import (
	"cmp"
	"math"
	"slices"

	"github.com/deep-otd/dotd/data/internal/note"
)

// Rates are in units of the record's typical rate, and times in its periods.
const (
	// significant is the number of uncertainties beyond which a difference is real.
	significant = 3
	byChance    = 1.5  // and within which it says nothing
	leastError  = 1e-6 // no exponent is known better, in view of the marching
	// An exponent is not determined if fits differ by mostScatter of it, or of the first,
	// or of leastScale; nor if the damping decides mostImposed of it.
	mostScatter, leastScale, mostImposed = 0.3, 0.05, 0.1
	negligible                           = 0.02 // an exponent, or a sum, that may count as zero
	// The exponent nearest zero is not the flow's if it is this share of the first.
	missedZero, missedZeroOfMap = 0.5, 0.2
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

// Error is the exponent's standard uncertainty.
func (e Exponent) Error() float64 { return math.Hypot(e.Sampling, e.Fit) }

// judge turns what a marcher found into a Result.
type judge struct {
	*marcher
	*Result
	spread spread
	all    []Exponent // of all marched modes, largest first
}

// verdicts gives each exponent its uncertainty and verdict.
func (j *judge) verdicts() {
	j.estimate()
	doubt := j.Doubt.Or(j.checkRecord())
	stationary, told := doubt.None(), len(j.Notes)
	if stationary {
		doubt = j.checkGrowth().Or(j.checkZero()).Or(j.checkVolume())
	}
	for i := range j.all {
		e := &j.all[i]
		if e.Fit > mostScatter*max(math.Abs(e.Rate), j.all[0].Rate, leastScale*j.o.Rate) {
			e.Reason = e.Reason.Or(note.FitsDisagree.With())
		}
		if e.Reason = doubt.Or(e.Reason); !e.Reason.None() {
			e.Fit = max(e.Fit, math.Abs(e.Rate))
		}
	}
	if stationary && !j.all[0].Reason.None() && j.Error > 0 && !j.Discrete && !j.o.AtRest(j.chains) && j.o.SumOfTones() {
		j.Notes = j.Notes[:told]
		j.takeAsTones()
	}
	j.Exponents, j.KaplanYorke = j.all[:j.Settings.Modes], j.dimension()
	if doubt.None() {
		j.warnOfExponents()
	}
}

// estimate finds the exponents, with the errors that are known before the self-check.
func (j *judge) estimate() {
	rates := j.exponents()
	for i, sampling := range j.samplingErrors(rates) {
		e := Exponent{Rate: rates[i], Sampling: max(sampling, leastError*j.o.Rate), Fit: j.SharedError * math.Abs(rates[i])}
		if e.Fit = math.Hypot(e.Fit, j.spread.scatter[i]); j.spread.imposed[i] > mostImposed {
			e.Reason = note.Unsampled.With()
		}
		// The step of a sampled flow hides its fastest contraction below the error of the fit.
		if fall := -e.Rate * j.o.Raw.Dt; j.Discrete && fall > 0 && !j.Given && !j.Map && !j.Solvable && !j.o.Leaps() {
			e.Fit = math.Hypot(e.Fit, hiddenDecay*min(1, fall)*e.Rate)
		}
		j.all = append(j.all, e)
	}
	j.narrowFlow(rates)
	slices.SortStableFunc(j.all, largestFirst)
	if j.o.Embedded() {
		j.compareEmbeddings()
	}
	for i := j.Directions; i < len(j.all); i++ {
		j.all[i].Reason = note.Unsampled.With()
	}
}

// narrowFlow lowers the sampling error of the flow's own exponent. The stretch along a flow
// is the logarithm of its speed, which swings but does not wander as the others do.
func (j *judge) narrowFlow(rates []float64) {
	const lagShare, apartFoldings = 0.25, 20 // of a chain; of the gaps, for no other mode to mix with it
	i, length := NearestZero(rates), j.o.Raw.Duration(j.chains)/float64(len(j.chains))
	for k, rate := range rates {
		if j.Discrete || k != i && math.Abs(rate-rates[i])*length < apartFoldings {
			return
		}
	}
	j.all[i].Sampling = min(j.all[i].Sampling, max(j.endErrors(rates, lagShare*length)[i], leastError*j.o.Rate))
}

func largestFirst(a, b Exponent) int { return cmp.Compare(b.Rate, a.Rate) }

// Medians returns the median of each exponent that all spectra have.
func Medians(spectra [][]float64) (medians []float64) {
	for i := range slices.MinFunc(spectra, func(a, b []float64) int { return len(a) - len(b) }) {
		var rates []float64
		for _, s := range spectra {
			rates = append(rates, s[i])
		}
		slices.Sort(rates)
		medians = append(medians, (rates[len(rates)/2]+rates[(len(rates)-1)/2])/2)
	}
	return medians
}

// compareEmbeddings takes each exponent's median over the embeddings, and their spread
// for its error. Decay is another matter: spare copies add rates of their own among the
// system's, and the record shows a rate only where the attractor is thick.
func (j *judge) compareEmbeddings() {
	own := make([]float64, len(j.all))
	for i, e := range j.all {
		own[i] = e.Rate
	}
	spectra := append(slices.Clone(j.Embeddings), own)
	medians, sum := Medians(spectra), 0.0
	for i := range j.all {
		e, compared := &j.all[i], len(spectra) > 1 && i < len(medians)
		rate := e.Rate
		if compared {
			rate = medians[i]
		}
		if decays := i > 0 && !j.o.Regular && rate < -missedZero*math.Abs(medians[0]); !decays && compared {
			e.Rate, e.Fit = rate, j.SharedError*math.Abs(rate)
			for _, s := range spectra {
				e.Fit = math.Hypot(e.Fit, (s[i]-rate)/math.Sqrt(float64(len(spectra)-1)))
			}
		} else if decays && (sum < leastThickness*-e.Rate || len(spectra) > 1) {
			e.Rate, e.Reason = min(e.Rate, rate), note.Unsampled.With()
		}
		sum += e.Rate
	}
	if len(spectra) > 1 {
		j.Notes.Add(note.OverEmbeddings, len(spectra), own[0])
	}
	slices.SortStableFunc(j.all, largestFirst)
}

// checkGrowth returns a reason if the first exponent is positive but the record is not chaotic.
func (j *judge) checkGrowth() (reason note.Note) {
	first := j.all[0]
	switch {
	case first.Rate <= 0 || j.Given && !j.o.Regular:
	case !j.o.Chaotic(first.Rate), !j.Solvable && !j.Given && first.Rate*j.o.Raw.Duration(j.chains) < leastLyapunovTimes:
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

// takeAsTones gives a sum of tones its exponents: one zero on a cycle, and at least two on a torus.
func (j *judge) takeAsTones() {
	j.Notes.Add(note.Tones, j.all[0].Rate)
	zeros := 2
	if j.o.Closed() || j.Directions < 2 {
		zeros = 1
	}
	for i, e := range j.all {
		if j.all[i] = (Exponent{Sampling: j.o.Sheared()}); i >= zeros {
			j.all[i].Rate, j.all[i].Reason = min(e.Rate, 0), note.Unsampled.With()
			j.all[i].Fit = e.Fit
		}
	}
}

// checkRecord warns of a record that is on no attractor or sees too little of
// one, and returns the reason.
func (j *judge) checkRecord() note.Note {
	o := j.o
	if !o.Drift.None() {
		j.Notes.Add(note.Drifts, o.Drift)
		return note.NotStationary.With(o.Drift)
	}
	if perPeriod := o.Period() / o.Raw.Dt; perPeriod < coarsePeriod && !j.Discrete && j.Doubt.None() {
		j.Notes.Add(note.CoarseSampling, perPeriod)
	}
	if periods := o.Raw.Duration(o.Raw.Segments) / o.Period(); periods < leastPeriods {
		j.Notes.Add(note.FewPeriods, periods)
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
	case o.AtRest(j.chains):
		j.Notes.Add(note.AtRest)
		return reason
	case last.Rate > last.Error() && len(j.all) < o.Raw.Dim: // the zero lies among the modes that were not marched
		return reason
	case j.Map && miss > nearest.Error(), j.surelyMap() && miss > max(significant*nearest.Error(), missedZeroOfMap*first.Rate):
		j.Notes.Add(note.MapHasNoZero)
		// On a periodic orbit the only offsets are the noise's, and they vanish at once.
		if first.Rate < 0 && !j.Solvable && !j.Given && o.Raw.Duration(o.Settled) == o.Raw.Duration(o.Raw.Runs()) {
			return note.Unsampled.With()
		}
		return reason
	}
	j.Notes.Add(note.ZeroCheck, nearest.Rate, nearest.Error())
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
		j.Notes.Add(note.ZeroCheckFails, nearest.Rate)
		return note.NoZero.With()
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
	return !j.Given && len(j.Embeddings) == 0 && j.o.Raw.Dim <= wholeSpectrumDim
}

// restoreZero gives the second exponent's error back to its neighbours. An error in L
// mixes modes, the more the closer their exponents, but keeps the growth of the volume
// that they span; and the flow's own share of that growth is known to be zero.
func (j *judge) restoreZero(miss float64) {
	first, flow, third := &j.all[0], &j.all[1], &j.all[2]
	above, below := first.Rate-flow.Rate, flow.Rate-third.Rate
	moved := miss * below * below / (above*above + below*below)
	if math.Abs(moved) > first.Sampling {
		j.Notes.Add(note.ZeroRestored, first.Rate)
	}
	first.Rate, flow.Rate, third.Rate = first.Rate+moved, flow.Rate-miss, third.Rate+miss-moved
}

// surelyMap reports whether a missing zero shows a map, and not a poor fit to an undersampled flow.
func (j *judge) surelyMap() bool {
	return j.Discrete && (j.Solvable || j.Error < closeMap && j.o.Leaps())
}

// checkVolume returns a reason if the whole spectrum sums to more than zero, which
// that of an attractor cannot.
func (j *judge) checkVolume() note.Note {
	sum, errors := 0.0, 0.0
	for _, e := range j.all {
		sum, errors = sum+e.Rate, errors+e.Error()
	}
	if len(j.all) < j.o.Raw.Dim || j.Discrete || sum < max(significant*errors, negligible*j.o.Rate) {
		return note.Note{}
	}
	j.Notes.Add(note.PositiveSum, sum)
	return note.VolumesExpand.With()
}

// warnOfExponents warns of what the exponents themselves show.
func (j *judge) warnOfExponents() {
	all, modes, duration := j.all, j.Settings.Modes, j.o.Raw.Duration(j.chains)
	if first := all[0]; first.Reason.None() && first.Rate > 2*first.Error() && first.Rate*duration < leastLyapunovTimes {
		j.Notes.Add(note.FewLyapunovTimes, first.Rate*duration)
	}
	for i := 1; i < len(all) && i <= modes; i++ {
		if a, b := all[i-1], all[i]; a.Reason.None() && b.Reason.None() && (a.Rate-b.Rate)*duration < partingFoldings {
			j.Notes.Add(note.CloseExponents, i, i+1)
		}
	}
	if i := slices.IndexFunc(j.spread.wobble[:modes], func(w float64) bool { return w > mostWobble }); i >= 0 && all[i].Reason.None() {
		j.Notes.Add(note.UncertainMode, i+1, j.spread.wobble[i])
	}
	if i := slices.IndexFunc(all[:modes], func(e Exponent) bool { return !e.Reason.None() }); i >= 0 {
		cure := note.GiveLongerRecord
		if all[i].Reason.Kind == note.Unsampled {
			cure = note.IncludeTransients
		}
		j.Notes.Add(note.Undetermined, i+1, all[i].Reason, cure.With())
	}
}

// dimension returns the Kaplan–Yorke dimension, or 0 if it needs an exponent that
// is not determined. The flow's own exponent counts as zero, and on a cycle or a
// torus so does every other that is zero within its error.
func (j *judge) dimension() float64 {
	var rates []float64
	flow := j.flow()
	for i, e := range j.all {
		if !e.Reason.None() {
			break
		}
		if math.Abs(e.Rate) < significant*e.Error() && (i == flow || j.o.Regular) {
			e.Rate = 0
		}
		rates = append(rates, e.Rate)
	}
	found, _ := kaplanYorke(rates)
	return found
}
