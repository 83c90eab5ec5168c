// Package table reads tables of numbers from text as people and programs write it.
package table

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// remarkShare is how many times fewer than the rows the numbers in a column of remarks are.
const remarkShare = 4

// Table is the values of a text file.
type Table struct {
	Notes, Warnings []string
	Step            Step

	single    bool
	imaginary []float64 // as values, or nil
	columns   []nd.Column
	values    []float64 // [rows][columns]
	empty     []int     // for each row of empty cells, how many rows precede it
}

// Read parses a file of at most limit bytes. The decimal mark is "point", "comma", or "" to detect it.
func Read(file io.ReaderAt, size, limit int64, decimal string) (*Table, error) {
	text, err := readText(file, size, limit)
	if err != nil {
		return nil, err
	}
	return Parse(text, decimal)
}

// Parse is Read for text in UTF-8.
func Parse(text, decimal string) (*Table, error) {
	if decimal != "" && decimal != "point" && decimal != "comma" {
		return nil, fmt.Errorf("the decimal mark %q is unknown; give --decimal point or comma", decimal)
	}
	lines := splitLines(text)
	above, err := readPreamble(lines)
	if err != nil {
		return nil, err
	}
	d, err := chooseDialect(lines, decimal)
	if err != nil {
		return nil, err
	}
	d.quotesNames = quotesOnlyNames(lines, d.delimiter)
	body, err := d.findBody(lines)
	if err != nil {
		return nil, err
	}
	t := &Table{columns: make([]nd.Column, d.width)}
	if d.isDefaultHeader(lines[body:]) {
		t.Warnings = append(t.Warnings, fmt.Sprintf("Line %d counts 0, 1, … and was read as a header; if it is a snapshot, write its numbers as 0.0, 1.0, ….", lines[body].number))
		body++
	} else {
		for j, name := range above.namesFor(d.width, d.findNames(lines[:body])) {
			t.columns[j].Name = name
		}
		t.describeColumns(lines[:body], d)
	}
	rows, err := t.findRows(lines[body:], d)
	if err != nil {
		return nil, err
	}
	mark, err := chooseMark(rows, d, decimal)
	if err != nil {
		return nil, err
	}
	if mark == ',' {
		t.Notes = append(t.Notes, "decimal commas")
	}
	if len(rows) > 0 {
		t.fill(rows, d, mark)
		t.markRemarks(len(rows))
	}
	if t.Step, err = above.statedStep(rows, mark); err != nil {
		t.Warnings = append(t.Warnings, fmt.Sprintf("The setting %v, and is not used; give times or --dt.", err))
	}
	return t, nil
}

// markRemarks finds what people write to the right of a table: columns that are mostly empty, and
// either have no name where the table's have, or lie past an empty column.
func (t *Table) markRemarks(rows int) {
	width := len(t.columns)
	filled := make([]int, width)
	for k, value := range t.values {
		if !math.IsNaN(value) && t.columns[k%width].Levels == nil {
			filled[k%width]++
		}
	}
	first := width
	for first > 0 && remarkShare*filled[first-1] < rows {
		first--
	}
	if first == 0 {
		return
	}
	hasHeader := t.columns[first-1].Name != ""
	beside := false
	for j := first; j < width; j++ {
		column := &t.columns[j]
		isEmpty := filled[j] == 0 && column.Problem == nil
		beside = beside || column.Name == "" && (hasHeader || isEmpty)
		column.Remarks = beside
	}
}

// findRows drops comments and empty rows, and checks the width of the others
// before any memory is set aside for them.
func (t *Table) findRows(lines []line, d dialect) ([]line, error) {
	rows := lines[:0]
	var cells []string
	for _, l := range lines {
		if l.comment {
			continue
		}
		cells = split(cells[:0], l.text, d.delimiter)
		filled := len(cells)
		for filled > 0 && cells[filled-1] == "" {
			filled--
		}
		if filled == 0 {
			if len(cells) >= d.width {
				t.empty = append(t.empty, len(rows))
			}
			continue
		}
		// A delimiter at the end of some rows only is no fault.
		if short := d.width - len(cells); filled > d.width || short > 1 || short == 1 && d.valued[d.width-1] {
			return nil, fmt.Errorf("line %d has %d column(s) where most rows have %d: %.60q; mend the ragged row, or put # before it", l.number, len(cells), d.width, l.text)
		}
		rows = append(rows, l)
	}
	t.empty = slices.DeleteFunc(t.empty, func(before int) bool { return before == 0 || before == len(rows) })
	return rows, nd.FitsMemory((len(rows) + len(t.empty)) * d.width)
}

