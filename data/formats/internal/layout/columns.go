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
	header  []nd.Column  // nil unless the file names them
	picked  []int        // by the user, or nil
	dropped map[int]bool // time, counters and labels
}

// chooseColumns finds the column of times and sets Keep.
func (p *Plan) chooseColumns(req Request) error {
	c := columns{Plan: p, dropped: map[int]bool{}}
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
	for j, column := range c.header {
		if column.Labels && !slices.Contains(c.picked, j) && !c.dropped[j] {
			c.dropped[j] = true
			if column.Problem != nil {
				p.note("%s holds text and is left out", c.label(j))
			} else if c.picked == nil && (column.Name != "" || j > 0 && j < p.Dim-1 && !c.header[j-1].Dates) {
				p.warn("There are no values in %s, so it is left out; check that no state is lost.", c.label(j))
			}
		}
	}
	if err := c.chooseTimeColumn(req); err != nil {
		return err
	}
	return c.keep()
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
		c.Columns = append(c.Columns, c.name(j))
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
	found := -1
	for j, column := range c.header {
		if column.Name == "" {
			continue
		}
		if names = append(names, column.Name); column.Name != item {
			continue
		}
		if found >= 0 {
			return 0, fmt.Errorf("columns %d and %d are both named %q; give %s a number", found+1, j+1, item, flag)
		}
		found = j
	}
	if found >= 0 {
		return found, nil
	}
	choices := fmt.Sprintf("a number from 1 to %d", c.Dim)
	if names != nil {
		choices += " or one of " + nd.Listed(names)
	}
	return 0, fmt.Errorf("it has no column %q; give %s %s", item, flag, choices)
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
