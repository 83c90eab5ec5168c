// Package note holds what the stages have to tell the user, as typed values. A stage
// returns notes, and they become English only where a result leaves the library.
package note

import "fmt"

// Kind is one thing that can be told. Kinds are compared by identity.
type Kind struct {
	format  string
	warning bool
}

// Note is a Kind with its figures. The zero value tells nothing.
type Note struct {
	Kind *Kind
	Args []any
}

// With returns the note of that kind with the given figures.
func (k *Kind) With(args ...any) Note { return Note{k, args} }

// None reports whether n is the zero value.
func (n Note) None() bool { return n.Kind == nil }

// Or returns n, or other if n tells nothing.
func (n Note) Or(other Note) Note {
	if n.None() {
		return other
	}
	return n
}

func (n Note) String() string {
	if n.None() {
		return ""
	}
	return fmt.Sprintf(n.Kind.format, n.Args...)
}

// List holds notes in the order in which they arose.
type List []Note

// Add appends a note.
func (l *List) Add(k *Kind, args ...any) { *l = append(*l, k.With(args...)) }

// Sentences returns what was chosen, and why the result may not be trusted.
func (l List) Sentences() (remarks, warnings []string) {
	for _, n := range l {
		if n.Kind.warning {
			warnings = append(warnings, n.String())
		} else {
			remarks = append(remarks, n.String())
		}
	}
	return remarks, warnings
}

func remark(format string) *Kind  { return &Kind{format, false} }
func warning(format string) *Kind { return &Kind{format, true} }
func phrase(format string) *Kind  { return remark(format) } // a part of another note, or a verdict's reason

// Obstacle is the error of a row of the driver's table that does not suit a record. It is
// no failure: the driver tells its note, if it has one, and goes on to the next row.
type Obstacle struct{ Note }

func (o Obstacle) Error() string { return o.String() }

// Obstacle returns the Obstacle with the note of that kind.
func (k *Kind) Obstacle(args ...any) error { return Obstacle{k.With(args...)} }

// Percent writes a share of the energy.
func Percent(share float64) string {
	if share > 1-1e-6 {
		return "over 99.9999%"
	}
	return fmt.Sprintf("%.6g%%", 100*share)
}
