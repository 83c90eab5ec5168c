package data

import (
	"cmp"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/driver"
	"github.com/deep-otd/dotd/data/internal/forcing"
	"github.com/deep-otd/dotd/data/internal/job"
	"github.com/deep-otd/dotd/data/internal/series"
)

// Forcing says what acts on a system from outside. Each state then ends with these values, in this
// order: the inputs, the parameter, and the cosine and the sine of the phase 2π·t/Period. They
// are not perturbed, so a mode is shorter than a state by Dim values.
type Forcing struct {
	Inputs    []string `json:"inputs,omitempty"`    // their names
	Parameter string   `json:"parameter,omitempty"` // its name, or ""
	Period    float64  `json:"period,omitempty"`    // or 0
	// Columns holds the place, from 0, of each input and then of the parameter among the
	// columns that were read; or −1 for one that came from elsewhere.
	Columns []int `json:"columns,omitempty"`
}

// Dim counts the values that end each state. It is 0 if f is nil.
func (f *Forcing) Dim() int {
	if f == nil {
		return 0
	}
	return series.Forcing(*f).Dim()
}

func newForcing(f series.Forcing) *Forcing {
	if f.Dim() == 0 {
		return nil
	}
	return (*Forcing)(&f)
}

// Sweep holds the exponents at each value of a parameter.
type Sweep struct {
	Values  []SweepValue // in rising order
	Changes []SignChange `json:",omitempty"`
	// Onsets are the values at which a state of rest that some run approaches loses its stability.
	Onsets []float64 `json:",omitempty"`
}

// SweepValue is the Spectrum at one value.
type SweepValue struct {
	Value      float64   `json:"value"`
	Recorded   bool      `json:"recorded"` // if not, the law was simulated there
	Exponents  []float64 `json:"exponents"`
	Errors     []float64 `json:"exponent_errors"`
	Determined []bool    `json:"determined"`
	Reasons    []string  `json:"reasons"`
}

// SignChange says that the first exponent has one sign at the value Low and another at High,
// the next at which it is determined. A sign is "negative", "zero" or "positive".
type SignChange struct {
	From string  `json:"from"`
	To   string  `json:"to"`
	Low  float64 `json:"low"`
	High float64 `json:"high"`
}

func newSweep(r *driver.Result) *Sweep {
	if r.Sweep == nil {
		return nil
	}
	sweep := &Sweep{Onsets: r.Onsets}
	for _, v := range r.Sweep {
		var s Spectrum
		for _, e := range v.Exponents {
			s.add(e)
		}
		sweep.Values = append(sweep.Values, SweepValue{v.Value, v.Recorded, s.Exponents, s.Errors, s.Determined, s.Reasons})
	}
	for _, change := range r.Changes {
		sweep.Changes = append(sweep.Changes, SignChange(change))
	}
	return sweep
}

// Split parts a new record of the system into its own columns and the values that end each of its
// states, [Rows][f.Dim()]. Of s it takes Dt, and Inputs and Parameter if the record does not hold
// them as the first records did. A record without States has no columns to name.
func (f *Forcing) Split(record formats.Record, s Settings) (formats.Record, []float64, error) {
	if f == nil {
		if s.Inputs != nil || s.Parameter != "" {
			return record, nil, input.Errorf("the model takes no inputs and no parameter: leave them out, or learn it with them")
		}
		return record, nil, nil
	}
	return forcing.SplitLike(series.Forcing(*f), record, forcing.Request{Inputs: s.Inputs, Parameter: s.Parameter, Dt: s.Dt})
}

// Settings returns s with the forcing of f, for further records of the system. What s names itself stays.
func (f *Forcing) Settings(s Settings) Settings {
	if f == nil {
		s.Inputs, s.Parameter, s.Period = []string{job.None}, job.None, 0
		return s
	}
	asked := forcing.Again(series.Forcing(*f), forcing.Request{Inputs: s.Inputs, Parameter: s.Parameter})
	s.Inputs, s.Parameter, s.Period = asked.Inputs, cmp.Or(asked.Parameter, job.None), asked.Period
	if s.Inputs == nil {
		s.Inputs = []string{job.None}
	}
	return s
}

// SetPhase writes the cosine and the sine of the phase at a time to the end of a state, if there is a period.
func (f *Forcing) SetPhase(state []float64, time float64) {
	if f != nil {
		series.Forcing(*f).SetPhase(state, time)
	}
}
