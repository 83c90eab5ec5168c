package mesh

import "slices"

// Kind is VTK's number for a type of cell.
type Kind = uint8

// The kinds that readers make themselves.
const (
	Vertex     Kind = 1
	PolyVertex Kind = 2
	Line       Kind = 3
	PolyLine   Kind = 4
	Strip      Kind = 6
	Polygon    Kind = 7
	Quad       Kind = 9
	Tetra      Kind = 10
	Hexahedron Kind = 12
	Wedge      Kind = 13
	Pyramid    Kind = 14
	Polyhedron Kind = 42
)

// shape describes a kind by its leading corners. Curved cells count as straight between those.
type shape struct {
	known     bool
	dimension int
	corners   int
	faces     Faces // by place among the corners; nil where their number varies
}

var shapes = func() (all [256]shape) {
	set := func(dimension, corners int, faces Faces, kinds ...Kind) {
		for _, kind := range kinds {
			all[kind] = shape{true, dimension, corners, faces}
		}
	}
	set(0, 0, nil, 0, Vertex, PolyVertex)
	set(1, 2, nil, PolyLine)
	set(1, 2, Faces{2, 0, 1}, Line, 21, 35, 68, 75)
	set(2, 3, nil, Strip, Polygon)
	set(2, 3, Faces{3, 0, 1, 2}, 5, 22, 34, 69, 76)
	set(2, 4, Faces{4, 0, 1, 2, 3}, Quad, 23, 28, 30, 70, 77)
	set(2, 4, Faces{4, 0, 1, 3, 2}, 8) // pixel
	set(3, 4, cone(0, 1, 2), Tetra, 24, 71, 78)
	set(3, 5, cone(0, 1, 2, 3), Pyramid, 27, 37, 74, 81)
	set(3, 6, prism(0, 1, 2), Wedge, 26, 31, 32, 73, 80)
	set(3, 8, prism(0, 1, 2, 3), Hexahedron, 25, 29, 33, 72, 79)
	set(3, 8, prism(0, 1, 3, 2), 11) // voxel
	set(3, 10, prism(0, 1, 2, 3, 4), 15)
	set(3, 12, prism(0, 1, 2, 3, 4, 5), 16)
	set(3, 4, nil, Polyhedron)
	return all
}()

func reversed(corners []int32) []int32 {
	corners = slices.Clone(corners)
	slices.Reverse(corners)
	return corners
}

// cone returns the faces over a base, with the next corner as their apex.
func cone(base ...int32) Faces {
	faces := Faces{}.With(reversed(base)...)
	for i, corner := range base {
		faces = faces.With(corner, base[(i+1)%len(base)], int32(len(base)))
	}
	return faces
}

// prism returns the faces between a base and its copy among the next corners.
func prism(base ...int32) Faces {
	n := int32(len(base))
	faces, top := Faces{}.With(reversed(base)...), []int32{}
	for i, corner := range base {
		next := base[(i+1)%len(base)]
		faces, top = faces.With(corner, next, next+n, corner+n), append(top, corner+n)
	}
	return faces.With(top...)
}

// faces returns the faces of a solid, the polygons of a flat cell or the segments of a line, in buffer.
func (m *Mesh) faces(buffer Faces, cell int) Faces {
	buffer, corners := buffer[:0], m.Cell(cell)
	switch kind := m.Kinds[cell]; kind {
	case Polyhedron:
		return append(buffer, m.Faces[cell]...)
	case Polygon:
		return buffer.With(corners...)
	case PolyLine, Strip:
		for n := shapes[kind].corners; len(corners) >= n; corners = corners[1:] {
			buffer = buffer.With(corners[:n]...)
		}
	default:
		buffer = append(buffer, shapes[kind].faces...)
		for face := range buffer.All {
			for i, place := range face {
				face[i] = corners[place]
			}
		}
	}
	return buffer
}

// AddSolid appends the cell within faces that all turn outwards: as a cone or a
// prism where it is one, for those are far quicker to store and to draw.
func (m *Mesh) AddSolid(faces Faces) {
	var corners, triangle, quad []int32
	var triangles, quads, others int
	for face := range faces.All {
		corners = append(corners, face...)
		switch len(face) {
		case 3:
			triangle, triangles = face, triangles+1
		case 4:
			quad, quads = face, quads+1
		default:
			others++
		}
	}
	slices.Sort(corners)
	corners = slices.Compact(corners)
	kind, base := Polyhedron, []int32(nil)
	switch [...]int{len(corners), triangles, quads, others} {
	case [...]int{4, 4, 0, 0}:
		kind, base = Tetra, reversed(triangle)
	case [...]int{5, 4, 1, 0}:
		kind, base = Pyramid, reversed(quad)
	case [...]int{6, 2, 3, 0}:
		kind, base = Wedge, reversed(triangle)
	case [...]int{8, 0, 6, 0}:
		kind, base = Hexahedron, reversed(quad)
	}
	if ordered := withOpposite(base, faces); kind != Polyhedron && len(ordered) == len(corners) {
		m.Add(kind, ordered...)
		return
	}
	m.SetFaces(len(m.Kinds), slices.Clone(faces))
	m.Add(Polyhedron, corners...)
}

// withOpposite returns base, and then the other ends of the edges that leave it.
func withOpposite(base []int32, faces Faces) []int32 {
	all := slices.Clone(base)
	for _, corner := range base {
		for face := range faces.All {
			if i := slices.Index(face, corner); i >= 0 && !slices.Contains(all, face[(i+1)%len(face)]) {
				all = append(all, face[(i+1)%len(face)])
			}
		}
	}
	return all
}
