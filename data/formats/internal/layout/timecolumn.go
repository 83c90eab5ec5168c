package layout

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/deep-otd/dotd/data/formats/internal/clock"
	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

const (
	tableWidth = 256 // past it a matrix is a field, and only its first column can be time
	probeRows  = 200 // enough to dismiss nearly every column of states
	evenRows   = 5   // fewer rows may be evenly spaced by chance
	risingRows = 20  // fewer rows may rise by chance
)

var counterNames = []string{"", "index", "idx", "i", "k", "n", "no", "nr", "id", "row", "step", "iter", "iteration", "frame", "sample", "sequence", "unnamed: 0"}

// series is a column that may be time.
type series struct {
	clock.Analysis
	column  int
	meaning int // of its name
	values  []float64
}

func (c *columns) chooseTimeColumn(req Request) error {
	if req.TimeColumn == "none" {
		c.dropDates()
		return nil
	}
	if c.Times != nil {
		return nil
	}
	isMatrix := len(c.Parts) == 1 && c.Shape == nil && c.Parts[0].Axis != NoAxis && c.Parts[0].Var.Axes == nil
	if !isMatrix && req.TimeColumn != "" {
		return fmt.Errorf("it has no variable %q, and only a plain matrix has a column of times; check --time-column", req.TimeColumn)
	}
	if !isMatrix {
		return nil
	}
	if done, err := c.timeFromCalendar(req); done || err != nil {
		return err
	}
	found, err := c.survey()
	if err != nil {
		return err
	}
	time := -1
	if req.TimeColumn != "" {
		time, err = c.parse(req.TimeColumn, "--time-column")
	} else {
		time, err = c.namedTime(found, req)
	}
	if err != nil {
		return err
	}
	found = c.dropCounters(filtered(found, func(s series) bool { return s.column != time }), time, req)
	if time < 0 {
		if time, err = c.unnamedTime(found, req); err != nil {
			return err
		}
	}
	for _, s := range found {
		if s.column != time && s.Pattern == clock.Even && c.Rows >= evenRows && c.isState(s.column) {
			c.warn("The values of %s are evenly spaced, like times, but were read as a state; if they are not one, leave them out with --columns.", c.label(s.column))
		}
	}
	return c.takeTime(time)
}

func (c *columns) isState(j int) bool {
	return slices.Contains(c.picked, j) || c.picked == nil && !c.dropped[j]
}

func (c *columns) takeTime(j int) (err error) {
	if j >= 0 {
		if c.header != nil && c.header[j].Problem != nil {
			return c.header[j].Problem
		}
		if c.Times, err = c.values(j, c.Rows); err != nil {
			return err
		}
		c.dropped[j], c.TimeUnit = true, unitInName(c.name(j))
		if c.header != nil {
			c.takeUnit(c.header[j])
		}
		c.note("time in %s", c.label(j))
	}
	c.dropDates()
	return nil
}

func (c *columns) takeUnit(column nd.Column) {
	switch {
	case column.Dates:
		c.TimeUnit, c.Dated = "s", !column.Origin.IsZero()
		if c.Dated {
			c.Origin = float64(column.Origin.Unix()) + 1e-9*float64(column.Origin.Nanosecond())
		}
	case c.TimeUnit == "" && clock.SecondsIn(column.Unit) > 0:
		c.TimeUnit = column.Unit
	}
}

func (c *columns) dropDates() {
	for j, column := range c.header {
		if column.Dates && !c.dropped[j] && c.picked == nil {
			c.dropped[j] = true
			c.note("the dates in %s are left out", c.label(j))
		}
	}
}

// survey returns the columns that look like time by name or by value.
func (c *columns) survey() ([]series, error) {
	var found []series
	for j := range c.Dim {
		s := series{column: j, meaning: timeName(c.name(j))}
		if c.header != nil && c.header[j].Dates {
			s.meaning = surelyTime
		}
		if c.header == nil && j > 0 && c.Dim > tableWidth {
			break
		}
		if c.dropped[j] && s.meaning < likelyTime || s.meaning == notTime && j > 0 && c.Dim > tableWidth {
			continue
		}
		for _, rows := range []int{min(c.Rows, probeRows), c.Rows} {
			var err error
			if s.values, err = c.values(j, rows); err != nil {
				return nil, err
			}
			clock.Fill(s.values)
			if s.Analysis = clock.Analyse(s.values); s.Pattern < clock.Rising {
				break
			}
		}
		if s.Pattern >= clock.Rising || s.meaning >= likelyTime {
			found = append(found, s)
		}
	}
	return found, nil
}

// namedTime returns the column that the header calls time, or -1.
func (c *columns) namedTime(found []series, req Request) (int, error) {
	named := filtered(found, func(s series) bool {
		// A doubtful name needs the values of a clock.
		return !slices.Contains(c.picked, s.column) &&
			(s.meaning >= likelyTime || s.meaning >= hintsTime && s.Pattern >= clock.Stepped && c.Rows >= evenRows && c.width() != req.Dim)
	})
	named = narrowed(named, func(s series) bool { return s.meaning >= likelyTime })
	named = narrowed(named, func(s series) bool { return !counterWord.MatchString(c.name(s.column)) })
	named = narrowed(named, func(s series) bool { return s.meaning != hintsTime })
	named = narrowed(named, func(s series) bool { return s.Pattern >= clock.Rising })
	switch {
	case len(named) == 0:
		return -1, nil
	case len(named) > 1:
		return 0, c.severalTimes(named)
	}
	s := named[0]
	if s.meaning == likelyTime && s.Pattern == clock.Wandering && req.Dim == 0 && c.picked == nil && c.Rows > 1 && !c.hasGaps(s) {
		return 0, c.timeOrState(s.column, "is named like time but does not rise")
	}
	return s.column, nil
}

