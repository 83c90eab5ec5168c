package xdmf

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/deep-otd/dotd/data/formats/internal/mesh"
	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// cellType is one of XDMF's types of cell, whose corners come in VTK's order.
type cellType struct {
	names   string
	code    int32 // in a mixed topology
	kind    mesh.Kind
	corners int // 0 where the file gives their number
}

const polyhedronCode = 16

var cellTypes = []cellType{
	{"polyvertex", 1, mesh.PolyVertex, 0},
	{"polyline", 2, mesh.PolyLine, 0},
	{"polygon", 3, mesh.Polygon, 0},
	{"triangle", 4, 5, 3},
	{"quadrilateral", 5, mesh.Quad, 4},
	{"tetrahedron", 6, mesh.Tetra, 4},
	{"pyramid", 7, mesh.Pyramid, 5},
	{"wedge", 8, mesh.Wedge, 6},
	{"hexahedron", 9, mesh.Hexahedron, 8},
	{"edge_3", 34, 21, 3},
	{"quadrilateral_9 quad_9", 35, 28, 9},
	{"triangle_6 tri_6", 36, 22, 6},
	{"quadrilateral_8 quad_8", 37, 23, 8},
	{"tetrahedron_10 tet_10", 38, 24, 10},
	{"pyramid_13", 39, 27, 13},
	{"wedge_15", 40, 26, 15},
	{"wedge_18", 41, 32, 18},
	{"hexahedron_20 hex_20", 48, 25, 20},
	{"hexahedron_24 hex_24", 49, 33, 24},
	{"hexahedron_27 hex_27", 50, 29, 27},
}

var errCells = nd.Damaged("the list of its cells does not fit their types")

// build returns the mesh of a grid whose largest field has so many values.
func (f *files) build(g grid, values int) (m *mesh.Mesh, err error) {
	if name := g.topology.keyword("TopologyType", "Type"); strings.HasSuffix(name, "mesh") {
		m, err = f.lattice(g, values)
	} else {
		m, err = f.unstructured(g, name)
	}
	if err != nil {
		return nil, err
	}
	return m, m.Check()
}

// coordinates returns the arrays of a Geometry.
func (f *files) coordinates(geometry *node) (all [][]float64, err error) {
	items := geometry.all("DataItem")
	if len(items) == 0 || len(items) > 3 {
		return nil, nd.Damaged("its Geometry has %d items", len(items))
	}
	for _, item := range items {
		values, err := f.read(item)
		if err != nil {
			return nil, err
		}
		all = append(all, values)
	}
	return all, nil
}

// points reads a Geometry that lists each point.
func (f *files) points(geometry *node) ([]float64, error) {
	lists, err := f.coordinates(geometry)
	if err != nil {
		return nil, err
	}
	name := cmp.Or(geometry.keyword("GeometryType", "Type"), "xyz")
	width := map[string]int{"xyz": 3, "xy": 2, "x": 1, "x_y_z": 1, "x_y": 1}[name]
	if width == 0 || width*len(lists) > 3 {
		return nil, fmt.Errorf("its Geometry %.20q is not read with its Topology; %s", name, viaParaView)
	}
	n := len(lists[0]) / width
	points := make([]float64, 3*n)
	for axis, list := range lists {
		if len(list) != n*width || n == 0 {
			return nil, nd.Damaged("its Geometry has %d values for %d points", len(list), n)
		}
		nd.CopyBox(points[axis:], []int{3, 1}, list, []int{width, 1}, []int{n, width})
	}
	return points, nil
}

func (f *files) unstructured(g grid, name string) (m *mesh.Mesh, err error) {
	points, err := f.points(g.geometry)
	if err != nil {
		return nil, err
	}
	if name == "polyvertex" && g.topology.first("DataItem") == nil {
		return mesh.Cloud(points), nil
	}
	values, err := f.read(g.topology.first("DataItem"))
	if err != nil {
		return nil, err
	}
	m = &mesh.Mesh{Points: points}
	if name == "mixed" {
		err = addMixed(m, nd.Indices(values))
	} else {
		err = addAlike(m, nd.Indices(values), name, g.topology)
	}
	if base, _ := strconv.ParseInt(g.topology.get("BaseOffset"), 10, 32); base != 0 { // 0 unless given
		for i := range m.Corners {
			m.Corners[i] -= int32(base)
		}
	}
	return m, err
}

