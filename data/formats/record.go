package formats

import (
	"fmt"
	"strings"

	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// Record is one run of a system: snapshots in the order they were stored.
type Record struct {
	Name    string    // the file, and the variable or run within it
	File    string    // that it was read from, or ""
	Rows    int       // snapshots
	Dim     int       // values per snapshot
	States  []float64 // [Rows][Dim]; a missing value is NaN
	Times   []float64 // [Rows], or nil when the file gives no times; may have gaps and restarts
	Dt      float64   // the usual step, or 0 when the file gives none or its times have no usual step
	Columns []string  // [Dim] names, or nil
	Shape   []int     // the axes of one snapshot, when it has more than one

	// Field and Jacobian are F and L at each snapshot, when the user has them.
	Field    []float64 // [Rows][Dim], or nil
	Jacobian []float64 // [Rows][Dim][Dim] with (Lu)ᵢ = Σⱼ L[i][j]uⱼ, or nil
	// ReadJacobian, where Jacobian is nil, fills dst with L at consecutive snapshots.
	// Calls may be concurrent.
	ReadJacobian func(dst []float64, first int) error

	// Weights are those of the mesh, or those that Options.Weights asks for.
	Weights []float64 // [Dim], or nil
	Mesh    *Mesh     // where the values lie, or nil

	TimeUnit string   // of Times and Dt, when the file names one
	Origin   float64  // added to Times, it counts them from the file's own zero, or dates from 1970
	Notes    []string // how the file was understood, as short phrases
	Warnings []string // guesses that the user should check, as sentences
}

// Describe says in one line what was read.
func (r Record) Describe() string {
	var line strings.Builder
	fmt.Fprintf(&line, "%s: %s × %s", r.Name, counted(r.Rows, "snapshot"), counted(r.Dim, "value"))
	if r.Shape != nil {
		fmt.Fprintf(&line, " (%s)", nd.FormatShape(r.Shape))
	} else if r.Columns != nil {
		fmt.Fprintf(&line, " (%s)", nd.Listed(r.Columns))
	}
	if r.Dt > 0 {
		line.WriteString(strings.TrimRight(fmt.Sprintf(", dt %.10g %s", r.Dt, r.TimeUnit), " "))
	} else {
		line.WriteString(", no dt in the file")
	}
	for _, note := range r.Notes {
		line.WriteString("; " + note)
	}
	return printable(line.String())
}

func counted(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}

// printable keeps the control characters in a file's names away from the terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if r < ' ' || r >= 0x7f && r < 0xa0 {
			return ' '
		}
		return r
	}, text)
}

// Options says where the snapshots are in a file. The zero value detects everything.
// Columns and axes are counted from 1.
type Options struct {
	// Variable names the array of states. Several names parted by commas, such
	// as "u,v", are joined snapshot by snapshot.
	Variable string `toml:"variable,omitempty" json:"variable,omitempty"`
	// Columns picks and orders the values of a snapshot: names, numbers, or
	// ranges such as "2-4" and "2-". The time column counts in the numbering.
	Columns []string `toml:"columns,omitempty" json:"columns,omitempty"`
	// TimeColumn is the name or number of the column of times, the name of a
	// variable that holds them, or "none".
	TimeColumn string `toml:"time_column,omitempty" json:"time_column,omitempty"`
	// TimeAxis is "first", "last", or the number or name of the axis of time.
	TimeAxis string `toml:"time_axis,omitempty" json:"time_axis,omitempty"`
	// Decimal is the decimal mark in a text table: "point" or "comma".
	Decimal string `toml:"decimal,omitempty" json:"decimal,omitempty"`
	// Runs is the column, the variable or the axis that tells runs apart, or "none".
	// With "none", MATLAB's cells are snapshots, and the rows of a table that share a time make one.
	Runs string `toml:"runs,omitempty" json:"runs,omitempty"`
	// Coordinates places a plain array: variables parted by commas, a file of
	// them, or a solver's mesh in a file or case folder.
	Coordinates string `toml:"coordinates,omitempty" json:"coordinates,omitempty"`
	// Weights is a variable or a file with a weight for each value or each cell,
	// "latitude" for its cosine, or "none". By default a mesh gives its own. Factors for
	// joined variables may follow or stand alone, as in "latitude,u=1,T=0.01".
	Weights string `toml:"weights,omitempty" json:"weights,omitempty"`
	// Dim, when it is not 0, is the number of values that a snapshot must have.
	// It settles the layout of files whose states are few or in no order.
	Dim int `toml:"-" json:"-"`
}
