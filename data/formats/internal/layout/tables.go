package layout

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/deep-otd/dotd/data/formats/internal/clock"
	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

func columnNames(v *nd.Var) (names []string) {
	for _, column := range v.Columns {
		names = append(names, column.Name)
	}
	return names
}

// timeColumn returns the column that the user or the header calls time, or -1.
func (c *columns) timeColumn(req Request) int {
	if req.TimeColumn == "" || req.TimeColumn == "none" {
		return slices.IndexFunc(c.header, func(h nd.Column) bool { return h.Dates || timeName(h.Name) >= likelyTime })
	}
	if j, err := c.parse(req.TimeColumn, "--time-column"); err == nil { // else it gets its message later
		return j
	}
	return -1
}

// tableAsSnapshot returns the picked columns of a table that is one snapshot, and its time if a column repeats that.
// If it is known to be timed, that column must not change.
func tableAsSnapshot(v *nd.Var, req Request, timed bool) (values, instant *nd.Var, err error) {
	c := matrixColumns(v)
	c.dropped = map[int]bool{}
	if c.picked, err = c.parseAll(req.Columns); err != nil {
		return nil, nil, err
	}
	if j := c.timeColumn(req); j >= 0 && c.Rows > 0 && req.TimeColumn != "none" {
		if instant, err = c.instantIn(j, cmp.Or(req.TimeColumn, "time")); err != nil {
			return nil, nil, err
		}
		if instant == nil && timed {
			return nil, nil, fmt.Errorf("its %s changes, unlike that of the first file; pass --time-column none if it is a state, "+
				"or --time-axis first if each file is a stretch of time", c.label(j))
		}
	}
	c.dropLabels()
	c.dropDates()
	if err := c.keep(); err != nil || c.Keep == nil {
		return v, instant, err
	}
	values = nd.Take(v, 1, c.Keep)
	values.Columns = nil
	for _, j := range c.Keep {
		values.Columns = append(values.Columns, v.Columns[j])
	}
	return values, instant, nil
}

// instantIn takes column j for the time of a whole table, or returns nil if it changes.
func (c *columns) instantIn(j int, name string) (*nd.Var, error) {
	times, err := c.values(j, c.Rows)
	if err != nil || slices.Min(times) != slices.Max(times) {
		return nil, err
	}
	if err := c.takeTime(j); err != nil {
		return nil, err
	}
	instant := &nd.Var{Name: name, Units: c.TimeUnit, Values: nd.InMemory(times[:1])}
	if origin := c.header[j].Origin; !origin.IsZero() {
		instant.Units = "seconds since " + origin.UTC().Format("2006-01-02 15:04:05.999999999")
	}
	return instant, nil
}

// joinTables puts tables of one header beneath each other. Each counts its dates and labels in its own way.
func joinTables(tables []*nd.Var, names []string) (*nd.Var, error) {
	whole := nd.Concat(tables, 0)
	values, err := nd.ReadAll(whole)
	if err != nil {
		return nil, err
	}
	width := whole.Shape[1]
	header := make([]nd.Column, width)
	for j := range header {
		var joined columnJoiner
		row := 0
		for i, table := range tables {
			rows := table.Shape[0]
			if rows > 0 { // Dask and Spark write empty parts
				joined.add(table.Columns[j], names[i], values[row*width:(row+rows)*width], j, width)
			}
			row += rows
		}
		header[j] = joined.Column
	}
	if err := renumber(values, tables[0]); err != nil {
		return nil, err
	}
	whole = inMemory(whole, values, whole.Shape...)
	whole.Columns = header
	return whole, nil
}

// columnJoiner describes a column of the tables so far.
type columnJoiner struct {
	nd.Column
	started bool
	levels  map[string]int
}

// add takes in column j of some rows, and changes its values to count as those before do.
func (c *columnJoiner) add(own nd.Column, file string, rows []float64, j, width int) {
	if !c.started {
		c.Column, c.started, c.levels = own, true, map[string]int{}
		c.Levels, c.Problem = nil, nil
	}
	if own.Dates && c.Origin.IsZero() {
		c.Dates, c.Origin = true, own.Origin
	}
	c.Labels, c.Remarks = c.Labels && own.Labels, c.Remarks && (own.Remarks || own.Labels)
	if own.Problem != nil && c.Problem == nil {
		c.Problem = fmt.Errorf("%s: %w", file, own.Problem)
	}
	for _, level := range own.Levels {
		if _, known := c.levels[level]; !known {
			c.levels[level] = len(c.Levels)
			c.Levels = append(c.Levels, level)
		}
	}
	for k := j; k < len(rows); k += width {
		switch {
		case math.IsNaN(rows[k]):
		case own.Levels != nil:
			rows[k] = float64(c.levels[own.Levels[int(rows[k])]])
		case !own.Origin.IsZero():
			rows[k] += secondsBetween(c.Origin, own.Origin)
		}
	}
}

// secondsBetween is not bounded at 292 years, as a time.Duration is.
func secondsBetween(from, to time.Time) float64 {
	return float64(to.Unix()-from.Unix()) + float64(to.Nanosecond()-from.Nanosecond())/1e9
}

// renumber counts through the joined rows where each table numbers its own, so that the column is still known for a counter.
func renumber(values []float64, first *nd.Var) error {
	c := matrixColumns(first)
	for j := range c.Dim {
		own, err := c.values(j, c.Rows)
		if err != nil {
			return err
		}
		s := series{Analysis: clock.Analyse(own), column: j, values: own}
		startsAgain := len(values) > c.Rows*c.Dim && values[c.Rows*c.Dim+j] == values[j]
		if !startsAgain || !c.isCounter(s, Request{}, false) {
			continue
		}
		for row := range len(values) / c.Dim {
			values[row*c.Dim+j] = float64(row)
		}
	}
	return nil
}
