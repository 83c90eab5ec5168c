// Package sheet reads a sheet of an Excel workbook as tab-separated text.
package sheet

import (
	"archive/zip"
	"bytes"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/xuri/excelize/v2"

	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// Is reports whether a zip archive is a workbook.
func Is(archive *zip.Reader) bool {
	return slices.ContainsFunc(archive.File, func(f *zip.File) bool { return f.Name == "xl/workbook.xml" })
}

// Read returns the sheet of a name, which may be left out if only one holds a table of numbers.
func Read(file io.ReaderAt, size int64, name string) (text []byte, sheet string, err error) {
	defer func() {
		if problem := recover(); problem != nil { // the library indexes by what the file says
			err = nd.Damaged("%v", problem)
		}
	}()
	limit := min(size*nd.MaxInflation, nd.MaxWhole)
	book, err := excelize.OpenReader(io.NewSectionReader(file, 0, size), excelize.Options{RawCellValue: true, UnzipSizeLimit: limit, UnzipXMLSizeLimit: limit})
	if err != nil {
		return nil, "", nd.Damaged("%w", err)
	}
	defer book.Close()
	var found []string
	for _, sheet := range book.GetSheetList() {
		if name != "" && sheet != name {
			continue
		}
		content, numbered, err := asText(book, sheet, limit)
		if err != nil {
			return nil, "", nd.Damaged("%w", err)
		}
		if numbered > 1 || name != "" {
			found, text = append(found, sheet), content
		}
	}
	if len(found) != 1 {
		return nil, "", fmt.Errorf("it has the sheets %s; pick one that holds a table of numbers with --variable NAME", nd.Listed(book.GetSheetList()))
	}
	return text, found[0], nil
}

// asText also counts the rows that hold a number.
func asText(book *excelize.File, sheet string, limit int64) (_ []byte, numbered int, err error) {
	rows, err := book.GetRows(sheet)
	if err != nil {
		return nil, 0, err
	}
	width := 0
	for _, row := range rows {
		width = max(width, len(row))
	}
	if int64(width*len(rows)) > limit {
		return nil, 0, fmt.Errorf("its cells are scattered over %d × %d, past the limit", len(rows), width)
	}
	properties, err := book.GetWorkbookProps()
	if err != nil {
		return nil, 0, err
	}
	epoch := time.Date(1899, time.December, 30, 0, 0, 0, 0, time.UTC)
	if properties.Date1904 != nil && *properties.Date1904 {
		epoch = time.Date(1904, time.January, 1, 0, 0, 0, 0, time.UTC)
	}
	dates := dateColumns(book, sheet, rows, width)
	var text bytes.Buffer
	for _, row := range rows {
		numbers := 0
		for j, cell := range append(row, make([]string, width-len(row))...) {
			if j > 0 {
				text.WriteByte('\t')
			}
			if value, err := strconv.ParseFloat(cell, 64); err != nil {
				cell = asCell(cell)
			} else if numbers++; dates[j] {
				// Excel keeps times to the millisecond.
				cell = time.UnixMilli(epoch.UnixMilli() + int64(value*864e5+0.5)).UTC().Format("2006-01-02 15:04:05.000")
			}
			text.WriteString(cell)
		}
		text.WriteByte('\n')
		numbered += min(numbers, 1)
	}
	return text.Bytes(), numbered, nil
}

// asCell puts a text on one line, and quotes it if it could pass for a comment or open a quotation.
func asCell(text string) string {
	text = strings.Join(strings.Fields(text), " ")
	if strings.HasPrefix(text, `"`) || strings.Contains(text, " #") {
		return `"` + strings.ReplaceAll(text, `"`, `""`) + `"`
	}
	return text
}

var (
	// Quoted and escaped text, padding as wide as a letter or filled with it, and colours, conditions and locales.
	literal          = regexp.MustCompile(`"[^"]*"|[\\_*].|\[[^\]]{3,}\]`)
	fractionOfSecond = regexp.MustCompile(`[sS]\]?[.,]0+`)
)

// isDateFormat reports whether a format shows parts of a date or a time, and no digits of a plain number.
func isDateFormat(format string) bool {
	format, _, _ = strings.Cut(literal.ReplaceAllString(format, ""), ";")
	format = fractionOfSecond.ReplaceAllString(format, "s")
	return strings.ContainsAny(format, "ymdhsYMDHS") && !strings.ContainsAny(format, "0#?") && !strings.Contains(strings.ToLower(format), "general")
}

// builtInDates are the ranges of the numbered formats that show dates and times, the East Asian ones included.
var builtInDates = [][2]int{{14, 22}, {27, 36}, {45, 47}, {50, 58}}

// dateColumns tells dates, which are numbers of days, by the format of a cell in the middle of each column.
func dateColumns(book *excelize.File, sheet string, rows [][]string, width int) []bool {
	dates := make([]bool, width)
	for j := range dates {
		i := len(rows) / 2
		for i < len(rows)-1 && (j >= len(rows[i]) || rows[i][j] == "") {
			i++
		}
		// A cell whose style cannot be found has the plain one.
		cell, _ := excelize.CoordinatesToCellName(j+1, i+1)
		id, _ := book.GetCellStyle(sheet, cell)
		if style, err := book.GetStyle(id); err == nil && style.CustomNumFmt != nil {
			dates[j] = isDateFormat(*style.CustomNumFmt)
		} else if err == nil {
			dates[j] = slices.ContainsFunc(builtInDates, func(ids [2]int) bool { return style.NumFmt >= ids[0] && style.NumFmt <= ids[1] })
		}
	}
	return dates
}
