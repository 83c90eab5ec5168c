package layout

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/deep-otd/dotd/data/formats/internal/clock"
	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// columns is the values of a snapshot, seen as the columns of a table.
type columns struct {
	*Plan
	header  []nd.Column    // nil unless the file names them
	picked  []int          // by the user, or nil
	asked   map[int]string // the names by which they were picked, where the file writes them otherwise
	dropped map[int]bool   // time, counters and labels
}

// chooseColumns finds the column of times and sets Keep.
func (p *Plan) chooseColumns(req Request) error {
	c := columns{Plan: p, dropped: map[int]bool{}, asked: map[int]string{}}
	if err := c.readHeader(); err != nil {
		return err
	}
	var err error
	if c.picked, err = c.parseAll(req.Columns); err != nil {
		return err
	}
	if req.runColumn > 0 {
		c.dropped[req.runColumn-1] = true
	}
	c.dropLabels()
	if err := c.chooseTimeColumn(req); err != nil {
		return err
	}
	return c.keep()
}

// dropLabels leaves out the columns that hold no states, unless they are picked.
func (c *columns) dropLabels() {
	remarked := false
	for j, column := range c.header {
		if !column.Labels && !column.Remarks || slices.Contains(c.picked, j) || c.dropped[j] {
			continue
		}
		c.dropped[j] = true
		isEmpty := column.Labels && column.Problem == nil
		isInner := j > 0 && j < c.Dim-1 && !c.header[j-1].Dates
		switch {
		case column.Remarks && (isEmpty || remarked):
		case column.Remarks:
			c.note("the remarks beside the table, from %s on, are left out", c.label(j))
			remarked = true
		case !isEmpty:
			c.note("%s holds text and is left out", c.label(j))
		case c.picked == nil && (column.Name != "" || isInner):
			c.warn("There are no values in %s, so it is left out; check that no state is lost.", c.label(j))
		}
	}
}

func (c *columns) readHeader() error {
	part := c.Parts[0]
	if part.Axis == 0 {
		c.header = part.Var.Columns
	} else {
		for _, column := range part.Var.Columns {
			if column.Problem != nil {
				return column.Problem
			}
		}
	}
	for _, name := range c.Columns {
		c.header = append(c.header, nd.Column{Name: name})
	}
	return nil
}

func (c *columns) keep() error {
	if c.Keep = c.picked; c.Keep == nil && (len(c.dropped) > 0 || c.header != nil) {
		for j := range c.Dim {
			if !c.dropped[j] {
				c.Keep = append(c.Keep, j)
			}
		}
		if c.Keep == nil {
			return errors.New("no column of states is left beside times and labels; check the file, or pass --time-column none")
		}
	}
	c.Columns = nil
	for _, j := range c.Keep {
		if c.header != nil && c.header[j].Problem != nil {
			return c.header[j].Problem
		}
		c.Columns = append(c.Columns, cmp.Or(c.asked[j], c.wholeName(j)))
	}
	if !slices.ContainsFunc(c.Columns, func(name string) bool { return name != "" }) {
		c.Columns = nil
	}
	if c.Keep == nil || len(c.Keep) == c.Dim && slices.IsSorted(c.Keep) {
		c.Keep = nil
		return nil
	}
	c.Dim, c.Shape = len(c.Keep), nil
	return nil
}

func (c *columns) name(j int) string {
	if c.header == nil {
		return ""
	}
	return c.header[j].Name
}

func (c *columns) wholeName(j int) string {
	if c.header == nil {
		return ""
	}
	return c.header[j].Mark + c.header[j].Name
}

func (c *columns) label(j int) string {
	if c.name(j) == "" {
		return fmt.Sprintf("column %d", j+1)
	}
	return fmt.Sprintf("column %d (%s)", j+1, c.name(j))
}

