package formats

import (
	"slices"

	"github.com/deep-otd/dotd/data/formats/internal/clock"
	"github.com/deep-otd/dotd/data/input"
)

// TimeUnits lists the names of the units of time, shortest first. Their plurals and usual symbols are known too.
func TimeUnits() []string {
	return []string{"nanosecond", "microsecond", "millisecond", "second", "minute", "hour", "day", "week", "month", "year"}
}

// TimeUnitName returns the name among TimeUnits of a unit as a file writes it, or "".
func TimeUnitName(unit string) string {
	for _, name := range TimeUnits() {
		if clock.SecondsIn(name) == clock.SecondsIn(unit) {
			return name
		}
	}
	return ""
}

// SetTimeUnit converts the times of the runs to a unit. Those that name none are taken to have it already.
func (s *Source) SetTimeUnit(unit string) error {
	if clock.SecondsIn(unit) == 0 {
		return input.Errorf("%q is no unit of time: choose from %v", unit, TimeUnits())
	}
	for _, run := range s.Runs {
		run.convertTimes(unit)
	}
	return nil
}

// SuitableTimeUnit returns the day or the year for dates that are counted in seconds and lie hours or months apart, and otherwise "".
func (s *Source) SuitableTimeUnit() string {
	const hour, shortestMonth = 3600, 28 * 86400
	first := s.Runs[0]
	switch {
	case first.plan == nil || !first.plan.Dated || clock.SecondsIn(first.TimeUnit) != 1:
		return ""
	case first.Dt >= shortestMonth:
		return "year"
	case first.Dt >= hour:
		return "day"
	}
	return ""
}

func (r *Run) convertTimes(unit string) {
	var calendar clock.Scale
	if r.plan != nil && r.plan.TimeVar != nil {
		calendar.Calendar = r.plan.Calendar
	}
	own, wanted := clock.SecondsIn(r.TimeUnit), calendar.SecondsIn(unit)
	if own > 0 && clock.SecondsIn(unit) != own {
		ratio := wanted / calendar.SecondsIn(r.TimeUnit)
		r.Times = slices.Clone(r.Times) // runs may share them
		for i := range r.Times {
			r.Times[i] /= ratio
		}
		r.Dt /= ratio
		r.Origin /= ratio
		r.Notes = append(slices.Clone(r.Notes), "converted from "+r.TimeUnit)
	}
	r.TimeUnit = unit
}

// TimeOn returns a time of r on the clock of another record, as far as both tell their units and origins.
func (r Record) TimeOn(other Record, time float64) float64 {
	ratio := 1.0
	if own, wanted := clock.SecondsIn(r.TimeUnit), clock.SecondsIn(other.TimeUnit); own > 0 && wanted > 0 {
		ratio = own / wanted
	}
	return time*ratio + (r.Origin*ratio - other.Origin)
}