// hasGaps reports whether a column has a missing or unreadable cell, which gets its own message.
func (c *columns) hasGaps(s series) bool {
	return c.header[s.column].Problem != nil || slices.ContainsFunc(s.values, math.IsNaN)
}

// width returns the number of columns that are states so far.
func (c *columns) width() int {
	if c.picked != nil {
		return len(c.picked)
	}
	return c.Dim - len(c.dropped)
}

// dropCounters leaves out the columns that number the rows, and returns the others.
func (c *columns) dropCounters(found []series, time int, req Request) []series {
	return filtered(found, func(s series) bool {
		spare := c.width() - max(req.Dim, 1)
		if time >= 0 {
			spare--
		}
		if !c.isCounter(s, req, time >= 0) || slices.Contains(c.picked, s.column) || c.picked == nil && spare < 1 {
			return true
		}
		c.dropped[s.column] = true
		c.note("%s numbers the rows and is left out", c.label(s.column))
		return false
	})
}

func (c *columns) isCounter(s series, req Request, timed bool) bool {
	name := strings.ToLower(c.name(s.column))
	if timed && s.Pattern >= clock.Rising && (machineTime.MatchString(name) || counterWord.MatchString(c.name(s.column)) && !slices.ContainsFunc(s.values, isFraction)) {
		return true
	}
	if s.Pattern != clock.Even || s.Step < 1 || s.Step != math.Floor(s.Step) || !slices.Contains(counterNames, name) {
		return false
	}
	if name != "" || s.column == 0 && c.Dim > 1 && c.name(1) != "" { // pandas leaves its index unnamed
		return true
	}
	return s.Step == 1 && (s.values[0] == 0 || s.values[0] == 1) && (c.Rows >= evenRows || req.Dim != 0)
}

// unnamedTime returns the column that is time by its values alone, or -1.
func (c *columns) unnamedTime(found []series, req Request) (int, error) {
	found = filtered(found, func(s series) bool { return !slices.Contains(c.picked, s.column) })
	spare := c.picked == nil && req.Dim != 0 && c.width() == req.Dim+1
	if c.picked == nil && (c.width() == 1 || req.Dim != 0 && !spare) {
		return -1, nil
	}
	even := filtered(found, func(s series) bool { return s.Pattern == clock.Even && c.Rows >= evenRows })
	if len(even) > 1 {
		return 0, c.severalTimes(even)
	}
	first := 0
	for c.dropped[first] {
		first++
	}
	leading := filtered(found, func(s series) bool { return s.column == first || s.meaning == maybeTime || s.meaning == hintsTime })
	switch {
	case len(even) == 1:
		return c.guess(even[0].column, even[0].column == first && c.name(first) == ""), nil
	case spare && len(leading) > 0:
		return c.guess(leading[0].column, false), nil
	case spare:
		return 0, fmt.Errorf("it has %d columns where %d are expected; if one is time, name it, as in --time-column 1, or else pick the states with --columns", c.width(), req.Dim)
	case len(leading) == 0 || c.Rows < risingRows || req.Dim != 0:
		return -1, nil
	}
	return c.unevenTime(leading[0])
}

// unevenTime judges a leading column that rises, but not by one step.
func (c *columns) unevenTime(s series) (int, error) {
	named := c.name(s.column) != "" && s.meaning == notTime
	switch {
	case s.Falls == 0 && s.Pattern == clock.Stepped && onGrid(s) && !named:
		return c.guess(s.column, false), nil
	case s.Falls > c.Rows/100 && s.Pattern == clock.Rising:
		return -1, nil
	case named || s.Falls > 0 && s.Pattern == clock.Rising || c.Dim > tableWidth:
		if c.isState(s.column) {
			c.warn("The values of %s rise like times but were read as a state; if they are times, pass --time-column %d.", c.label(s.column), s.column+1)
		}
		return -1, nil
	}
	return 0, c.timeOrState(s.column, "rises like time, but not evenly")
}

// onGrid reports whether most steps are the usual one exactly, as no drifting state's are.
func onGrid(s series) bool {
	exact := 0
	for i := 1; i < len(s.values); i++ {
		if off := (s.values[i]-s.values[i-1])/s.Step - 1; off*off < 1e-6 {
			exact++
		}
	}
	return 5*exact >= 4*len(s.values)
}

// guess takes a column for time, with a warning unless the layout is the usual one.
func (c *columns) guess(j int, usual bool) int {
	if !usual {
		c.warn("The values of %s were read as times; if they are a state, pass --time-column none.", c.label(j))
	}
	return j
}

func (c *columns) timeOrState(j int, why string) error {
	return fmt.Errorf("%s %s; pass --time-column %d if it is time, or --time-column none if it is a state", c.label(j), why, j+1)
}

func (c *columns) severalTimes(found []series) error {
	labels := make([]string, len(found))
	for i, s := range found {
		labels[i] = c.label(s.column)
	}
	return fmt.Errorf("several columns could be time: %s; pick one with --time-column, or pass --time-column none, and pick the states with --columns", nd.Listed(labels))
}