func (c *columns) parseAll(items []string) ([]int, error) {
	var picked []int
	seen := map[int]bool{}
	for _, item := range items {
		from, to, err := c.parseRange(strings.TrimSpace(item))
		if err != nil {
			return nil, err
		}
		for j := from; j <= to; j++ {
			if seen[j] {
				return nil, fmt.Errorf("--columns names %s twice; name it once", c.label(j))
			}
			picked, seen[j] = append(picked, j), true
		}
	}
	return picked, nil
}

func (c *columns) parseRange(item string) (from, to int, err error) {
	if from, err = c.parse(item, "--columns"); err == nil {
		return from, from, nil
	}
	first, last, isRange := strings.Cut(item, "-")
	if last == "" {
		last = strconv.Itoa(c.Dim)
	}
	from, errFrom := c.parse(first, "--columns")
	to, errTo := c.parse(last, "--columns")
	if !isRange || errFrom != nil || errTo != nil || from > to {
		return 0, 0, err
	}
	return from, to, nil
}

// parse finds a column by number or name. Numbers come first, so that they mean the same in every file.
func (c *columns) parse(item, flag string) (int, error) {
	if number, err := strconv.Atoi(item); err == nil && number >= 1 && number <= c.Dim {
		return number - 1, nil
	}
	var names []string
	var exact, alike []int
	for j := range c.header {
		name := c.wholeName(j)
		if name == "" {
			continue
		}
		names = append(names, name)
		if strings.TrimSpace(name) == item {
			exact = append(exact, j)
		} else if strings.EqualFold(withoutMark(name), withoutMark(item)) {
			alike = append(alike, j)
		}
	}
	switch {
	case len(exact) > 1:
		return 0, fmt.Errorf("columns %d and %d are both named %q; give %s a number", exact[0]+1, exact[1]+1, item, flag)
	case len(exact) == 1:
		return exact[0], nil
	case len(alike) == 1 && c.differsOnlyInForm(alike[0], item):
		if c.asked != nil {
			c.asked[alike[0]] = item
		}
		return alike[0], nil
	}
	choices := fmt.Sprintf("a number from 1 to %d", c.Dim)
	if names != nil {
		choices += " or one of " + nd.Listed(names)
	}
	return 0, fmt.Errorf("it has no column %q; give %s %s", item, flag, choices)
}

// withoutMark drops from a name what would make a comment of a header that began with it.
func withoutMark(name string) string { return strings.TrimLeft(name, "#%!@/ ") }

// differsOnlyInForm allows a name in another case, except that of time: T is not t.
func (c *columns) differsOnlyInForm(j int, item string) bool {
	return timeName(withoutMark(item)) == timeName(withoutMark(c.name(j)))
}

// values returns the first rows of a column of a matrix.
func (c *columns) values(j, rows int) ([]float64, error) {
	part := c.Parts[0]
	start, count := make([]int, len(part.Var.Shape)), slices.Clone(part.Var.Shape)
	for axis, length := range count {
		if axis == part.Axis {
			count[axis] = rows
		} else if length > 1 {
			start[axis], count[axis] = j, 1
		}
	}
	values := make([]float64, rows)
	return values, nd.ReadBox(part.Var, values, start, count, 0)
}

// WithoutRowNumbers returns a table without its columns of labels and counters, and any other array as it is.
func WithoutRowNumbers(v *nd.Var) (*nd.Var, error) {
	if v.Columns == nil {
		return v, nil
	}
	c := matrixColumns(v)
	var keep []int
	for j, column := range v.Columns {
		values, err := c.values(j, c.Rows)
		isCounter := c.Dim > 1 && c.name(1) != "" && c.isCounter(series{Analysis: clock.Analyse(values), column: j, values: values}, Request{}, false)
		if err = cmp.Or(err, column.Problem); err != nil && !column.Labels {
			return nil, err
		}
		if !column.Labels && !isCounter {
			keep = append(keep, j)
		}
	}
	return nd.Take(v, 1, keep), nil
}
