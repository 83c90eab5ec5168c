package table

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

const sampleLines = 60

// dialect is how the rows of a file are written.
type dialect struct {
	delimiter byte
	width     int
	valued    []bool // for each column, whether it usually holds numbers or dates
	score     float64

	quotesNames bool // the first line is a header, whatever it holds
}

// sample returns rows from all over the file.
func sample(lines []line) []line {
	var rows []line
	stride, skip := 1+len(lines)/sampleLines, 0
	for _, l := range slices.Backward(lines) {
		if skip--; skip <= 0 && !l.comment && strings.ContainsAny(l.text, "0123456789") {
			rows, skip = append(rows, l), stride
		}
	}
	return rows
}

// chooseDialect takes the delimiter under which the most cells are values.
func chooseDialect(lines []line, decimal string) (dialect, error) {
	rows := sample(lines)
	var best dialect
	for _, delimiter := range []byte{'\t', ';', '|', ',', spaces} {
		// Ties go to the earlier delimiter, since spaces also stand within and around cells.
		if d := tryDelimiter(rows, delimiter); d.score > best.score {
			best = d
		}
	}
	if best.score == 0 {
		return best, errors.New("it holds no rows of numbers; give a table with a row for each snapshot")
	}
	if whole := tryDelimiter(rows, spaces); best.delimiter == ',' && best.width == 2 && whole.width == 1 && whole.valued[0] {
		return pairsOrDecimals(lines, best, whole, decimal)
	}
	return best, nil
}

func tryDelimiter(rows []line, delimiter byte) dialect {
	d := dialect{delimiter: delimiter}
	cells, widths := make([][]string, len(rows)), map[int]int{}
	for i, row := range rows {
		cells[i] = split(nil, row.text, delimiter)
		if slices.ContainsFunc(cells[i], isValue) {
			if widths[len(cells[i])]++; widths[len(cells[i])] >= widths[d.width] {
				d.width = len(cells[i])
			}
		}
	}
	if d.width == 0 || d.width == 1 && delimiter != spaces {
		return d
	}
	values, words := make([]int, d.width), make([]int, d.width)
	for _, row := range cells {
		if len(row) == d.width {
			d.score += tally(row, delimiter, values, words)
		}
	}
	for j := range d.width {
		d.valued = append(d.valued, values[j] > 0 && values[j] >= words[j])
	}
	return d
}

// tally counts the values and words of a row by column, and returns the share of
// its digits that stand in values: splitting a row wrongly leaves digits in words.
func tally(row []string, delimiter byte, values, words []int) float64 {
	good, all := 0, 0
	for j, cell := range row {
		digits := len(cell) - len(strings.Map(dropDigit, cell))
		all += digits
		switch {
		case isMissing(cell):
		case isValue(cell) && (delimiter != spaces || !strings.HasSuffix(cell, ",")):
			values[j]++
			good += digits
		default:
			words[j]++
		}
	}
	return float64(good) / float64(max(all, 1))
}

func dropDigit(r rune) rune {
	if r >= '0' && r <= '9' {
		return -1
	}
	return r
}

var fraction = regexp.MustCompile(`,0\d|,\d+[eE]|^\s*-0,`)

// pairsOrDecimals decides whether "1,5" is two integers or one number.
func pairsOrDecimals(lines []line, pairs, decimals dialect, decimal string) (dialect, error) {
	var example line
	isPairs, isDecimals := decimal == "point", decimal == "comma"
	for _, l := range lines {
		if decimal != "" || l.comment {
			continue
		}
		text := strings.TrimSpace(l.text)
		if _, ok := parsePlain(text, ','); !ok {
			isPairs = isPairs || strings.Contains(text, ",")
			continue
		}
		if example.number == 0 {
			example = l
		}
		isDecimals = isDecimals || fraction.MatchString(text)
	}
	switch {
	case isPairs:
		return pairs, nil
	case isDecimals:
		return decimals, nil
	}
	return pairs, fmt.Errorf("line %d: %.40q may be two columns or one number; pass --decimal point for two, or --decimal comma for one", example.number, example.text)
}

// chooseMark finds the decimal mark from the first cell that can have only one.
func chooseMark(rows []line, d dialect, decimal string) (byte, error) {
	switch decimal {
	case "point":
		return '.', nil
	case "comma":
		return ',', nil
	}
	var doubt error
	var cells []string
	for _, row := range rows {
		cells = split(cells[:0], row.text, d.delimiter)
		for j, cell := range cells[:min(len(cells), d.width)] {
			_, point := parseNumber(cell, '.')
			_, comma := parseNumber(cell, ',')
			switch {
			case !d.valued[j]:
			case point && !comma:
				return '.', nil
			case comma && !point:
				return ',', nil
			case comma && doubt == nil && strings.Contains(cell, ","):
				doubt = fmt.Errorf("line %d: the comma in %.40q may mark decimals or thousands; pass --decimal comma or --decimal point", row.number, cell)
			}
		}
	}
	return '.', doubt
}
