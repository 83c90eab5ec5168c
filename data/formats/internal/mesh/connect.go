package mesh

import (
	"slices"

	"gonum.org/v1/gonum/spatial/r3"

	"github.com/deep-otd/dotd/data/internal/geometry"
)

// Positions returns the points, or the centroids of the cells.
func (m *Mesh) Positions(onPoints bool) []r3.Vec {
	positions := make([]r3.Vec, m.Sites(onPoints))
	var faces Faces
	for site := range positions {
		if onPoints {
			positions[site] = m.point(int32(site))
			continue
		}
		faces = m.faces(faces, site)
		positions[site] = m.centroid(site, faces)
	}
	return positions
}

func (m *Mesh) centroid(cell int, faces Faces) r3.Vec {
	apex := m.middle(m.Cell(cell))
	dimension := shapes[m.Kinds[cell]].dimension
	var moment r3.Vec
	total := 0.0
	for face := range faces.All {
		centroid, area := m.polygon(face)
		size := r3.Norm(area)
		if dimension == 3 {
			height := r3.Sub(centroid, apex)
			size = max(r3.Dot(area, height), -r3.Dot(area, height))
			centroid = r3.Add(apex, r3.Scale(0.75, height)) // of the pyramid
		}
		moment = r3.Add(moment, r3.Scale(size, centroid))
		total += size
	}
	if total == 0 || dimension < 2 {
		return apex
	}
	return r3.Scale(1/total, moment)
}

// sideKey tells a side by its lowest corners.
type sideKey [4]int32

func keyOf(corners []int32) sideKey {
	sorted := slices.Clone(corners)
	slices.Sort(sorted)
	key := sideKey{-1, -1, -1, -1}
	copy(key[:], sorted)
	return key
}

// eachSide visits what bounds the cells of the mesh's dimension: faces of solids, edges of polygons, or ends of lines.
func (m *Mesh) eachSide(visit func(cell int32, corners []int32)) {
	dimension := m.Dimension()
	var faces Faces
	for cell, kind := range m.Kinds {
		if shapes[kind].dimension != dimension {
			continue
		}
		faces = m.faces(faces, cell)
		for face := range faces.All {
			if dimension == 3 {
				visit(int32(cell), face)
				continue
			}
			for i, corner := range face {
				visit(int32(cell), []int32{corner, face[(i+1)%len(face)]}[:dimension])
			}
		}
	}
}

// Connected returns the points or the cells with their neighbours and the boundary. Cells are
// neighbours across a side, and points along an edge.
func (m *Mesh) Connected(onPoints bool) *geometry.Mesh {
	g := &geometry.Mesh{Dimension: m.Dimension(), Points: m.Positions(onPoints)}
	if g.Dimension == 0 {
		return g
	}
	m, first := m.welded()
	g.Neighbours = make([][]int32, len(g.Points))
	link := func(a, b int32) {
		if a != b && !slices.Contains(g.Neighbours[a], b) {
			g.Neighbours[a] = append(g.Neighbours[a], b)
			g.Neighbours[b] = append(g.Neighbours[b], a)
		}
	}
	unmatched := map[sideKey]int32{}
	m.eachSide(func(cell int32, corners []int32) {
		key := keyOf(corners)
		other, met := unmatched[key]
		if !met {
			unmatched[key] = cell
			return
		}
		delete(unmatched, key)
		if !onPoints {
			link(cell, other)
		}
	})
	var faces Faces
	for cell := 0; onPoints && cell < len(m.Kinds); cell++ {
		faces = m.faces(faces, cell)
		for face := range faces.All {
			for i, corner := range face {
				link(corner, face[(i+1)%len(face)])
			}
		}
	}
	m.eachSide(func(cell int32, corners []int32) {
		if _, isBoundary := unmatched[keyOf(corners)]; !isBoundary {
			return
		}
		face := m.boundaryFace(cell, corners)
		if !onPoints {
			g.Boundary = append(g.Boundary, face)
			return
		}
		for _, corner := range corners {
			face.Site, face.Centre = corner, m.point(corner)
			g.Boundary = append(g.Boundary, face)
		}
	})
	for site := 0; onPoints && site < len(first); site++ {
		g.Neighbours[site] = g.Neighbours[first[site]]
	}
	return g
}

// welded returns the mesh with one point wherever several coincide, as between the pieces of a
// parallel run, and for each point the one that stands for it.
func (m *Mesh) welded() (_ *Mesh, first []int32) {
	at := map[r3.Vec]int32{}
	for i := range int32(m.PointCount()) {
		if _, met := at[m.point(i)]; !met {
			at[m.point(i)] = i
		}
		first = append(first, at[m.point(i)])
	}
	if len(at) == len(first) {
		return m, first
	}
	welded := new(Mesh)
	welded.Append(m)
	lists := [][]int32{welded.Corners}
	for _, faces := range welded.Faces {
		lists = slices.AppendSeq(lists, faces.All)
	}
	for _, corners := range lists {
		for i, corner := range corners {
			corners[i] = first[corner]
		}
	}
	return welded, first
}

func (m *Mesh) boundaryFace(cell int32, corners []int32) geometry.Face {
	face := geometry.Face{Site: cell, Centre: m.middle(corners), Patch: -1}
	outwards := r3.Sub(face.Centre, m.middle(m.Cell(int(cell))))
	normal := outwards
	switch {
	case len(corners) == 2:
		edge := r3.Sub(m.point(corners[1]), m.point(corners[0]))
		normal = r3.Cross(edge, r3.Cross(outwards, edge))
	case len(corners) > 2:
		face.Centre, normal = m.polygon(corners)
	}
	if r3.Dot(normal, outwards) < 0 {
		normal = r3.Scale(-1, normal)
	}
	if r3.Norm(normal) > 0 {
		face.Normal = r3.Unit(normal)
	}
	return face
}
