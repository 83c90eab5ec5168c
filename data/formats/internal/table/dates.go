package table

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/deep-otd/dotd/data/formats/internal/clock"
)

const (
	dayPattern   = `(?:(\d{1,4}|\pL{3,9})[-/. ](\d{1,2}|\pL{3,9})(?:[-/. ]|, )(\d{1,4})|(\d{4})-(\d\d))`
	clockPattern = `(\d{1,4}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([AaPp][Mm])? ?(?:Z|UTC|GMT|([-+]\d\d):?(\d\d)?)?`
)

var (
	dateCell  = regexp.MustCompile(`^` + dayPattern + `?(?:(?:^|T|,? +|_)` + clockPattern + `)?$`)
	clockCell = regexp.MustCompile(`^` + clockPattern + `$`)
	// A duration, as pandas and Python write it.
	durationCell = regexp.MustCompile(`^(-?\d{1,9}) days?(?:,? \+?(\d\d?:\d\d:\d\d(?:\.\d+)?))?$`)
	quarterCell  = regexp.MustCompile(`^(\d{4})[- ]?Q([1-4])$`)
)

// respellings turn other ways of writing a date into one that dateCell knows.
var respellings = []struct {
	from *regexp.Regexp
	to   string
}{
	{regexp.MustCompile(`^(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]*,? `), ""},
	{regexp.MustCompile(`^(\pL{3}) +(\d\d?) ([\d:.]+) (\d{4})$`), "$2 $1 $4 $3"},
	{regexp.MustCompile(`^(\d{4})(\d\d)(\d\d)[T_ -](\d\d):?(\d\d):?(\d\d(?:\.\d+)?)?Z?$`), "$1-$2-$3 $4:$5:$6"},
	{regexp.MustCompile(`:$`), ""},
	{regexp.MustCompile(`^(\d{4})[-/ M](\d\d?|\pL{3,9})$`), "$1-$2-1"},
	{regexp.MustCompile(`^(\d\d?|\pL{3,9})[-/ ](\d{4})$`), "$2-$1-1"},
}

// The ways of reading a date that does not begin with its year.
const (
	dayFirst = iota
	monthFirst
)

func isDate(cell string) bool {
	if len(cell) > 48 || !strings.ContainsAny(cell, "-/.: TQM_") {
		return false
	}
	_, _, ok := parseDate(cell, dayFirst)
	if !ok {
		_, _, ok = parseDate(cell, monthFirst)
	}
	return ok
}

// parseDate reads a date, a time of day or both, as whole seconds and a rest.
func parseDate(cell string, order int) (whole int64, rest float64, ok bool) {
	m := dateCell.FindStringSubmatch(cell)
	if m == nil {
		if d := durationCell.FindStringSubmatch(cell); d != nil {
			whole, rest, ok = parseDate(cmp.Or(d[2], "0:00"), order)
			return whole + 86400*int64(integer(d[1])), rest, ok
		}
		m = dateCell.FindStringSubmatch(respell(cell))
	}
	if m == nil || cell == "" {
		return 0, 0, false
	}
	if m[4] != "" {
		m[1], m[2], m[3] = m[4], m[5], "1"
	}
	if m[1] != "" {
		if whole, ok = parseDay(m[1], m[2], m[3], order); !ok {
			return 0, 0, false
		}
	}
	hour := integer(m[6])
	if m[9] != "" {
		if hour %= 12; strings.EqualFold(m[9], "pm") {
			hour += 12
		}
	}
	offset := integer(m[11]) * 60
	if strings.HasPrefix(m[10], "-") {
		offset = -offset
	}
	rest, _ = strconv.ParseFloat(strings.Replace(m[8], ",", ".", 1), 64) // 0 when absent
	return whole + int64((hour-integer(m[10]))*3600+integer(m[7])*60-offset), rest, integer(m[7]) < 60 && rest < 61
}

func respell(cell string) string {
	if q := quarterCell.FindStringSubmatch(cell); q != nil {
		return fmt.Sprintf("%s-%d-1", q[1], 3*integer(q[2])-2)
	}
	for _, r := range respellings {
		cell = r.from.ReplaceAllString(cell, r.to)
	}
	return cell
}

func parseDay(first, second, third string, order int) (int64, bool) {
	day, month, year := first, second, third
	switch {
	case len(first) == 4 && integer(first) > 0:
		year, day = first, third
	case integer(first) == 0 || order == monthFirst && integer(second) > 0:
		month, day = first, second
	}
	y, m, d := integer(year), monthNumber(month), integer(day)
	if len(year) == 2 {
		y = 1969 + (y+31)%100 // as POSIX reads two digits
	}
	date := time.Date(y, m, d, 0, 0, 0, 0, time.UTC)
	return date.Unix(), len(year)%2 == 0 && date.Month() == m && date.Day() == d
}

func monthNumber(text string) time.Month {
	for month := time.January; month <= time.December; month++ {
		if len(text) >= 3 && strings.HasPrefix(strings.ToLower(month.String()), strings.ToLower(text)) {
			return month
		}
	}
	return time.Month(integer(text))
}

// integer returns 0 for what is absent or not a number.
func integer(text string) int {
	n, _ := strconv.Atoi(text)
	return n
}

// dated is a column of dates.
type dated struct {
	seconds []float64 // after the origin
	origin  time.Time
}

// parseDates counts from the first date. Whether the day or the month comes first is settled by the whole column.
func parseDates(cells []string, rows []line) (dated, error) {
	byDay, stopDay := datesInOrder(cells, dayFirst)
	byMonth, stopMonth := datesInOrder(cells, monthFirst)
	switch stop := max(stopDay, stopMonth); {
	case stop < len(cells):
		return dated{}, fmt.Errorf("line %d: %.40q is not a date like those above it; write dates as 2024-01-31 12:00:00", rows[stop].number, cells[stop])
	case stopDay < stop:
		return byMonth, nil
	case stopMonth < stop:
		return byDay, nil
	}
	differs := -1
	for i := range cells {
		if differs < 0 && byDay.seconds[i] != byMonth.seconds[i] && !math.IsNaN(byDay.seconds[i]) {
			differs = i
		}
	}
	if differs < 0 {
		return byDay, nil
	}
	// Over years, the wrong order leaps once in each.
	day, month := clock.Analyse(byDay.seconds), clock.Analyse(byMonth.seconds)
	switch regular := func(a clock.Analysis) bool { return a.Pattern >= clock.Stepped && a.OffStep == 0 }; {
	case regular(day) && !regular(month):
		return byDay, nil
	case regular(month) && !regular(day):
		return byMonth, nil
	}
	return dated{}, fmt.Errorf("line %d: %.40q may have the day or the month first; write dates as 2024-01-31, or pass --time-column none and --dt",
		rows[differs].number, cells[differs])
}

// datesInOrder also returns the index of the first cell that it could not read.
func datesInOrder(cells []string, order int) (dated, int) {
	seconds := slices.Repeat([]float64{math.NaN()}, len(cells))
	var origin int64
	started := false
	for i, cell := range cells {
		if isMissing(cell) {
			continue
		}
		whole, rest, ok := parseDate(cell, order)
		if !ok {
			return dated{}, i
		}
		if !started {
			origin, started = whole, true
		}
		seconds[i] = float64(whole-origin) + rest
	}
	return dated{seconds, time.Unix(origin, 0)}, len(cells)
}
