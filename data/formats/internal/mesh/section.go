package mesh

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/spatial/r2"
	"gonum.org/v1/gonum/spatial/r3"
)

// Section is a flat mesh, or a plane through a solid one, in triangles.
type Section struct {
	Axes    [2]int  // which of x, y and z it spans
	Level   float64 // of the third; NaN if the section is the whole mesh
	Patches bool    // each site has a patch of one value, so there are no gradients

	points    []r2.Vec
	blends    [][]share // how the value at each point is made
	triangles [][3]int32
}

type share struct {
	site   int32
	weight float64
}

// flat is the thickness, beside its width, under which a mesh has none.
const flat = 1e-6

func along(p r3.Vec, axis int) float64 { return [...]float64{p.X, p.Y, p.Z}[axis] }

// Sections returns one section of a mesh that is flat or one cell thick, three of a solid one, and none of a line.
func (m *Mesh) Sections(onPoints bool) []*Section {
	low, high := m.bounds()
	extent, dimension := r3.Sub(high, low), m.Dimension()
	axes := []int{2, 1, 0}
	slices.SortStableFunc(axes, func(a, b int) int { return cmp.Compare(along(extent, a), along(extent, b)) })
	if dimension == 1 || along(extent, axes[1]) <= flat*along(extent, axes[2]) {
		return nil
	}
	for _, axis := range axes {
		middle := (along(low, axis) + along(high, axis)) / 2
		if dimension == 2 || along(extent, axis) <= flat*along(extent, axes[2]) || dimension == 3 && m.allCross(axis, middle) {
			s := m.section(axis, middle, onPoints)
			s.Level = math.NaN()
			return []*Section{s}
		}
	}
	var sections []*Section
	for _, axis := range []int{2, 1, 0} {
		sections = append(sections, m.section(axis, m.median(axis, along(low, axis)), onPoints))
	}
	return sections
}

// median returns the middle of the points along an axis: meshes are finest where most happens.
func (m *Mesh) median(axis int, lowest float64) float64 {
	var places []float64
	for i := axis; i < len(m.Points); i += 3 {
		if m.Points[i] > lowest { // a plane cuts the cells just below it
			places = append(places, m.Points[i])
		}
	}
	slices.Sort(places)
	return places[(len(places)-1)/2]
}

func (m *Mesh) crosses(cell, axis int, level float64) bool {
	below := 0
	for _, corner := range m.Cell(cell) {
		if m.Points[3*int(corner)+axis] < level {
			below++
		}
	}
	return below > 0 && below < len(m.Cell(cell))
}

func (m *Mesh) allCross(axis int, level float64) bool {
	for cell, kind := range m.Kinds {
		if shapes[kind].dimension == 3 && !m.crosses(cell, axis, level) {
			return false
		}
	}
	return true
}

// cutter builds a section.
type cutter struct {
	*Section
	m        *Mesh
	axis     int
	onPoints bool
	known    map[[2]int32]int32 // points, by the edge that they lie on
}

func (m *Mesh) section(axis int, level float64, onPoints bool) *Section {
	c := cutter{&Section{Axes: [...][2]int{{1, 2}, {0, 2}, {0, 1}}[axis], Level: level}, m, axis, onPoints, map[[2]int32]int32{}}
	dimension := m.Dimension()
	if dimension == 0 {
		c.addPatches()
	}
	var faces Faces
	for cell, kind := range m.Kinds {
		if shapes[kind].dimension != dimension || dimension == 0 || dimension == 3 && !m.crosses(cell, axis, level) {
			continue
		}
		if faces = m.faces(faces, cell); dimension == 3 {
			c.addPolygon(c.cut(faces), int32(cell))
			continue
		}
		for face := range faces.All {
			for i, corner := range face {
				face[i] = c.pointOn(corner, corner, 0)
			}
			c.addPolygon(face, int32(cell))
		}
	}
	return c.Section
}

func (c *cutter) project(p r3.Vec) r2.Vec {
	return r2.Vec{X: along(p, c.Axes[0]), Y: along(p, c.Axes[1])}
}

// pointOn returns the point at a share of the way from one of the mesh's to another.
func (c *cutter) pointOn(from, to int32, t float64) int32 {
	if t == 1 {
		from = to
	}
	i, ok := c.known[[2]int32{from, to}]
	if !ok {
		i = int32(len(c.points))
		c.known[[2]int32{from, to}] = i
		c.points, c.blends = append(c.points, c.project(r3.Add(r3.Scale(1-t, c.m.point(from)), r3.Scale(t, c.m.point(to))))), append(c.blends, nil)
		if c.onPoints {
			c.blends[i] = []share{{from, 1 - t}, {to, t}}
		}
	}
	return i
}

// cut returns the polygon in which the plane meets a solid, taken as convex.
func (c *cutter) cut(faces Faces) (polygon []int32) {
	for face := range faces.All {
		for i, from := range face {
			to := face[(i+1)%len(face)]
			if along(c.m.point(from), c.axis) > along(c.m.point(to), c.axis) {
				from, to = to, from
			}
			if a, b := along(c.m.point(from), c.axis), along(c.m.point(to), c.axis); a < c.Level && b >= c.Level {
				polygon = append(polygon, c.pointOn(from, to, (c.Level-a)/(b-a)))
			}
		}
	}
	slices.Sort(polygon)
	polygon = slices.Compact(polygon)
	middle := c.middle(polygon)
	angle := func(i int32) float64 { return math.Atan2(c.points[i].Y-middle.Y, c.points[i].X-middle.X) }
	slices.SortFunc(polygon, func(a, b int32) int { return cmp.Compare(angle(a), angle(b)) })
	return polygon
}

func (s *Section) middle(polygon []int32) (sum r2.Vec) {
	for _, i := range polygon {
		sum = r2.Add(sum, s.points[i])
	}
	return r2.Scale(1/float64(len(polygon)), sum)
}

// addPolygon lends a cell's value to its corners, the more the nearer they are.
func (c *cutter) addPolygon(polygon []int32, cell int32) {
	for i := 2; i < len(polygon); i++ {
		c.triangles = append(c.triangles, [3]int32{polygon[0], polygon[i-1], polygon[i]})
	}
	middle := c.middle(polygon)
	for _, i := range polygon {
		if distance := r2.Norm(r2.Sub(c.points[i], middle)); !c.onPoints && distance > 0 {
			c.blends[i] = append(c.blends[i], share{cell, 1 / distance})
		}
	}
}
