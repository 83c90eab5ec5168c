package clock

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// Scale is how a file counts its times.
type Scale struct {
	Units    string // such as "ms", "datetime64[ms]" or "hours since 2024-01-01"
	Calendar string // as the CF conventions name it
}

var epoch = regexp.MustCompile(`^(-?\d{1,4})-(\d\d?)-(\d\d?)(?:[ T]+(\d\d?)(?::(\d\d?)(?::(\d\d?(?:\.\d*)?))?)?)?` +
	`(?: ?(?:Z|UTC|GMT)|(?: ?([-+])| )(\d\d?):?(\d\d)?)?$`)

// split returns the unit, and the date that it counts from if there is one.
func (s Scale) split() (unit, date string) {
	if code, ok := strings.CutPrefix(s.Units, "datetime64["); ok {
		return strings.TrimSuffix(code, "]"), "1970-01-01"
	}
	unit, date, _ = strings.Cut(strings.TrimSpace(s.Units), " since ")
	return unit, strings.TrimSpace(date)
}

// Unit returns the unit without the date that it counts from.
func (s Scale) Unit() string {
	unit, _ := s.split()
	if SecondsIn(unit) == 1 {
		return "s"
	}
	return unit
}

func (s Scale) calendar() string {
	switch name := strings.ToLower(s.Calendar); name {
	case "", "gregorian":
		return "standard"
	case "365_day":
		return "noleap"
	case "366_day":
		return "all_leap"
	default:
		return name
	}
}

// origin returns the day that the scale counts from, and the seconds into it. Days of the real calendars count alike.
func (s Scale) origin() (days int, seconds float64, ok bool) {
	_, date := s.split()
	match := epoch.FindStringSubmatch(date)
	if match == nil {
		return 0, 0, date == ""
	}
	field := func(k int) float64 {
		value, _ := strconv.ParseFloat(match[k], 64) // 0 when absent
		return value
	}
	zone := 3600*field(8) + 60*field(9)
	if match[7] == "-" {
		zone = -zone
	}
	days, ok = dayNumber(s.calendar(), int(field(1)), time.Month(field(2)), int(field(3)))
	return days, 3600*field(4) + 60*field(5) + field(6) - zone, ok
}

func dayNumber(calendar string, year int, month time.Month, date int) (days int, ok bool) {
	const (
		commonYear, leapYear = 2001, 2000
		julianYear0          = -719530 // 1 January of the Julian year 0, in days after 1970
	)
	within := func(likeYear int) int { return time.Date(likeYear, month, date, 0, 0, 0, 0, time.UTC).YearDay() - 1 }
	gregorian := time.Date(year, month, date, 0, 0, 0, 0, time.UTC)
	reform := time.Date(1582, time.October, 15, 0, 0, 0, 0, time.UTC)
	switch {
	case calendar == "360_day":
		return 360*year + 30*int(month) + date, true
	case calendar == "noleap":
		return 365*year + within(commonYear), true
	case calendar == "all_leap":
		return 366*year + within(leapYear), true
	case calendar == "julian" || calendar == "standard" && gregorian.Before(reform):
		return julianYear0 + 365*year + (year+3)/4 + within(leapYear+year%4), year >= 0
	}
	return int(gregorian.Unix() / day), isReal(calendar)
}

func isReal(calendar string) bool {
	return calendar == "standard" || calendar == "proleptic_gregorian" || calendar == "julian"
}

// Convert changes times from one scale to another.
func Convert(times []float64, from, to Scale) error {
	if from == to {
		return nil
	}
	fromUnit, fromDate := from.split()
	toUnit, toDate := to.split()
	fromDay, fromSeconds, fromKnown := from.origin()
	toDay, toSeconds, toKnown := to.origin()
	sameDays := from.calendar() == to.calendar() || isReal(from.calendar()) && isReal(to.calendar())
	known := fromKnown && toKnown && SecondsIn(fromUnit) > 0 && SecondsIn(toUnit) > 0
	if !known || !sameDays || (fromDate == "") != (toDate == "") {
		return fmt.Errorf("its times in %v cannot be converted to %v", from, to)
	}
	shift := (float64(fromDay-toDay)*day + fromSeconds - toSeconds) / SecondsIn(toUnit)
	for i, t := range times {
		if fromUnit != toUnit {
			t = t * SecondsIn(fromUnit) / SecondsIn(toUnit)
		}
		times[i] = t + shift
	}
	return nil
}

func (s Scale) String() string {
	if s.Calendar == "" {
		return strconv.Quote(s.Units)
	}
	return fmt.Sprintf("%q (%s)", s.Units, s.Calendar)
}
