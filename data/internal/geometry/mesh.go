package geometry

import (
	"slices"
	"strings"

	"gonum.org/v1/gonum/spatial/r3"

	"github.com/deep-otd/dotd/data/internal/kdtree"
)

// Mesh is the cells or the points of one, as sites.
type Mesh struct {
	Dimension  int       // of the cells; 0 for scattered points
	Points     []r3.Vec  // where the sites are
	Neighbours [][]int32 // of each site; nil for scattered points, and for spectral elements
	Boundary   []Face
	Patches    []Patch
	Element    []Rule // along each side of a spectral element, the first varying fastest
}

// Rule integrates and differentiates on the points along a side of an element.
type Rule struct {
	Weights    []float64 `json:"weights"`
	Derivative []float64 `json:"derivative"` // [points][points]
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
	Opposite   string               // the patch that it is joined to periodically, if any
	Conditions map[string]Condition // of each field
	Centres    []r3.Vec             // of its faces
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

// WithFaces adds faces to the patch of a name, and keeps the patches in the order of their names.
func WithFaces(patches []Patch, name, opposite string, centres []r3.Vec) []Patch {
	i, found := slices.BinarySearchFunc(patches, name, func(p Patch, name string) int { return strings.Compare(p.Name, name) })
	if !found {
		patches = slices.Insert(patches, i, Patch{Name: name, Opposite: opposite, Conditions: map[string]Condition{}})
	}
	patches[i].Centres = append(patches[i].Centres, centres...)
	return patches
}

// SetPatches gives each face of the patches the boundary's nearest.
func (m *Mesh) SetPatches(patches []Patch) {
	if len(m.Boundary) == 0 {
		return
	}
	m.Patches = patches
	nearest := NearestOf(m.Boundary)
	for i, patch := range patches {
		for _, centre := range patch.Centres {
			face := &m.Boundary[nearest(centre)]
			// A baffle's faces lie inside the mesh, far from any of the boundary's.
			if r3.Norm(r3.Sub(face.Centre, centre)) <= r3.Norm(r3.Sub(face.Centre, m.Points[face.Site])) {
				face.Patch = i
			}
		}
	}
}

// NearestOf returns a function that finds which of some faces is nearest to a point.
func NearestOf(faces []Face) func(r3.Vec) int {
	var centres []float64
	for _, face := range faces {
		centres = append(centres, face.Centre.X, face.Centre.Y, face.Centre.Z)
	}
	tree := kdtree.New(centres, len(Directions))
	return func(p r3.Vec) int { return tree.Nearest(nil, []float64{p.X, p.Y, p.Z}, 1)[0].Index }
}
