// Package mesh holds the cells that a field lies on, measures them, and cuts them for drawing.
// Cells have the kinds and the order of corners that VTK gives them.
package mesh

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/spatial/r3"

	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// Mesh is points, and cells between them.
type Mesh struct {
	Points  []float64 // [points][3]
	Kinds   []Kind
	Ends    []int // of each cell in Corners
	Corners []int32
	Faces   map[int]Faces // of the cells that are polyhedra
}

// Faces lists polygons: for each, its number of corners and then those.
type Faces []int32

// All yields the corners of each face.
func (f Faces) All(yield func([]int32) bool) {
	for len(f) > 0 && yield(f[1:1+f[0]]) {
		f = f[1+f[0]:]
	}
}

// With returns f and one more face.
func (f Faces) With(corners ...int32) Faces {
	return append(append(f, int32(len(corners))), corners...)
}

// PointCount returns the number of points.
func (m *Mesh) PointCount() int { return len(m.Points) / 3 }

// Sites returns the number of points, or of cells.
func (m *Mesh) Sites(onPoints bool) int {
	if onPoints {
		return m.PointCount()
	}
	return len(m.Kinds)
}

func (m *Mesh) point(i int32) r3.Vec {
	p := m.Points[3*int(i):]
	return r3.Vec{X: p[0], Y: p[1], Z: p[2]}
}

// Cell returns the corners of a cell.
func (m *Mesh) Cell(cell int) []int32 {
	if cell == 0 {
		return m.Corners[:m.Ends[0]]
	}
	return m.Corners[m.Ends[cell-1]:m.Ends[cell]]
}

// Add appends a cell.
func (m *Mesh) Add(kind Kind, corners ...int32) {
	m.Kinds, m.Corners = append(m.Kinds, kind), append(m.Corners, corners...)
	m.Ends = append(m.Ends, len(m.Corners))
}

// SetFaces gives a polyhedron its faces.
func (m *Mesh) SetFaces(cell int, faces Faces) {
	if m.Faces == nil {
		m.Faces = map[int]Faces{}
	}
	m.Faces[cell] = faces
}

// Append adds the points and cells of another mesh.
func (m *Mesh) Append(other *Mesh) {
	shift := int32(m.PointCount())
	m.Points = append(m.Points, other.Points...)
	for cell := range other.Kinds {
		m.addFrom(other, cell, shift)
	}
}

// Reordered returns the mesh whose cell i is m's cell from[i].
func (m *Mesh) Reordered(from []int32) *Mesh {
	result := &Mesh{Points: m.Points}
	for _, cell := range from {
		result.addFrom(m, int(cell), 0)
	}
	return result
}

func (m *Mesh) addFrom(other *Mesh, cell int, shift int32) {
	m.Add(other.Kinds[cell], other.Cell(cell)...)
	shifted := [][]int32{m.Cell(len(m.Kinds) - 1)}
	if faces := slices.Clone(other.Faces[cell]); faces != nil {
		m.SetFaces(len(m.Kinds)-1, faces)
		shifted = slices.AppendSeq(shifted, faces.All)
	}
	for _, corners := range shifted {
		for i := range corners {
			corners[i] += shift
		}
	}
}

// Equal reports whether two meshes have the same cells, and the same points to single precision.
func (m *Mesh) Equal(other *Mesh) bool {
	const rounding = 1e-5 // of the largest coordinate; text files often have six digits
	low, high := m.bounds()
	slack := rounding * max(r3.Norm(low), r3.Norm(high))
	return slices.Equal(m.Kinds, other.Kinds) && slices.Equal(m.Corners, other.Corners) &&
		slices.EqualFunc(m.Points, other.Points, func(a, b float64) bool { return math.Abs(a-b) <= slack })
}

func (m *Mesh) bounds() (low, high r3.Vec) {
	for i := range int32(m.PointCount()) {
		p := m.point(i)
		if i == 0 {
			low, high = p, p
		}
		low = r3.Vec{X: min(low.X, p.X), Y: min(low.Y, p.Y), Z: min(low.Z, p.Z)}
		high = r3.Vec{X: max(high.X, p.X), Y: max(high.Y, p.Y), Z: max(high.Z, p.Z)}
	}
	return low, high
}

// Check refuses a mesh that the other methods cannot work on.
func (m *Mesh) Check() error {
	if len(m.Points)%3 != 0 || slices.ContainsFunc(m.Points, func(x float64) bool { return !(math.Abs(x) < math.MaxFloat32) }) {
		return nd.Damaged("the points of its mesh are not three finite numbers each")
	}
	if len(m.Ends) != len(m.Kinds) || !slices.IsSorted(m.Ends) || len(m.Ends) > 0 && (m.Ends[0] < 0 || m.Ends[len(m.Ends)-1] != len(m.Corners)) {
		return nd.Damaged("the lists of its cells do not fit each other")
	}
	absent := func(corner int32) bool { return corner < 0 || int(corner) >= m.PointCount() }
	if slices.ContainsFunc(m.Corners, absent) {
		return nd.Damaged("a cell has a corner that is not among its %d points", m.PointCount())
	}
	for cell, kind := range m.Kinds {
		if !shapes[kind].known {
			return fmt.Errorf("cell %d has the VTK type %d, which is not read; save the mesh after ParaView's Tetrahedralize filter", cell, kind)
		}
		faces := m.Faces[cell]
		if len(m.Cell(cell)) < shapes[kind].corners || (kind == Polyhedron) != (len(faces) > 0) {
			return nd.Damaged("cell %d lacks the corners or faces of its type", cell)
		}
		for ; len(faces) > 0; faces = faces[1+faces[0]:] {
			if faces[0] < 3 || int(faces[0]) >= len(faces) || slices.ContainsFunc(faces[1:1+faces[0]], absent) {
				return nd.Damaged("cell %d has a face that is no polygon of its points", cell)
			}
		}
	}
	return nil
}

// Dimension returns that of the cells of the highest dimension.
func (m *Mesh) Dimension() int {
	dimension := 0
	for _, kind := range m.Kinds {
		dimension = max(dimension, shapes[kind].dimension)
	}
	return dimension
}

// Cloud returns a mesh with a cell for each point alone.
func Cloud(points []float64) *Mesh {
	m := &Mesh{Points: points}
	for i := range int32(m.PointCount()) {
		m.Add(Vertex, i)
	}
	return m
}

// AddLattice adds the cells between counts[0] × counts[1] × counts[2] points,
// numbered from first with the first axis varying fastest.
func (m *Mesh) AddLattice(first int, counts [3]int) {
	var steps []int32 // between neighbours, along the axes that have any
	stride := 1
	for _, count := range counts {
		if count > 1 {
			steps = append(steps, int32(stride))
		}
		stride *= count
	}
	kind := [...]Kind{Vertex, Line, Quad, Hexahedron}[len(steps)]
	corners := 1 << len(steps)
	steps = append(steps, 0, 0, 0)
	a, b, c := steps[0], steps[1], steps[2]
	for k := range max(counts[2]-1, 1) {
		for j := range max(counts[1]-1, 1) {
			for i := range max(counts[0]-1, 1) {
				p := int32(first + i + counts[0]*(j+counts[1]*k))
				m.Add(kind, []int32{p, p + a, p + a + b, p + b, p + c, p + a + c, p + a + b + c, p + b + c}[:corners]...)
			}
		}
	}
}
