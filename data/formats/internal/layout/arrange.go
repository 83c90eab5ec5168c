package layout

import (
	"fmt"
	"slices"

	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// Set is the arrays of a file or a folder, and what is asked of them.
//
// A record may lie in many members: files, numbered datasets, cells, or the rows of a long table.
// Each member is a snapshot, a stretch of time or a run. A Set joins them into plain arrays, and
// changes the request to suit, so that [Plans] need know nothing of members.
type Set struct {
	Vars []*nd.Var
	Request
	Notes, Warnings []string
}

func (s *Set) note(format string, args ...any) {
	s.Notes = append(s.Notes, fmt.Sprintf(format, args...))
}

func (s *Set) warn(format string, args ...any) {
	s.Warnings = append(s.Warnings, fmt.Sprintf(format, args...))
}

// Arrange joins the members within a file.
func (s *Set) Arrange() error {
	if err := s.joinArrays(); err != nil {
		return err
	}
	return s.joinRows()
}

func (s *Set) joinArrays() error {
	s.Vars = slices.Clone(s.Vars)
	s.labelCollections()
	if err := s.joinCells(); err != nil {
		return err
	}
	return s.joinNumbered()
}

// asSnapshots joins arrays of one shape along a new axis of time.
func asSnapshots(name string, members []*nd.Var) *nd.Var {
	v := nd.Stack(members)
	v.Name, v.Columns, v.Unlimited = name, nil, false
	v.Axes = make([]string, len(v.Shape))
	v.Axes[0] = "time"
	copy(v.Axes[1:], members[0].Axes)
	return v
}

func asRuns(name string, members []*nd.Var) *nd.Var {
	first := members[0]
	return &nd.Var{Name: name, Axes: first.Axes, Units: first.Units, Attributes: first.Attributes, Auxiliary: first.Auxiliary, Runs: members}
}

// alike reports whether two arrays can be read as one, along an axis whose length may differ, or NoAxis.
func alike(a, b *nd.Var, axis int) bool {
	if len(a.Shape) != len(b.Shape) || (a.Imaginary == nil) != (b.Imaginary == nil) || a.Values == nil || b.Values == nil {
		return false
	}
	for k, length := range a.Shape {
		if k != axis && length != b.Shape[k] {
			return false
		}
	}
	return true
}

// firstUnlike returns the first member that has not the shape of the first, or nil.
func firstUnlike(members []*nd.Var) *nd.Var {
	for _, m := range members {
		if !alike(m, members[0], NoAxis) {
			return m
		}
	}
	return nil
}

// inMemory returns a variable like v with other values.
func inMemory(v *nd.Var, values []float64, shape ...int) *nd.Var {
	held := *v
	held.Shape, held.Values, held.ColumnMajor = shape, nd.InMemory(values, shape...), false
	return &held
}
