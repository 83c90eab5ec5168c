package layout

import (
	"regexp"
	"slices"

	"github.com/deep-otd/dotd/data/formats/internal/clock"
	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

var calendarNames = []*regexp.Regexp{
	regexp.MustCompile(`(?i)^(year|yr|yyyy)$`), regexp.MustCompile(`(?i)^(month|mon|mo|mm)$`), regexp.MustCompile(`(?i)^(day|dy|dd)$`),
	regexp.MustCompile(`(?i)^(hour|hr|hh)$`), regexp.MustCompile(`(?i)^(minute|min|mn|mm)$`), regexp.MustCompile(`(?i)^(second|sec|ss)$`),
}

// timeFromCalendar leaves out the columns of a date's year, month and so on, and takes
// the times from them unless another column has those.
func (c *columns) timeFromCalendar(req Request) (done bool, err error) {
	var found []int
	for _, pattern := range calendarNames {
		j := 0
		for j < len(c.header) && (!pattern.MatchString(c.name(j)) || slices.Contains(found, j) || slices.Contains(c.picked, j)) {
			j++
		}
		if j == len(c.header) {
			break
		}
		found = append(found, j)
	}
	if len(found) < 2 {
		return false, nil
	}
	dates := make([][]float64, c.Rows)
	for _, j := range found {
		values, err := c.values(j, c.Rows)
		if err != nil {
			return false, err
		}
		for i, value := range values {
			dates[i] = append(dates[i], value)
		}
	}
	times, unit, ok := clock.FromFields(dates)
	if !ok {
		return false, nil
	}
	for _, j := range found {
		c.dropped[j] = true
	}
	if req.TimeColumn != "" || slices.ContainsFunc(c.header, func(o nd.Column) bool { return o.Dates || timeName(o.Name) >= likelyTime }) {
		c.note("the parts of dates, from %s on, are left out", c.label(found[0]))
		return false, nil
	}
	c.Times, c.TimeUnit = times, unit
	c.countFrom(clock.EpochOf(dates[0]))
	c.note("time from the dates in %s to %s", c.label(found[0]), c.label(found[len(found)-1]))
	return true, nil
}
