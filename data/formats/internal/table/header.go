package table

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// findBody returns the index of the first row of values. A line that is nearly
// a row counts as one, and gets its error later, unless a header follows it.
func (d dialect) findBody(lines []line) (int, error) {
	first := -1
	for i, l := range lines {
		if l.comment {
			continue
		}
		cells := split(nil, l.text, d.delimiter)
		values, words := d.count(cells)
		fits := len(cells) == d.width
		switch {
		case fits && i == 0 && d.quotesNames:
			continue
		case fits && (values == 0 && words > 0 || d.isNumberedHeader(cells)):
			first = -1
		case first < 0 && values > 0 && (words == 0 || fits && values >= words):
			first = i
		}
		if fits && values > 0 && words == 0 {
			break
		}
	}
	if first < 0 {
		return 0, fmt.Errorf("it holds no rows of %d numbers; give a table with a row for each snapshot", d.width)
	}
	return first, nil
}

// quotesOnlyNames reports whether every cell of the first line is quoted and the next line has bare
// numbers. So R and Python tell names such as "nan" or "1" from values.
func quotesOnlyNames(lines []line, delimiter byte) bool {
	if len(lines) < 2 || lines[0].comment || lines[1].comment {
		return false
	}
	bare := func(text string) (cells []string) {
		for more := true; more; {
			quoted := strings.HasPrefix(strings.TrimLeft(text, " "), `"`)
			var cell string
			cell, text, more = cut(text, delimiter)
			if !quoted {
				cells = append(cells, cell)
			}
		}
		return cells
	}
	// A spreadsheet quotes only the numbers that hold its delimiter.
	isQuotedRow := slices.ContainsFunc(split(nil, lines[0].text, delimiter), func(cell string) bool {
		return isValue(cell) && strings.IndexByte(cell, delimiter) >= 0
	})
	return !isQuotedRow && bare(lines[0].text) == nil && slices.ContainsFunc(bare(lines[1].text), isValue)
}

// describeColumns adds to the names their units, and a percent sign that was taken for the mark of a comment.
func (t *Table) describeColumns(above []line, d dialect) {
	if len(above) == 0 {
		return
	}
	last := above[len(above)-1]
	cells := d.splitNames(last)
	for j, cell := range cells {
		if cell != t.columns[j].Name {
			t.columns[j].Unit = strings.Trim(cell, "()[] ")
		}
	}
	// A file with comments has more than one as a rule, or short names after the mark.
	first := &t.columns[0]
	isWord := len(first.Name) > 2 || last.mark == "%" && len(first.Name) == 2
	if len(above) == 1 && d.delimiter != spaces && strings.TrimSpace(last.mark) == "%" && isWord {
		first.Mark = last.mark
	}
}

// count returns how many cells are values and words, in the columns that usually hold values.
func (d dialect) count(cells []string) (values, words int) {
	for j, cell := range cells {
		switch {
		case j < d.width && !d.valued[j]:
		case isValue(cell):
			values++
		case !isMissing(cell):
			words++
		}
	}
	return values, words
}

// isNumberedHeader recognises a header such as "time,0.5,1.0,1.5".
func (d dialect) isNumberedHeader(cells []string) bool {
	return d.valued[0] && timeWord.MatchString(cells[0])
}

// isDefaultHeader recognises the names 0, 1, 2 that pandas gives to columns,
// above a row that is not all integers.
func (d dialect) isDefaultHeader(rows []line) bool {
	names := split(nil, rows[0].text, d.delimiter)
	if len(rows) < 2 || len(names) != d.width || d.width < 2 {
		return false
	}
	if names[0] == "" {
		names = names[1:]
	}
	for j, name := range names {
		if name != strconv.Itoa(j) {
			return false
		}
	}
	return strings.Contains(rows[1].text, ".")
}

var (
	timeWord  = regexp.MustCompile(`(?i)^(t|time|date|datetime|timestamp)\b`)
	unitsWord = regexp.MustCompile(`^([(\[].*[)\]]|[-=_ ]*|s|ms|sec)$`)
	// A space-parted "time (s)" is one name.
	spacedUnit = regexp.MustCompile(`(\pL[\pL\d_]*) ([(\[][^ ]*[)\]])`)
)

// findNames returns the names of the columns from the lines above the body, or nil.
func (d dialect) findNames(above []line) []string {
	var best []string
	bestRank := 0
	for _, l := range slices.Backward(above[max(0, len(above)-8):]) {
		names := d.splitNames(l)
		if names == nil {
			continue
		}
		rank := 2
		switch filled := len(slices.DeleteFunc(slices.Clone(names), func(name string) bool { return name == "" })); {
		case slices.ContainsFunc(names, timeWord.MatchString) && 2*filled > len(names):
			rank = 3
		case filled == 0 || l.comment && slices.ContainsFunc(names, isValue):
			rank = 0
		case unitsWord.MatchString(names[0]) && names[0] != "" || 2*filled <= len(names):
			rank = 1
		}
		if !l.comment && rank > 1 {
			rank += 2
		}
		if rank > bestRank {
			best, bestRank = names, rank
		}
	}
	return best
}

// splitNames returns a name for each column, or nil if the line has another number of them.
func (d dialect) splitNames(l line) []string {
	// NumPy writes a header as it is given, often with another delimiter than the rows have.
	for _, delimiter := range []byte{d.delimiter, ',', '\t', spaces} {
		names := split(nil, l.text, delimiter)
		if len(names) != d.width && delimiter == spaces {
			names = split(nil, spacedUnit.ReplaceAllString(l.text, "$1$2"), spaces)
		}
		for len(names) > d.width && names[len(names)-1] == "" {
			names = names[:len(names)-1]
		}
		if len(names) == d.width-1 && !d.valued[d.width-1] && delimiter != spaces {
			names = append(names, "") // only the rows end in a delimiter
		}
		if len(names) == d.width {
			return names
		}
	}
	return nil
}
