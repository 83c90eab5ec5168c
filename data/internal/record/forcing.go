package record

import (
	"slices"

	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/forcing"
	"github.com/deep-otd/dotd/data/internal/job"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/kernels/dense"
)

// forced holds the inputs of some records, until their series has been read.
type forced struct {
	inputs *series.Inputs // nil if there are none
	found  bool           // the parameter was not named
}

// splitForcing takes the inputs and the parameter out of the records. It names in s a parameter that it finds.
func splitForcing(records []formats.Record, s *job.Settings) ([]formats.Record, forced, error) {
	var f forced
	if err := series.Check(records); err != nil {
		return nil, f, err
	}
	if s.Parameter == "" && s.FitsItsOwnLaw() {
		s.Parameter = forcing.FindParameter(records)
		f.found = s.Parameter != ""
	}
	records, err := f.split(records, *s)
	return records, f, err
}

// forcingOfFields reads the inputs of runs, which hold none of them.
func forcingOfFields(runs []*formats.Run, s job.Settings) (f forced, err error) {
	var records []formats.Record
	for _, run := range runs {
		record := run.Record
		record.States = nil
		records = append(records, record)
	}
	_, err = f.split(records, s)
	return f, err
}

func (f *forced) split(records []formats.Record, s job.Settings) (free []formats.Record, err error) {
	asked := forcing.Request{Inputs: s.Inputs, Parameter: s.Parameter, Period: s.Period, Dt: s.Dt}
	if s.DeniesForcing() {
		asked.Inputs = nil
	}
	if s.Parameter == job.None {
		asked.Parameter = ""
	}
	free, f.inputs, err = forcing.Split(records, asked)
	switch {
	case err != nil:
		return nil, err
	case f.inputs != nil && s.System != nil:
		return nil, input.Errorf("a System has no inputs: leave out inputs, period and parameter, or leave out the System")
	case len(s.At) > 0 && asked.Parameter == "":
		return nil, input.Errorf("--at lists values of a parameter, and the runs have none: name it with --parameter")
	case len(s.At) > 0 && len(asked.Inputs) > 0:
		return nil, input.Errorf("the law cannot be simulated at other values, where its inputs are not known: leave out --at")
	}
	return free, nil
}

// attach gives raw its inputs, and leaves out the snapshots that lack one.
func (f forced) attach(raw *series.Series) error {
	if f.inputs == nil {
		return nil
	}
	raw.Inputs = f.inputs
	raw.KeepOnly(func(n int) bool { return dense.Finite(raw.Input(n)) })
	if raw.Len() == 0 {
		return input.Errorf("every snapshot lacks an input: leave out the inputs that are empty")
	}
	if name := f.inputs.Parameter; name != "" {
		raw.CutAtParameter()
		if f.found {
			raw.Notes.Add(note.ParameterFound, name)
		}
	}
	forcing.SetPhases(raw)
	return nil
}

// checkPeriod refuses a period that the snapshots cannot show. It sets the phases anew, since the times may have been mended.
func checkPeriod(raw *series.Series) error {
	const fewestSnapshots = 2
	period := raw.Forcing().Period
	if period > 0 && period < fewestSnapshots*raw.Dt*(1-series.SameStep) {
		return input.Errorf("the period %g is shorter than two time steps of %g: give it in the record's unit of time, or leave it out", period, raw.Dt)
	}
	forcing.SetPhases(raw)
	return nil
}

// WithPeriod returns r with the phase of that period among its inputs.
func (r *Record) WithPeriod(period float64) *Record {
	old := r.Series
	inputs := &series.Inputs{Forcing: old.Forcing()}
	inputs.Period = 0
	kept := inputs.Dim()
	inputs.Period = period
	inputs.Values = make([]float64, r.Rows*inputs.Dim())

	raw := *old
	raw.Inputs, raw.Notes = inputs, slices.Clone(old.Notes)
	for n := range raw.Len() {
		copy(raw.Input(n)[:kept], old.Input(n))
	}
	forcing.SetPhases(&raw)

	other := *r
	other.Series, other.found = &raw, nil
	other.Settings.Period = period
	return &other
}