func (t *Table) fill(rows []line, d dialect, mark byte) {
	t.values = slices.Repeat([]float64{math.NaN()}, len(rows)*d.width)
	dates, numbers := make([][]string, d.width), make([]int, d.width)
	var cells []string
	for i, row := range rows {
		cells = split(cells[:0], row.text, d.delimiter)
		for j, cell := range cells[:min(len(cells), d.width)] {
			if dates[j] != nil {
				dates[j][i] = cell
			} else if value, ok := parseNumber(cell, mark); ok {
				t.values[i*d.width+j] = value
				numbers[j]++
			} else if numbers[j] == 0 && t.columns[j].Problem == nil && isDate(cell) {
				dates[j] = make([]string, len(rows))
				dates[j][i] = cell
			} else if value, ok := parseComplex(cell); ok {
				if t.imaginary == nil {
					t.imaginary = make([]float64, len(t.values))
				}
				t.values[i*d.width+j], t.imaginary[i*d.width+j] = real(value), imag(value)
				numbers[j]++
			} else if t.columns[j].Problem == nil && !isMissing(cell) {
				t.columns[j].Problem = fmt.Errorf("line %d, column %d: %.40q is not a number; mend or empty the cell, put # before the line, or leave the column out with --columns", row.number, j+1, cell)
			}
		}
	}
	for j := range t.columns {
		t.columns[j].Labels = numbers[j] == 0 && dates[j] == nil && !d.valued[j] && isLabel(rows[0], j, d)
	}
	for j := range t.columns {
		if dates[j] != nil {
			t.fillDates(j, dates, rows)
		} else if t.columns[j].Labels && t.columns[j].Problem != nil {
			t.fillLabels(j, rows, d)
		}
	}
}

// fillLabels numbers the different words of a column, which may tell runs apart.
func (t *Table) fillLabels(j int, rows []line, d dialect) {
	numbers, column := map[string]int{}, &t.columns[j]
	var cells []string
	for i, row := range rows {
		if cells = split(cells[:0], row.text, d.delimiter); j >= len(cells) {
			continue
		}
		if _, known := numbers[cells[j]]; !known {
			numbers[cells[j]], column.Levels = len(column.Levels), append(column.Levels, strings.Clone(cells[j]))
		}
		t.values[i*d.width+j] = float64(numbers[cells[j]])
	}
}

// isLabel reports whether a row's cell begins like a word. A cell such as "3.5 m"
// or "*****" stands for a number, and to drop its column would lose a state.
func isLabel(row line, j int, d dialect) bool {
	cells := split(nil, row.text, d.delimiter)
	if j >= len(cells) || isMissing(cells[j]) {
		return true
	}
	first, _ := utf8.DecodeRuneInString(cells[j])
	return unicode.IsLetter(first)
}

// fillDates reads column j, together with the next if that holds its times of day.
func (t *Table) fillDates(j int, dates [][]string, rows []line) {
	if next := j + 1; next < len(dates) && dates[next] != nil && clockCell.MatchString(dates[next][0]) && !strings.Contains(dates[j][0], ":") {
		for i, timeOfDay := range dates[next] {
			dates[j][i] = strings.TrimSpace(dates[j][i] + " " + timeOfDay)
		}
		dates[next], t.columns[next] = nil, nd.Column{Labels: true}
	}
	column := &t.columns[j]
	read, err := parseDates(dates[j], rows)
	column.Dates, column.Origin, column.Problem = true, read.origin, err
	for i, value := range read.seconds {
		t.values[i*len(t.columns)+j] = value
	}
}

// Var returns the table without its rows of empty cells.
func (t *Table) Var() *nd.Var {
	return t.asVar(func(values []float64) []float64 { return values })
}

// HasEmptyRows reports whether rows of empty cells stand between the others.
func (t *Table) HasEmptyRows() bool { return len(t.empty) > 0 }

// VarWithEmptyRows returns the table with NaN in those rows.
func (t *Table) VarWithEmptyRows() *nd.Var {
	return t.asVar(func(values []float64) (all []float64) {
		width, done := len(t.columns), 0
		missing := slices.Repeat([]float64{math.NaN()}, width)
		for _, before := range t.empty {
			all, done = append(append(all, values[done*width:before*width]...), missing...), before
		}
		return append(all, values[done*width:]...)
	})
}

func (t *Table) asVar(arrange func([]float64) []float64) *nd.Var {
	part := func(values []float64) *nd.Var {
		shape := []int{len(values) / len(t.columns), len(t.columns)}
		return &nd.Var{Shape: shape, Columns: t.columns, Single: t.single, Values: nd.InMemory(values, shape...)}
	}
	v := part(arrange(t.values))
	if t.imaginary != nil {
		v.Imaginary = part(arrange(t.imaginary))
	}
	return v
}
