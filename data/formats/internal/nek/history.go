package nek

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// History is what hpts wrote at its points, with a row for each time where the file has one for each time and point.
type History struct {
	Text            []byte // a table with a header
	Notes, Warnings []string
}

var pointCount = regexp.MustCompile(`^\s*(\d{1,9})[ \t\r]*(?:[!#,\pL][^\n]*)?\n`)

// IsHistory reports whether a file of this name, which begins with head, holds history points.
func IsHistory(name string, head []byte) bool {
	return strings.HasSuffix(strings.TrimSuffix(name, ".gz"), ".his") && pointCount.Match(head)
}

// historyReader gathers the rows of one time after another.
type historyReader struct {
	History
	points, width int // width counts the values at a point
	times         []float64
	offsets       []int // of the times' rows in Text
	point         int   // the next one
	replaced      int
}

// ParseHistory reads the number of points, their positions, and then the rows. A restart replaces the rows from its first time on.
func ParseHistory(content []byte) (*History, error) {
	match := pointCount.FindSubmatch(content)
	if match == nil {
		return nil, nd.Damaged("it does not begin with its number of points")
	}
	h := new(historyReader)
	h.points, _ = strconv.Atoi(string(match[1])) // nine digits fit
	number, positions, cut := bytes.Count(match[0], []byte("\n")), 0, false
	for line := range bytes.Lines(content[len(match[0]):]) {
		number++
		switch words := bytes.Fields(line); {
		case len(words) == 0:
		case positions < h.points:
			positions++
		case !bytes.HasSuffix(line, []byte("\n")):
			cut = true
		default:
			if err := h.add(words); err != nil {
				return nil, fmt.Errorf("line %d: %w", number, err)
			}
		}
	}
	if cut || h.point > 0 {
		h.Warnings = []string{"The last time is half-written and is left out."}
	}
	if h.point > 0 {
		h.dropLast()
	}
	if len(h.times) == 0 {
		return nil, errors.New("it lists history points, but no values at all of them; call hpts in userchk, and run the case")
	}
	h.Notes = []string{fmt.Sprintf("%d history points with %d values each, in Nek5000's order: velocity, pressure, temperature, scalars", h.points, h.width)}
	if h.replaced > 0 {
		h.Notes = append(h.Notes, fmt.Sprintf("restarts replace %d times", h.replaced))
	}
	h.Text = append(h.header(), h.Text...)
	return &h.History, nil
}

func (h *historyReader) add(words [][]byte) error {
	time, err := nd.ParseFloat(words[0])
	if err != nil {
		return err
	}
	if h.width == 0 {
		h.width = len(words) - 1
	}
	if len(words)-1 != h.width || h.width == 0 || h.points == 0 {
		return fmt.Errorf("it has %d values where those before have %d; keep the rows of one run, and check the number of points in the first line", len(words)-1, h.width)
	}
	if h.point > 0 && time > h.times[len(h.times)-1] {
		return fmt.Errorf("the time before it has %d rows for %d points; remove those rows, or mend the number of points in the first line", h.point, h.points)
	}
	if h.point == 0 || time != h.times[len(h.times)-1] {
		h.begin(time, words[0])
	}
	for _, word := range words[1:] {
		h.Text = append(append(h.Text, ' '), word...)
	}
	h.point = (h.point + 1) % h.points
	if h.point == 0 {
		h.Text = append(h.Text, '\n')
	}
	return nil
}

func (h *historyReader) begin(time float64, written []byte) {
	for len(h.times) > 0 && h.times[len(h.times)-1] >= time {
		h.dropLast()
		h.replaced++
	}
	h.point = 0
	h.times = append(h.times, time)
	h.offsets = append(h.offsets, len(h.Text))
	h.Text = append(h.Text, written...)
}

func (h *historyReader) dropLast() {
	last := len(h.times) - 1
	h.Text = h.Text[:h.offsets[last]]
	h.times, h.offsets = h.times[:last], h.offsets[:last]
}

func (h *historyReader) header() []byte {
	header := []byte("time")
	for i := range h.points * h.width {
		header = fmt.Appendf(header, " point%d_%d", i/h.width+1, i%h.width+1)
	}
	return append(header, '\n')
}
