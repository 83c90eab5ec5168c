// Package nd describes the arrays of a file in a way that is common to all
// formats, and reads boxes out of them.
package nd

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Limits on what a header may claim.
const (
	MaxAxes      = 32
	MaxValues    = 1 << 44 // in one array
	MaxInMemory  = 1 << 30 // values that are held at once
	MaxVariables = 1 << 16 // in one file, the cells of cell arrays included
	MaxHeader    = 1 << 24 // bytes
	MaxWhole     = 1 << 32 // bytes of what is read whole: text, pipes, gzip files and the files of a step
	MaxDepth     = 32      // levels of nesting
)

// ErrTruncated says that a file holds less than its header claims.
var ErrTruncated = errors.New("the file is truncated: it holds less than its header claims; copy or write it again")

// Damaged reports a file that breaks the rules of its format.
func Damaged(format string, args ...any) error {
	return fmt.Errorf("the file is damaged (%w); copy or write it again", fmt.Errorf(format, args...))
}

// Float is a type that values are read as.
type Float interface{ float32 | float64 }

// Values reads the box of an array that begins at start and extends by count.
// Axes and results are in storage order, the last axis varying fastest.
// Calls may be concurrent.
type Values interface {
	Read64(dst []float64, start, count []int) error
	Read32(dst []float32, start, count []int) error
}

// Var is a named array, or a list of them.
type Var struct {
	Name        string
	Shape       []int    // as the program that wrote it shows it
	ColumnMajor bool     // stored with the first axis varying fastest
	Axes        []string // the names of the axes, or nil
	Units       string
	Class       string            // of an HDF5 dataset, as its writer names it
	Attributes  map[string]string // those of the CF conventions that describe a coordinate
	Columns     []Column          // of a text table, or nil
	Single      bool              // float32 holds the values exactly
	Auxiliary   bool              // the file marks it as describing another variable
	Unlimited   bool              // the file grows along the first axis
	Values      Values
	Imaginary   *Var   // of a complex array, whose Values are the real part
	Runs        []*Var // the members of a cell array, which has no Values
	Unreadable  error  // why it has neither Values nor Runs
}

// Count returns the number of values in an array, or an error past the limits.
func Count(shape []int) (int, error) {
	if len(shape) > MaxAxes {
		return 0, fmt.Errorf("the header claims %d axes, past the limit of %d; check that the file is whole", len(shape), MaxAxes)
	}
	n := 1
	for _, length := range shape {
		if length < 0 || length > MaxValues/n {
			return 0, fmt.Errorf("the header claims the shape %s, past the limit of 2^44 values; check that the file is whole", FormatShape(shape))
		}
		n *= max(length, 1)
	}
	return Size(shape), nil
}

// Size returns the number of values in a shape that has passed Count.
func Size(shape []int) int {
	n := 1
	for _, length := range shape {
		n *= length
	}
	return n
}

// FitsMemory refuses to hold more than MaxInMemory values at once.
func FitsMemory(values int) error {
	if values > MaxInMemory {
		return fmt.Errorf("%d values are past the limit of 2^30 held in memory at once; save them as an uncompressed .npy file, which is streamed", values)
	}
	return nil
}

// FormatShape writes a shape as "3 × 4".
func FormatShape(shape []int) string {
	if len(shape) == 0 {
		return "scalar"
	}
	lengths := make([]string, len(shape))
	for i, length := range shape {
		lengths[i] = strconv.Itoa(length)
	}
	return strings.Join(lengths, " × ")
}

// Reversed returns a reversed copy.
func Reversed(s []int) []int {
	s = slices.Clone(s)
	slices.Reverse(s)
	return s
}

// Strides returns the distance between neighbours along each axis, when the last varies fastest.
func Strides(shape []int) []int {
	strides := make([]int, len(shape))
	step := 1
	for i := len(shape) - 1; i >= 0; i-- {
		strides[i] = step
		step *= shape[i]
	}
	return strides
}

// Column is what a text table tells of one of its columns.
type Column struct {
	Name    string
	Mark    string    // what stood before the name and may be part of it, as in "% humidity"
	Unit    string    // as a row beneath the names gives it
	Dates   bool      // holds dates or durations, as seconds after Origin
	Origin  time.Time // zero for durations
	Labels  bool      // holds no number at all
	Levels  []string  // of labels, whose values count in this list
	Remarks bool      // lies beside the table, and is no part of it
	Problem error     // the first cell that could not be read
}
