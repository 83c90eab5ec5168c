package table

import (
	"math"
	"regexp"
	"strconv"
	"strings"
	"unicode"
)

// spaces is the delimiter that stands for any run of white space.
const spaces = ' '

// split appends the cells of a line to cells, trimmed and without their quotes.
func split(cells []string, text string, delimiter byte) []string {
	if delimiter == spaces {
		text = strings.TrimSpace(text)
	}
	for more := text != ""; more; {
		var cell string
		cell, text, more = cut(text, delimiter)
		cells = append(cells, strings.TrimSpace(cell))
	}
	return cells
}

func cut(text string, delimiter byte) (cell, rest string, more bool) {
	text = strings.TrimLeft(text, " ")
	from := closingQuote(text) + 1
	var end int
	if delimiter == spaces {
		end = strings.IndexFunc(text[from:], unicode.IsSpace)
	} else {
		end = strings.IndexByte(text[from:], delimiter)
	}
	if cell, more = text, end >= 0; more {
		if cell, rest = text[:from+end], text[from+end:]; delimiter == spaces {
			rest = strings.TrimLeftFunc(rest, unicode.IsSpace)
		} else {
			rest = rest[1:]
		}
	}
	if from > 0 && strings.TrimSpace(cell[from:]) == "" {
		cell = strings.ReplaceAll(cell[1:from-1], `""`, `"`)
	}
	return cell, rest, more
}

// closingQuote returns the end of the quotation that text begins with, or -1.
func closingQuote(text string) int {
	if text == "" || text[0] != '"' && text[0] != '\'' {
		return -1
	}
	for i := 1; i < len(text); i++ {
		if text[i] == text[0] {
			if i+1 == len(text) || text[i+1] != text[0] {
				return i
			}
			i++
		}
	}
	return -1
}

var (
	// Fortran drops the letter from an exponent of three digits.
	bareExponent = regexp.MustCompile(`^([-+]?\d*\.\d+)([-+]\d{3})$`)
	grouped      = map[byte]*regexp.Regexp{
		'.': regexp.MustCompile(`^[-+]?[1-9]\d{0,2}(?:[,'’ \x{a0}\x{202f}]\d{3})+(?:\.\d*)?$`),
		',': regexp.MustCompile(`^[-+]?[1-9]\d{0,2}(?:[.'’ \x{a0}\x{202f}]\d{3})+(?:,\d*)?$`),
	}
)

// parseNumber reads a cell whose decimal mark is '.' or ','.
func parseNumber(cell string, mark byte) (float64, bool) {
	if value, ok := parsePlain(cell, mark); ok {
		return value, true
	}
	if !grouped[mark].MatchString(cell) {
		return 0, false
	}
	return parsePlain(strings.Map(func(r rune) rune {
		if r == rune(mark) || r == '-' || r >= '0' && r <= '9' {
			return r
		}
		return -1
	}, cell), mark)
}

// parsePlain reads a number that has no thousands separators.
func parsePlain(cell string, mark byte) (float64, bool) {
	if mark == ',' {
		if strings.Contains(cell, ".") {
			return 0, false
		}
		cell = strings.Replace(cell, ",", ".", 1)
	}
	if value, err := strconv.ParseFloat(cell, 64); err == nil {
		return value, !strings.Contains(cell, "_")
	}
	if at := strings.IndexAny(cell, "DdQq"); at > 0 {
		cell = cell[:at] + "e" + cell[at+1:]
	} else {
		cell = bareExponent.ReplaceAllString(cell, "${1}e$2")
	}
	value, err := strconv.ParseFloat(cell, 64)
	return value, err == nil && !math.IsNaN(value)
}

// parseComplex reads 1+2i as MATLAB writes it, and (1+2j) as Python does.
func parseComplex(cell string) (complex128, bool) {
	if cell = strings.TrimSuffix(strings.TrimPrefix(cell, "("), ")"); !strings.HasSuffix(cell, "j") && !strings.HasSuffix(cell, "i") {
		return 0, false
	}
	value, err := strconv.ParseComplex(cell[:len(cell)-1]+"i", 128)
	return value, err == nil
}

func isMissing(cell string) bool {
	if len(cell) > len("-nan(ind)") {
		return false
	}
	switch strings.ToLower(cell) {
	case "", "nan", "-nan", "+nan", "-nan(ind)", "na", "n/a", "<na>", "nat", "null", "none", "missing", "-", "--", "?":
		return true
	}
	return isSheetError(cell)
}

// isValue reports whether a cell is a number, with either decimal mark, or a date.
func isValue(cell string) bool {
	if _, ok := parseNumber(cell, '.'); ok {
		return true
	}
	_, ok := parseNumber(cell, ',')
	_, isComplex := parseComplex(cell)
	return ok || isComplex || isDate(cell)
}
