package judge

import (
	"math"
	"slices"

	"github.com/deep-otd/dotd/data/internal/spectrum"
)

// LacksModes reports whether only more exponents stand between v and a Kaplan–Yorke dimension.
func (v *Verdict) LacksModes() bool {
	j := v.judge
	chaotic := j.all[0].Rate > significant*j.all[0].Error()
	moreAreSampled := len(j.all) < min(j.o.Raw.Dim, j.Directions)
	allDetermined := !slices.ContainsFunc(j.all, func(e Exponent) bool { return !e.Determined() })
	return v.KaplanYorke == 0 && chaotic && moreAreSampled && allDetermined
}

// Extend finds the dimension with the further exponents of a wider measurement, which are judged like the first.
func (v *Verdict) Extend(wider spectrum.Measurement) {
	own := v.judge
	wide := Decide(own.o, own.Evidence, wider, own.modes).judge
	wide.all = slices.Concat(own.all, wide.all[min(len(own.all), len(wide.all)):])
	v.KaplanYorke = wide.dimension()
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
	found, _ := spectrum.KaplanYorke(rates)
	return found
}
