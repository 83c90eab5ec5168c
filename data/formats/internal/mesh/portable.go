package mesh

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/spatial/r3"
)

// The curved kinds whose order VTK works out from their number of points.
const (
	lagrangeQuad       Kind = 70
	lagrangeHexahedron Kind = 72
	lagrangeWedge      Kind = 73
	bezierQuad         Kind = 77
	bezierHexahedron   Kind = 79
	bezierWedge        Kind = 80
)

// turnedWedges are the kinds whose first triangle turns one way up to VTK 9.6, and the other way since.
var turnedWedges = []Kind{Wedge, 26, 31, 32}

// Portable returns the same cells in forms that every VTK from 9.3 on reads alike. No order of a
// wedge's corners suits them all, so it becomes a polyhedron. A curved cell whose order differs
// between its axes becomes straight, as those orders are not kept.
func (m *Mesh) Portable() *Mesh {
	portable := &Mesh{Points: m.Points}
	for cell, kind := range m.Kinds {
		shape := shapes[kind]
		corners := m.Cell(cell)[:shape.corners]
		switch uneven := hasUnevenOrder(kind, len(m.Cell(cell))); {
		case uneven && shape.corners == 4:
			portable.Add(Quad, corners...)
		case uneven && shape.corners == 8:
			portable.Add(Hexahedron, corners...)
		case uneven || slices.Contains(turnedWedges, kind):
			portable.SetFaces(cell, m.turnedOutwards(m.faces(nil, cell), m.middle(corners)))
			portable.Add(Polyhedron, corners...)
		default:
			portable.addFrom(m, cell, 0)
		}
	}
	return portable
}

// hasUnevenOrder reports whether a curved cell has a number of points that no single order gives.
func hasUnevenOrder(kind Kind, points int) bool {
	switch kind {
	case lagrangeQuad, bezierQuad:
		side := int(math.Round(math.Sqrt(float64(points))))
		return side*side != points
	case lagrangeHexahedron, bezierHexahedron:
		side := int(math.Round(math.Cbrt(float64(points))))
		return side*side*side != points
	case lagrangeWedge, bezierWedge:
		const withCentres = 21 // of the second order
		side := int(math.Cbrt(2 * float64(points)))
		return side*side*(side+1)/2 != points && points != withCentres
	}
	return false
}

// turnedOutwards turns faces over, in place, if they all face a point inside them.
func (m *Mesh) turnedOutwards(faces Faces, inside r3.Vec) Faces {
	outflow := 0.0
	for face := range faces.All {
		centroid, area := m.polygon(face)
		outflow += r3.Dot(area, r3.Sub(centroid, inside))
	}
	if outflow < 0 {
		for face := range faces.All {
			slices.Reverse(face)
		}
	}
	return faces
}

// RenumberOldHexahedra gives curved hexahedra that are numbered as in VTK 8 today's
// numbering, in which the points of the last two edges have changed places.
func (m *Mesh) RenumberOldHexahedra() {
	const corners, edgesBefore = 8, 10
	for cell, kind := range m.Kinds {
		points := m.Cell(cell)
		if kind != lagrangeHexahedron && kind != bezierHexahedron || hasUnevenOrder(kind, len(points)) {
			continue
		}
		perEdge := int(math.Round(math.Cbrt(float64(len(points))))) - 2
		edges := points[corners+edgesBefore*perEdge:]
		for i := range perEdge {
			edges[i], edges[perEdge+i] = edges[perEdge+i], edges[i]
		}
	}
}
