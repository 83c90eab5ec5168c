package main

import (
	"cmp"

	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/train"
)

// setTimeUnit gives the runs the unit that the user asks for, or else one that suits their dates.
// A given dt is in the user's own unit, so dates are then left as they are.
func (j *job) setTimeUnit(source *formats.Source) error {
	if j.model != nil {
		return takeTimeUnit(source, j.model, j.timeUnit)
	}
	unit := j.timeUnit
	if j.settings.Data.Dt == 0 {
		unit = cmp.Or(unit, source.SuitableTimeUnit())
	}
	if unit == "" {
		return nil
	}
	return source.SetTimeUnit(unit)
}

// takeTimeUnit gives runs the unit of a model's rates. stated is that of runs which name none, or "".
func takeTimeUnit(source *formats.Source, m *train.Model, stated string) error {
	if stated != "" {
		if err := source.SetTimeUnit(stated); err != nil {
			return err
		}
	}
	if formats.TimeUnitName(m.TimeUnit) == "" {
		return nil
	}
	return source.SetTimeUnit(m.TimeUnit)
}

// follow reads and prepares further records as those of a model were.
func (j *job) follow(m *train.Model) {
	j.settings.Data = m.Forcing.Settings(j.settings.Data)
	j.model = m
}