func addAlike(m *mesh.Mesh, list []int32, name string, topology *node) error {
	i := slices.IndexFunc(cellTypes, func(t cellType) bool { return slices.Contains(strings.Fields(t.names), name) })
	if i < 0 {
		return fmt.Errorf("its cells are of the type %.30q, which is not read; %s", name, viaParaView)
	}
	stated, _ := strconv.Atoi(topology.get("NodesPerElement"))              // 0 unless given
	corners := cmp.Or(cellTypes[i].corners, stated, int(cellTypes[i].code)) // a point, a segment or a triangle
	if corners < 1 || len(list)%corners != 0 {
		return errCells
	}
	for cell := range slices.Chunk(list, corners) {
		m.Add(cellTypes[i].kind, cell...)
	}
	return nil
}

// addMixed reads cells that each begin with their type, and then with their number of corners or faces if that varies.
func addMixed(m *mesh.Mesh, list []int32) error {
	take := func(n int32) (taken []int32) {
		if n < 1 || int(n) > len(list) {
			return nil
		}
		taken, list = list[:n], list[n:]
		return taken
	}
	next := func() int32 { return append(slices.Clone(take(1)), -1)[0] }
	for len(list) > 0 {
		code := next()
		if code == polyhedronCode {
			var faces mesh.Faces
			var corners []int32
			for range next() {
				face := take(next())
				if face == nil {
					return errCells
				}
				faces, corners = faces.With(face...), append(corners, face...)
			}
			slices.Sort(corners)
			m.SetFaces(len(m.Kinds), faces)
			m.Add(mesh.Polyhedron, slices.Compact(corners)...)
			continue
		}
		i := slices.IndexFunc(cellTypes, func(t cellType) bool { return t.code == code })
		if i < 0 {
			return fmt.Errorf("a cell is of the type %d, which is not read; %s", code, viaParaView)
		}
		n := int32(cellTypes[i].corners)
		if n == 0 {
			n = next()
		}
		corners := take(n)
		if corners == nil {
			return errCells
		}
		m.Add(cellTypes[i].kind, corners...)
	}
	return nil
}

// lattice builds a structured mesh, whose dimensions XDMF gives with the slowest first.
func (f *files) lattice(g grid, values int) (*mesh.Mesh, error) {
	shape, err := dimensions(g.topology.get("Dimensions", "NumberOfElements"))
	if err != nil {
		return nil, err
	}
	n := nd.Size(shape)
	// A field vouches for the dimensions before memory is set aside: a cell has at most eight points of its own.
	if len(shape) == 0 || len(shape) > 3 || n == 0 || n > min(8*values, nd.MaxInMemory) {
		return nil, nd.Damaged("it lacks the values for its mesh of %s", nd.FormatShape(shape))
	}
	counts := [3]int(append(nd.Reversed(shape), 1, 1))
	m := new(mesh.Mesh)
	if name := g.geometry.keyword("GeometryType", "Type"); strings.HasPrefix(name, "origin") || strings.HasPrefix(name, "vx") {
		m.Points, err = f.latticePoints(g.geometry, counts, strings.HasPrefix(name, "origin"))
	} else {
		m.Points, err = f.points(g.geometry)
	}
	if err != nil {
		return nil, err
	}
	if m.PointCount() != n {
		return nil, nd.Damaged("it has %d points for its mesh of %s", m.PointCount(), nd.FormatShape(shape))
	}
	m.AddLattice(0, counts)
	return m, nil
}

// latticePoints reads a vector for each axis, x first, or else an origin and a spacing, each with x last.
func (f *files) latticePoints(geometry *node, counts [3]int, even bool) ([]float64, error) {
	lists, err := f.coordinates(geometry)
	if err != nil {
		return nil, err
	}
	if even && (len(lists) != 2 || len(lists[0]) != len(lists[1])) {
		return nil, nd.Damaged("its Geometry is not an origin and a spacing")
	}
	points := make([]float64, 3*nd.Size(counts[:]))
	for axis, count := range counts {
		var along []float64
		switch last := len(lists[0]) - 1; {
		case even && axis <= last:
			for i := range count {
				along = append(along, lists[0][last-axis]+float64(i)*lists[1][last-axis])
			}
		case !even && axis < len(lists):
			along = lists[axis]
		default:
			along = []float64{0}
		}
		if len(along) != count {
			return nil, nd.Damaged("its Geometry has %d values along an axis of %d points", len(along), count)
		}
		strides := make([]int, 3)
		strides[2-axis] = 1
		nd.CopyBox(points[axis:], []int{3 * counts[0] * counts[1], 3 * counts[0], 3}, along, strides, nd.Reversed(counts[:]))
	}
	return points, nil
}
