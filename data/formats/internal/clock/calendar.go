package clock

import (
	"math"
	"slices"
	"strings"
	"time"
)

const (
	day   = 86400.0
	month = 365.2425 / 12 * day // the mean of the Gregorian calendar
)

var secondsIn = map[string]float64{
	"fs": 1e-15, "ps": 1e-12, "ns": 1e-9, "nanosecond": 1e-9, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "usec": 1e-6, "microsecond": 1e-6, "ms": 1e-3, "msec": 1e-3, "millisecond": 1e-3,
	"s": 1, "sec": 1, "second": 1, "min": 60, "minute": 60, "h": 3600, "hr": 3600, "hour": 3600,
	"d": day, "day": day, "w": 7 * day, "week": 7 * day, "month": month, "y": 12 * month, "yr": 12 * month, "year": 12 * month,
}

// SecondsIn returns the length of a unit of time, or 0 if it is not known.
func SecondsIn(unit string) float64 {
	switch unit { // NumPy's two that differ by case
	case "M":
		return month
	case "m":
		return 60
	}
	unit = strings.ToLower(unit)
	if seconds, ok := secondsIn[unit]; ok {
		return seconds
	}
	return secondsIn[strings.TrimSuffix(unit, "s")]
}

// EvenMonths spaces times evenly if they step by calendar months or years, in a unit of so many seconds.
func EvenMonths(t []float64, seconds float64) bool {
	const longestLessMean = 2.5 * day // February falls short by as much
	months, shortest, longest := make([]float64, len(t)), math.Inf(1), 0.0
	for i := 1; i < len(t); i++ {
		step := (t[i] - t[i-1]) * seconds
		n := math.Round(step / month)
		if !(n >= 1 && math.Abs(step-n*month) <= longestLessMean) {
			return false
		}
		months[i], shortest, longest = months[i-1]+n, min(shortest, step/n), max(longest, step/n)
	}
	if !(longest-shortest > 1e-6*month) { // even already, as in a calendar of 360 days
		return false
	}
	for i := range t {
		t[i] = t[0] + months[i]*month/seconds
	}
	return true
}

// FromFields counts dates from the first. Each is a year and a month, and perhaps a day, an hour,
// a minute and a second. The unit is the month or the day if they end there, and else the second.
func FromFields(dates [][]float64) (t []float64, unit string, ok bool) {
	var first time.Time
	for i, date := range dates {
		f := append(slices.Clone(date), []float64{1, 1, 1, 0, 0, 0}[len(date):]...)
		at := time.Date(int(f[0]), time.Month(f[1]), int(f[2]), 0, 0, 0, 0, time.UTC)
		if float64(at.Year()) != f[0] || float64(at.Month()) != f[1] || float64(at.Day()) != f[2] || !(f[3] <= 24 && f[4] < 60 && f[5] < 61) {
			return nil, "", false
		}
		if i == 0 {
			first = at
		}
		switch seconds := float64(at.Unix() - first.Unix()); len(date) {
		case 2:
			t, unit = append(t, math.Round(seconds/month)), "months"
		case 3:
			t, unit = append(t, seconds/day), "days"
		default:
			t, unit = append(t, seconds+3600*f[3]+60*f[4]+f[5]), "s"
		}
	}
	return t, unit, true
}

// FromDigits reads dates written as numbers, from 202401 to 20240131235959,
// if they are all valid and are a steadier clock as dates than as numbers.
func FromDigits(numbers []float64) (t []float64, unit string, ok bool) {
	if len(numbers) < 2 || !(numbers[0] >= 1e5 && numbers[0] < 1e14) || int(math.Log10(numbers[0]))%2 == 0 {
		return nil, "", false
	}
	dates := make([][]float64, len(numbers))
	for i, n := range numbers {
		dates[i] = make([]float64, int(math.Log10(numbers[0]))/2)
		for k := len(dates[i]) - 1; k > 0; k-- {
			dates[i][k], n = math.Mod(n, 100), math.Floor(n/100)
		}
		dates[i][0] = n
	}
	if t, unit, ok = FromFields(dates); !ok {
		return nil, "", false
	}
	plain, dated := Analyse(numbers), Analyse(t)
	return t, unit, dated.Pattern > plain.Pattern || dated.Pattern == Stepped && plain.Pattern == Stepped && dated.OffStep < plain.OffStep
}
