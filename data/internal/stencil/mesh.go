package stencil

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/spatial/r3"

	"github.com/deep-otd/dotd/data/internal/geometry"
	"github.com/deep-otd/dotd/data/internal/kdtree"
	"github.com/deep-otd/dotd/kernels/dense"
)

// Mesh is sites that form no grid. Its vectors have a component for each axis of the domain.
type Mesh struct {
	Points     []float64 `json:"points"`
	Neighbours [][]int32 `json:"neighbours,omitempty"`
	Seams      []Seam    `json:"seams,omitempty"`
	Faces      []Face    `json:"faces,omitempty"`
	Parts      int       `json:"parts"` // of the boundary

	// Spectral elements have these in place of neighbours.
	Element []geometry.Rule `json:"element,omitempty"`
	Nodes   []int32         `json:"nodes,omitempty"` // for each site, the first that is the same point
}

// Seam makes a site, when shifted by a period, the neighbour of another.
type Seam struct {
	From  int32     `json:"from"`
	To    int32     `json:"to"`
	Shift []float64 `json:"shift"`
}

// Face is a piece of the boundary beside a site, or through it.
type Face struct {
	Site   int32     `json:"site"`
	Part   int       `json:"part"`
	Centre []float64 `json:"centre"`
	Normal []float64 `json:"normal"` // outwards
}

func (d *Domain) point(site int32) []float64 { return dense.Row(d.Mesh.Points, int(site), d.Dim()) }

func (d *Domain) bounds() (low, high []float64) {
	low, high = slices.Clone(d.point(0)), slices.Clone(d.point(0))
	for i, x := range d.Mesh.Points {
		axis := i % d.Dim()
		low[axis] = min(low[axis], x)
		high[axis] = max(high[axis], x)
	}
	return low, high
}

// space is the directions in which a mesh's sites lie apart. A 2-D case of OpenFOAM is one cell thick in the third.
type space []int

func spaceOf(points []r3.Vec) (s space) {
	const flat = 1e-6 // of the largest extent or coordinate
	var extents [len(geometry.Directions)]float64
	var offsets [len(extents)]float64
	for k := range extents {
		offsets[k] = math.Abs(geometry.Along(points[0], k))
		for _, p := range points {
			extents[k] = max(extents[k], math.Abs(geometry.Along(r3.Sub(p, points[0]), k)))
		}
	}
	for k, extent := range extents {
		if extent > flat*max(slices.Max(extents[:]), offsets[k]) {
			s = append(s, k)
		}
	}
	return s
}

func (s space) project(p r3.Vec) []float64 {
	projected := make([]float64, len(s))
	for i, direction := range s {
		projected[i] = geometry.Along(p, direction)
	}
	return projected
}

func (s *survey) placeOnMesh(m *geometry.Mesh) error {
	space := spaceOf(m.Points)
	if len(space) == 0 || m.Dimension > 0 && m.Dimension < len(space) {
		return fmt.Errorf("%w, as they lie on a curved or slanted surface or line: give the whole field", ErrNoNeighbours)
	}
	s.Scaled = true
	s.Mesh = &Mesh{Neighbours: m.Neighbours, Element: m.Element}
	for _, direction := range space {
		s.Axes = append(s.Axes, Axis{Name: geometry.Directions[direction]})
	}
	for _, p := range m.Points {
		s.Mesh.Points = append(s.Mesh.Points, space.project(p)...)
	}
	switch {
	case m.Element != nil:
		s.joinElements()
	case m.Neighbours == nil:
		s.linkNearest()
	default:
		s.findMeshWalls(s.takeBoundary(m, space))
	}
	return nil
}

// linkNearest makes neighbours of scattered points.
func (s *survey) linkNearest() {
	tree := kdtree.New(s.Mesh.Points, s.Dim())
	s.Mesh.Neighbours = make([][]int32, s.Sites)
	for site := range int32(s.Sites) {
		for _, n := range tree.Nearest(nil, s.point(site), 1+3*s.Dim()) {
			if n.Distance2 > 0 {
				s.Mesh.Neighbours[site] = append(s.Mesh.Neighbours[site], int32(n.Index))
			}
		}
	}
}

func (d *Domain) onMesh(walls []Wall) *Derivatives {
	if d.Mesh.Element != nil {
		return d.onElements()
	}
	return d.byQuadratics(walls)
}

// sizeOnMesh goes by the farthest neighbour along the axis.
func (d *Domain) sizeOnMesh(axis int) []float64 {
	if d.Mesh.Element != nil {
		return d.sizeOnElements(axis)
	}
	sizes, w := make([]float64, d.Sites), d.newWalker()
	for site := range sizes {
		for _, n := range w.rings(int32(site), 1) {
			sizes[site] = max(sizes[site], math.Abs(n.offset[axis]))
		}
	}
	return sizes
}

func (d *Domain) isSoundMesh() bool {
	m, dim := d.Mesh, d.Dim()
	if d.Sites < 1 || len(m.Points) != d.Sites*dim {
		return false
	}
	if m.Element != nil {
		return d.areSoundElements()
	}
	badList := func(sites []int32) bool { return !d.areSites(sites) }
	badSeam := func(s Seam) bool { return badList([]int32{s.From, s.To}) || len(s.Shift) != dim }
	badFace := func(f Face) bool {
		return badList([]int32{f.Site}) || f.Part < 0 || f.Part >= m.Parts || len(f.Centre) != dim || len(f.Normal) != dim
	}
	return len(m.Neighbours) == d.Sites && !slices.ContainsFunc(m.Neighbours, badList) &&
		!slices.ContainsFunc(m.Seams, badSeam) && !slices.ContainsFunc(m.Faces, badFace)
}
