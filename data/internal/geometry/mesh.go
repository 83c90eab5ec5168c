package geometry

import "gonum.org/v1/gonum/spatial/r3"

// Mesh is sites that form no lattice.
type Mesh struct {
	Points     []r3.Vec  // where the sites are
	Neighbours [][]int32 // of each site; nil for scattered points, and for spectral elements
	Boundary   []Face
	Patches    []Patch
	Element    [3]int // the points along each side of a spectral element, the first varying fastest; or zeros
}

// Face is a piece of the boundary beside a site, or through it.
type Face struct {
	Site   int32
	Centre r3.Vec
	Normal r3.Vec // of length one, outwards
	Patch  int    // −1 if the file names none
}

// Patch is a named part of the boundary.
type Patch struct {
	Name       string
	Conditions map[string]Condition // of each field, where the file gives one that is understood
	Opposite   string               // the patch that it is joined to periodically, if any
}

// Condition is what a boundary imposes on a field.
type Condition int

// The conditions.
const (
	Unknown  Condition = iota
	Fixed              // the value
	ZeroFlux           // or any other fixed gradient
	Slip               // a mirror: a vector's normal component is fixed, and all else has no flux
)
