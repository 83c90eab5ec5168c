// Package geometry says what the values of a snapshot are: which variables, at which sites.
// The readers of files supply it, and the laws of fields build on it.
package geometry

import (
	"errors"
	"fmt"
	"slices"
)

// Geometry is variables that all lie at the same sites.
type Geometry struct {
	Sites     int
	Variables []Variable
	Lattice   []Axis                // the last varies fastest; nil unless the sites form one
	Mesh      func() (*Mesh, error) // nil where it would tell no more than Lattice
}

// Variable is one number at each site. That of site s is at Offset + s·Stride in a snapshot.
type Variable struct {
	Name   string `json:"name"`
	Field  string `json:"field,omitempty"` // the array of the file that it is, or is a component of
	Unit   string `json:"unit,omitempty"`
	Offset int    `json:"offset"`
	Stride int    `json:"stride"`
}

// Axis is a direction of a lattice.
type Axis struct {
	Name        string
	Length      int
	Coordinates []float64 // nil if the file gives none
}

// Array is one of those that are joined in a snapshot.
type Array struct {
	Name, Unit string
	Axes       []Axis
	IsVector   bool // or a tensor, as a solver has said
}

// Size returns the number of points of a lattice.
func Size(lattice []Axis) int {
	size := 1
	for _, axis := range lattice {
		size *= axis.Length
	}
	return size
}

// LeastPoints is the length of the shortest axis of a lattice. A shorter one lists variables.
const LeastPoints = 8

// OfArrays takes the long axes of arrays for a lattice, and the short ones before or after them for variables.
func OfArrays(arrays []Array) (*Geometry, error) {
	g := new(Geometry)
	offset := 0
	for _, array := range arrays {
		lattice, before, after, err := array.split()
		if err != nil {
			return nil, err
		}
		if g.Lattice == nil {
			g.Lattice, g.Sites = lattice, Size(lattice)
		}
		if !slices.EqualFunc(lattice, g.Lattice, func(a, b Axis) bool { return a.Length == b.Length }) {
			return nil, fmt.Errorf("%s and %s lie on different grids: interpolate them to one", arrays[0].Name, array.Name)
		}
		for c := range before * after {
			v := Variable{Field: array.Name, Unit: array.Unit, Offset: offset + c/after*after*g.Sites + c%after, Stride: after}
			v.Name = ComponentName(array.Name, c, before*after, false)
			g.Variables = append(g.Variables, v)
		}
		offset += Size(array.Axes)
	}
	for i := range g.Lattice {
		if g.Lattice[i].Name == "" {
			g.Lattice[i].Name = Directions[i]
		}
	}
	return g, nil
}

// split returns the axes of the lattice, and the numbers of components before and after them.
func (a Array) split() (lattice []Axis, before, after int, err error) {
	const mostComponents = 16
	axes := slices.DeleteFunc(slices.Clone(a.Axes), func(axis Axis) bool { return axis.Length == 1 })
	isLong := func(axis Axis) bool { return axis.Length >= LeastPoints }
	first := slices.IndexFunc(axes, isLong)
	if first < 0 {
		return nil, 0, 0, fmt.Errorf("no axis of a snapshot has %d points: give the field on its grid", LeastPoints)
	}
	end := first
	for end < len(axes) && isLong(axes[end]) {
		end++
	}
	before, after = Size(axes[:first]), Size(axes[end:])
	if end-first > len(Directions) || slices.ContainsFunc(axes[end:], isLong) || before*after > mostComponents {
		return nil, 0, 0, errors.New("the axes of a snapshot make no grid of up to three dimensions: save it as [time, x, y, z, variables]")
	}
	return axes[first:end], before, after, nil
}

// Directions names the axes of space.
var Directions = [...]string{"x", "y", "z"}

// namesOfAll are given to whole states, and would mislead in an equation.
var namesOfAll = []string{"", "x", "y", "z", "X", "state", "states", "snapshots", "data", "arr_0"}

// ComponentName returns Ux for a component of a solver's vector U, and q1 for one of an array q.
func ComponentName(field string, component, of int, isVector bool) string {
	if slices.Contains(namesOfAll, field) {
		field = "q"
	}
	switch {
	case of == 1:
		return field
	case isVector && of <= len(Directions):
		return field + Directions[component]
	}
	return fmt.Sprint(field, component+1)
}
