package table

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

var errNotText = errors.New("it is not a text table, nor a NumPy, MATLAB, NetCDF, HDF5, Parquet, Excel, VTK or Nek5000 file; save it as one of these")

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
}

func splitLines(text string) []line {
	var lines []line
	number := 0
	for content := range strings.SplitSeq(text, "\n") {
		number++
		trimmed := strings.TrimSpace(content)
		if trimmed == "" && !strings.Contains(content, "\t") {
			continue
		}
		l := line{number: number, text: content, comment: isComment(trimmed)}
		if l.comment {
			l.text = strings.TrimLeft(trimmed, "#%!@/ ")
		} else if at := inlineComment(content); at > 0 {
			l.text = strings.TrimRight(content[:at], " \t")
		}
		lines = append(lines, l)
	}
	return lines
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
	if !strings.ContainsAny(text[:at], "0123456789") {
		return -1
	}
	return at
}
