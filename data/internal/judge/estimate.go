package judge

import (
	"cmp"
	"math"
	"slices"

	"github.com/deep-otd/dotd/data/internal/note"
)

// estimate finds the exponents, with the errors that are known before the self-check.
func (j *judge) estimate() {
	rates := j.Rates
	for i, sampling := range j.Sampling {
		e := Exponent{Rate: rates[i], Sampling: max(sampling, leastError*j.o.Rate), Fit: j.SharedError * math.Abs(rates[i])}
		e.Fit = math.Hypot(e.Fit, j.Scatter[i])
		if j.Imposed[i] > mostImposed {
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
	j.doubtFastDecay()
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
	const apartFoldings = 20 // of the gaps, for no other mode to mix with it
	i, length := NearestZero(rates), j.o.Raw.Duration(j.Chains)/float64(len(j.Chains))
	for k, rate := range rates {
		if j.Discrete || j.o.Raw.Driven() || k != i && math.Abs(rate-rates[i])*length < apartFoldings {
			return
		}
	}
	j.all[i].Sampling = min(j.all[i].Sampling, max(j.Swing[i], leastError*j.o.Rate))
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
		decays := i > 0 && rate < -missedZero*math.Abs(medians[0]) && (!j.o.Regular || j.o.Chaotic(-rate))
		if !decays && compared {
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
		j.notes.Add(note.OverEmbeddings, len(spectra), own[0])
	}
	slices.SortStableFunc(j.all, largestFirst)
}
