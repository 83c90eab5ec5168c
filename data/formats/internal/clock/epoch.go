package clock

import (
	"math"
	"time"
)

// Epoch returns the date that the scale counts from, in seconds after 1970 or, in a model's calendar,
// after its year 0. ok is false if it names none.
func (s Scale) Epoch() (seconds float64, ok bool) {
	days, seconds, known := s.origin()
	_, date := s.split()
	return float64(days)*day + seconds, known && date != ""
}

// SecondsIn is the function of that name in the scale's calendar, whose years may be shorter.
func (s Scale) SecondsIn(unit string) float64 {
	seconds := SecondsIn(unit)
	days := map[string]float64{"360_day": 360, "noleap": 365, "all_leap": 366}[s.calendar()]
	if seconds < month || days == 0 {
		return seconds
	}
	return seconds / (12 * month) * days * day
}

// EpochOf returns a date, as FromFields takes it, in seconds after 1970. Months count as equal.
func EpochOf(date []float64) float64 {
	if len(date) == 2 {
		return (12*(date[0]-1970) + date[1] - 1) * month
	}
	return float64(time.Date(int(date[0]), time.Month(date[1]), int(date[2]), 0, 0, 0, 0, time.UTC).Unix())
}

// EpochOfDigits is EpochOf for a date as FromDigits takes it.
func EpochOfDigits(number float64) float64 {
	for number >= 1e8 {
		number = math.Floor(number / 100)
	}
	if number < 1e6 {
		return EpochOf([]float64{math.Floor(number / 100), math.Mod(number, 100)})
	}
	return EpochOf([]float64{math.Floor(number / 1e4), math.Mod(math.Floor(number/100), 100), math.Mod(number, 100)})
}
