package forcing

import (
	"math"

	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/data/internal/weak"
)

const (
	// A law of many coordinates is driven by mostHarmonics of a period, of which the first
	// coupledHarmonics also vary its linear part. Each needs harmonicSnapshots to a cycle.
	mostHarmonics, coupledHarmonics, harmonicSnapshots = 6, 2, 3
	// A parameter may enter as its inverse, as a Reynolds number does, so it has this degree where its values allow.
	parameterDegree = 2
)

// Term is a function of the inputs u, of about unit size: a power of (u[Input] − Mean)/Scale,
// or else a harmonic of the phase.
type Term struct {
	Input, Power int
	Mean, Scale  float64
	Harmonic     int
	Sine         bool
	Coupled      bool // it multiplies the state too
}

// At returns the term's value.
func (t Term) At(u []float64) float64 {
	if t.Harmonic == 0 {
		return math.Pow((u[t.Input]-t.Mean)/t.Scale, float64(t.Power))
	}
	angle := float64(t.Harmonic) * math.Atan2(u[len(u)-1], u[len(u)-2])
	if t.Sine {
		return math.Sqrt2 * math.Sin(angle)
	}
	return math.Sqrt2 * math.Cos(angle)
}

// TermsOf returns those by which the inputs of s enter a law of many coordinates.
func TermsOf(s *series.Series) (terms []Term) {
	if s.Inputs == nil {
		return nil
	}
	f, given := s.Forcing(), s.InputSeries()
	mean, deviation := series.Moments(given.States, given.Dim)
	add := func(j, degree int) {
		for power := 1; power <= degree && deviation[j] > 0; power++ {
			terms = append(terms, Term{Input: j, Power: power, Mean: mean[j], Scale: deviation[j], Coupled: true})
		}
	}
	for j := range f.Inputs {
		add(j, 1)
	}
	if f.Parameter != "" {
		add(len(f.Inputs), min(parameterDegree, len(s.ParameterValues())-1))
	}
	// Over less than a cycle the harmonics are hardly independent.
	most := mostHarmonics
	if s.Duration(s.Segments) < f.Period {
		most = 1
	}
	for k := 1; k <= most && f.Period >= harmonicSnapshots*float64(k)*s.Dt; k++ {
		coupled := k <= coupledHarmonics
		terms = append(terms, Term{Harmonic: k, Coupled: coupled}, Term{Harmonic: k, Sine: true, Coupled: coupled})
	}
	return terms
}

// Evenly returns the terms along s, at the times of weak.Even(s). It is nil if there are none.
func Evenly(terms []Term, s *series.Series) *series.Series {
	if terms == nil {
		return nil
	}
	values := make([]float64, 0, s.Len()*len(terms))
	for n := range s.Len() {
		for _, t := range terms {
			values = append(values, t.At(s.Input(n)))
		}
	}
	return weak.Even(s.WithStates(values))
}
