package mesh

import (
	"math"

	"gonum.org/v1/gonum/spatial/r3"
)

// Weights returns the volume, area or length that each point or each cell stands for, or nil
// for a mesh of points alone. A cell is shared equally among its points, which on a
// lattice is the trapezoidal rule. Cells of a lower dimension than the mesh's have none.
func (m *Mesh) Weights(onPoints bool) []float64 {
	dimension := m.Dimension()
	if dimension == 0 {
		return nil
	}
	weights := make([]float64, m.Sites(onPoints))
	var faces Faces
	for cell, kind := range m.Kinds {
		if shapes[kind].dimension != dimension {
			continue
		}
		faces = m.faces(faces, cell)
		size := m.size(faces, dimension)
		if !onPoints {
			weights[cell] = size
			continue
		}
		corners := m.Cell(cell)
		for _, corner := range corners {
			weights[corner] += size / float64(len(corners))
		}
	}
	return weights
}

func (m *Mesh) size(faces Faces, dimension int) (size float64) {
	if dimension == 3 {
		return m.volume(faces)
	}
	for face := range faces.All {
		if dimension == 1 {
			size += r3.Norm(r3.Sub(m.point(face[0]), m.point(face[1])))
		} else {
			_, area := m.polygon(face)
			size += r3.Norm(area)
		}
	}
	return size
}

func (m *Mesh) middle(corners []int32) (sum r3.Vec) {
	for _, corner := range corners {
		sum = r3.Add(sum, m.point(corner))
	}
	return r3.Scale(1/float64(len(corners)), sum)
}

// polygon returns the centroid and the area vector of a fan of triangles about the mean corner.
func (m *Mesh) polygon(corners []int32) (centroid, area r3.Vec) {
	middle, total := m.middle(corners), 0.0
	for i, corner := range corners {
		a, b := r3.Sub(m.point(corner), middle), r3.Sub(m.point(corners[(i+1)%len(corners)]), middle)
		part := r3.Scale(0.5, r3.Cross(a, b))
		size := r3.Norm(part)
		area, centroid, total = r3.Add(area, part), r3.Add(centroid, r3.Scale(size/3, r3.Add(a, b))), total+size
	}
	if total == 0 {
		return middle, area
	}
	return r3.Add(middle, r3.Scale(1/total, centroid)), area
}

// volume adds up pyramids from the mean of the faces' centroids to each face, as finite-volume solvers do.
func (m *Mesh) volume(faces Faces) float64 {
	type side struct{ centroid, area r3.Vec }
	sides := make([]side, 0, 8)
	var apex, closure r3.Vec
	surface := 0.0
	for face := range faces.All {
		centroid, area := m.polygon(face)
		sides = append(sides, side{centroid, area})
		apex, closure, surface = r3.Add(apex, centroid), r3.Add(closure, area), surface+r3.Norm(area)
	}
	apex = r3.Scale(1/float64(len(sides)), apex)
	var signed, unsigned float64
	for _, s := range sides {
		pyramid := r3.Dot(s.area, r3.Sub(s.centroid, apex)) / 3
		signed, unsigned = signed+pyramid, unsigned+math.Abs(pyramid)
	}
	// A polyhedron's faces need not all turn one way. If they do not, their areas fail to
	// cancel or much of the volume does; signs then mean nothing, and it is taken as convex.
	if r3.Norm(closure) > 1e-6*surface || math.Abs(signed) < unsigned/2 {
		return unsigned
	}
	return math.Abs(signed)
}
