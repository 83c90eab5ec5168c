package table

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

var errNotText = errors.New("it is not a text table, nor a NumPy, MATLAB, NetCDF, HDF5, Zarr, Parquet, Excel, VTK, XDMF or Nek5000 file; save it as one of these")

// readText returns the file as UTF-8 with one kind of line end.
func readText(file io.ReaderAt, size, limit int64) (string, error) {
	head := make([]byte, min(size, 4096))
	if err := nd.ReadFull(file, head, 0); err != nil {
		return "", err
	}
	wide := wideEncoding(head)
	if wide == nil && bytes.IndexByte(head, 0) >= 0 {
		return "", errNotText
	}
	if size > limit {
		return "", fmt.Errorf("%d bytes of text are past the limit of %d; save the snapshots as a .npy file", size, limit)
	}
	var buffer strings.Builder
	buffer.Grow(int(size))
	_, err := io.Copy(&buffer, io.NewSectionReader(file, 0, size))
	text := buffer.String()
	switch {
	case err != nil:
	case wide != nil:
		text, err = wide.NewDecoder().String(text)
	case !utf8.ValidString(text):
		// Any code page keeps the digits; only a name can come out wrong.
		text, err = charmap.Windows1252.NewDecoder().String(strings.TrimPrefix(text, "\ufeff"))
	}
	if err != nil {
		return "", err
	}
	if strings.Contains(text, "\x00") {
		return "", errNotText
	}
	for _, change := range [][2]string{{"\ufeff", ""}, {"\u200b", ""}, {"\r\r\n", "\n"}, {"\r\n", "\n"}, {"\r", "\n"}, {"\u2212", "-"}} {
		text = strings.ReplaceAll(text, change[0], change[1])
	}
	return strings.TrimSuffix(text, "\x1a"), nil // the end mark of DOS
}

// wideEncoding recognises UTF-16 and UTF-32 by their mark, and UTF-16 by its zeros too.
func wideEncoding(head []byte) encoding.Encoding {
	var zeros [2]int
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	mostly := func(side int) bool { return zeros[side] > len(head)*2/5 && zeros[1-side] == 0 }
	switch text := string(head); {
	case strings.HasPrefix(text, "\xff\xfe\x00\x00") || strings.HasPrefix(text, "\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case strings.HasPrefix(text, "\xff\xfe") || strings.HasPrefix(text, "\xfe\xff") || mostly(1):
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case mostly(0):
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	return nil
}

// line is a line of the file that is not blank.
type line struct {
	number  int
	text    string // without comment marks
	comment bool
	mark    string // of a comment, with the spaces after it
}

func splitLines(text string) []line {
	var lines []line
	for number := 1; text != ""; number++ {
		var content string
		content, text, _ = strings.Cut(text, "\n")
		trimmed := strings.TrimSpace(content)
		if trimmed == "" && !strings.Contains(content, "\t") {
			continue
		}
		l := line{number: number, text: content, comment: isComment(trimmed)}
		if l.comment {
			l.text = strings.TrimLeft(trimmed, "#%!@/ ")
			l.mark = strings.TrimSuffix(trimmed, l.text)
		} else if at := inlineComment(content); at > 0 {
			l.text = strings.TrimRight(content[:at], " \t")
		} else if n := restOfRow(content, text); n > 0 {
			l.text += " " + strings.ReplaceAll(text[:n], "\n", " ")
			number += 1 + strings.Count(text[:n], "\n")
			text = strings.TrimPrefix(text[n:], "\n")
		}
		lines = append(lines, l)
	}
	return lines
}

var (
	openCell   = regexp.MustCompile(`(^|[,;\t|]) *"([^"]|"")*$`)
	closedCell = regexp.MustCompile(`^([^"]|"")*" *([,;\t|\n]|$)`)
)

// restOfRow returns how much of the following text belongs to a line that breaks off within a quoted cell.
func restOfRow(content, following string) int {
	const longestRow = 1 << 12
	if strings.Count(content, `"`)%2 == 0 || !openCell.MatchString(content) {
		return 0
	}
	following = following[:min(len(following), longestRow)]
	if !closedCell.MatchString(following) {
		return 0
	}
	length, quotes := 0, 1
	for next := range strings.Lines(following) {
		if startsAsRow(next, content) { // the quote was a stray, such as a ditto mark
			return 0
		}
		quotes += strings.Count(next, `"`)
		if quotes%2 == 0 {
			return length + len(strings.TrimSuffix(next, "\n"))
		}
		length += len(next)
	}
	return 0
}

// startsAsRow reports whether a line has values where a row has them before its first quote.
func startsAsRow(text, row string) bool {
	row, _, _ = strings.Cut(row, `"`)
	text, _, _ = strings.Cut(text, `"`)
	wanted := words(row)
	sameKind := func(a, b string) bool { return isValue(a) == isValue(b) }
	found := words(text)
	return len(wanted) > 0 && len(found) >= len(wanted) && slices.ContainsFunc(wanted, isValue) && slices.EqualFunc(wanted, found[:len(wanted)], sameKind)
}

// words parts a text at every delimiter.
func words(text string) []string {
	return strings.FieldsFunc(text, func(r rune) bool { return strings.ContainsRune(",;| \t\n", r) })
}

func isComment(text string) bool {
	return text != "" && strings.IndexByte("#%!@", text[0]) >= 0 && !isSheetError(text) || strings.HasPrefix(text, "//")
}

// isSheetError reports whether text begins with a spreadsheet's error value.
func isSheetError(text string) bool {
	for _, value := range []string{"#N/A", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!", "#NV"} {
		if strings.HasPrefix(text, value) {
			return true
		}
	}
	return false
}

// inlineComment returns where a comment begins after a row of numbers, or -1.
func inlineComment(text string) int {
	at := strings.IndexByte(text, '#')
	if at < 1 || text[at-1] != ' ' && text[at-1] != '\t' || isSheetError(text[at:]) || strings.Count(text[:at], `"`)%2 != 0 {
		return -1
	}
	before := words(text[:at])
	if len(before) == 0 {
		return -1
	}
	// In a name such as "probe #2" the mark follows a word, and no space follows it.
	last := strings.Trim(before[len(before)-1], `"()`)
	if isValue(last) || isMissing(last) || slices.ContainsFunc(before, isValue) && strings.HasPrefix(text[at:], "# ") {
		return at
	}
	return -1
}
