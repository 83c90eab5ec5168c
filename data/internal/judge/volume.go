package judge

import "github.com/deep-otd/dotd/data/internal/note"

// checkVolume returns a reason if volumes expand, as they cannot on an attractor and do
// when its time is reversed. Each way of telling serves where those before it cannot.
func (j *judge) checkVolume() note.Note {
	var sum, sampledSum, errors float64
	for i, e := range j.all {
		sum += e.Rate
		errors += e.Error()
		if i == 0 || e.Reason.Kind != note.Unsampled {
			sampledSum += e.Rate
		}
	}
	first := j.all[0].Rate
	whole := len(j.all) == j.o.Raw.Dim && !j.Discrete // a map that folds may expand
	switch {
	case whole && sum >= max(significant*errors, negligible*j.o.Rate):
		j.notes.Add(note.PositiveSum, sum)
	case j.OwnLaw || !j.o.Chaotic(first) || sampledSum <= 0:
		return note.Note{}
	case whole && sum > first/2: // in spite of the damping, and however uncertain the fit
		j.notes.Add(note.PositiveSum, sum)
	case j.Divergence.Mean > max(significant*j.Divergence.Error, first):
		j.notes.Add(note.PositiveSum, j.Divergence.Mean)
	case !j.Discrete && first*j.o.Period() > 1 && j.o.Closed():
		j.notes.Add(note.RepellingCycle)
	case j.o.LooksReversed():
		j.notes.Add(note.PartsFasterAhead)
	default:
		return note.Note{}
	}
	return note.VolumesExpand.With()
}
