package judge

import (
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/orbit"
	"github.com/deep-otd/dotd/data/internal/spectrum"
)

// Evidence is what a family knows of its fit. It holds findings, and no verdict.
// A family leaves at zero what it does not measure.
type Evidence struct {
	spectrum.Traits
	Error       float64 // on snapshots that the fit has not seen, as a share of the motion
	SharedError float64 // the share of an exponent by which all members of the ensemble may err alike
	Directions  int     // that the data samples

	OwnLaw       bool        // the law is the user's, so it may have growth that the record does not show
	Linear       bool        // no fit is clearly better than a linear one
	Map          bool        // the user says that the system is a map
	Biased       bool        // the method errs by an amount that it cannot measure
	Contradicted bool        // close passes of the record deny the fit's growth, whatever its penalty
	Resolved     bool        // the sampling resolves the motion, so what a flexible fit misses is no white noise
	ModelError   float64     // the share of the motion that the user's own model misses
	SolverMiss   SolverMiss  // of the user's solver
	StepBlur     float64     // the relative error of the solver's linearisation of one step
	Return       float64     // the usual distance between passes that L is fitted to, beside the attractor's size
	Embeddings   [][]float64 // the leading exponents in other delay embeddings
	Leftover     Leftover    // which the driver finds, for every family
	Locality     *Locality   // nil unless a differential equation was fitted to the record
	Local        bool        // the law is that equation
	Climb        *Climb      // nil unless the ladder chose the rank and the penalty
}

// Climb tells how far the exponents had settled where the ladder ended.
type Climb struct {
	Penalty Move  // between the chosen penalty and the nearest
	Rank    *Move // between the chosen rank and the one below, or nil if there is none
	Lacking bool  // the difference from the rank below is a measure of what further modes would change
	// Useless is the reason to give if the law misses too much. It takes that share, in per cent.
	Useless *note.Kind
}

// Move is a relative change of a spectrum: the largest of all, and that of the first exponent.
type Move struct{ All, First float64 }

// Large reports a move after which nothing is determined. Exponents near zero also move
// by chance, so the first must move too.
func (m Move) Large() bool { return m.All > Unsettled && m.First > steady }

// Shares of the motion that a law may miss.
const (
	Closed     = 0.01 // below it, a law lacks no mode that matters
	poorFit    = 0.15
	uselessLaw = 0.3 // of one form
	uselessFit = 0.4 // the best of many forms, so that the record itself is to blame
	poorModel  = 0.05
	usualModel = 0.3 // truncation alone can make the user's model miss this much of projected data
)

const (
	// Unsettled is the least Move that can be large, and steady the most that the first exponent may then move.
	Unsettled, steady = 0.2, 0.05
	// CloseReturn is the distance between passes, beside the size of the attractor, up
	// to which they can show its tangent space.
	CloseReturn = 0.05
	// SharedByFits is the usual SharedError, as found on systems whose exponents are known.
	SharedByFits = 0.005
)

// Doubt returns why no exponent of the fit can be trusted, or nothing.
func (e Evidence) Doubt() note.Note {
	switch {
	case e.Local && !e.Locality.Cause().None():
		return e.Locality.Cause()
	case e.Climb != nil && e.Locality != nil:
		return e.Locality.explain(e.Climb.doubt(e.Error), e.Error > uselessLaw)
	case e.Climb != nil:
		return e.Climb.doubt(e.Error)
	case e.Biased:
		return note.BiasedFit.With()
	case e.Error > uselessFit && e.Resolved:
		return note.Incomplete.With()
	case e.Error > uselessFit:
		return note.LikeNoise.With()
	case e.Contradicted:
		return note.PassesStay.With()
	case e.SolverMiss.foreign():
		return note.NotReproduced.With()
	case e.ModelError > usualModel:
		return note.NotFollowed.With()
	case e.Return >= CloseReturn:
		return note.NotRecurrent.With()
	}
	return note.Note{}
}

func (c *Climb) doubt(missed float64) note.Note {
	unconfirmed := c.Rank == nil && missed > Closed
	stillMoving := c.Lacking && c.Rank.Large()
	switch {
	case missed > uselessLaw:
		return c.Useless.With(percent(missed))
	case c.Penalty.Large():
		return note.TooLittleData.With()
	case unconfirmed || stillMoving:
		return note.TooFewModes.With()
	}
	return note.Note{}
}

// Warnings tells of the doubt and its cure, and of a fit that is poor short of doubt.
// It needs no marching, so it also serves snapshots in no order.
func (e Evidence) Warnings(o *orbit.Orbit) (warnings note.List) {
	doubt := e.Doubt()
	if e.Climb != nil {
		if !doubt.None() {
			warnings.Add(note.Unsettled, doubt)
		}
		return warnings
	}
	e.SolverMiss.warn(&warnings)
	cure := note.EmbedOrSampleMore.With()
	if o.Embedded() {
		cure = note.SampleMore.With()
	}
	if e.Error > poorFit && doubt.Kind != note.LikeNoise && doubt.Kind != note.Incomplete {
		warnings.Add(note.PoorFit, percent(e.Error), cure)
	}
	if e.ModelError > poorModel && doubt.None() {
		warnings.Add(note.ModelStrays, percent(e.ModelError))
	}
	switch doubt.Kind {
	case note.LikeNoise:
		warnings.Add(note.UselessFit, percent(e.Error), cure)
	case note.Incomplete:
		warnings.Add(note.PartOfASystem, percent(e.Error), note.GiveTheWhole.With())
	case note.PassesStay:
		warnings.Add(note.SpuriousGrowth)
	case note.NotFollowed:
		warnings.Add(note.ModelMisses, percent(e.ModelError))
	case note.NotRecurrent:
		warnings.Add(note.FewReturns)
	}
	return warnings
}

func percent(share float64) float64 { return 100 * min(share, 1) }
