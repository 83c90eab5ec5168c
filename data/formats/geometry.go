package formats

import (
	"errors"
	"path"
	"slices"

	"github.com/deep-otd/dotd/data/formats/internal/foam"
	"github.com/deep-otd/dotd/data/formats/internal/grid"
	"github.com/deep-otd/dotd/data/formats/internal/nek"
	"github.com/deep-otd/dotd/data/internal/geometry"
)

func init() {
	geometry.OfRun = func(run any) geometry.Layout {
		r := run.(*Run)
		return geometry.Layout{Arrays: r.arrays(), Balanced: r.balanced, Geometry: r.geometry}
	}
}

func (r *Run) geometry() (*geometry.Geometry, error) {
	if r.Mesh.HasPoints() {
		return r.geometryOnMesh(), nil
	}
	arrays := r.arrays()
	if arrays == nil {
		return nil, errors.New("the columns that were picked form no grid: give whole variables")
	}
	return geometry.OfArrays(arrays)
}

// arrays returns those that are joined in a snapshot, or nil if columns were picked from them.
func (r *Run) arrays() []geometry.Array {
	if r.plan != nil && r.plan.Keep != nil {
		return nil
	}
	if r.plan == nil || len(r.plan.Parts) == 1 && r.plan.Parts[0].Var.Name == "" {
		shape := r.Shape
		if shape == nil {
			shape = []int{r.Dim}
		}
		return []geometry.Array{{Axes: r.axes(shape, nil)}}
	}
	var arrays []geometry.Array
	for _, part := range r.plan.Parts {
		array := geometry.Array{Unit: part.Var.Attributes["units"], Axes: r.axes(part.Axes())}
		array.IsVector = r.Mesh != nil && r.Mesh.solver != nil
		if part.Var.Name != "" {
			array.Name = printable(path.Base(part.Var.Name))
		}
		arrays = append(arrays, array)
	}
	return arrays
}

func (r *Run) axes(lengths []int, names []string) []geometry.Axis {
	axes := make([]geometry.Axis, len(lengths))
	for i, length := range lengths {
		axes[i].Length = length
		if names == nil || r.Mesh == nil {
			continue
		}
		axes[i].Name = printable(names[i])
		isOwn := func(c grid.Coordinate) bool { return c.Name == names[i] && len(c.Values) == length }
		if k := slices.IndexFunc(r.Mesh.coordinates, isOwn); k >= 0 {
			axes[i].Coordinates = r.Mesh.coordinates[k].Values
		}
	}
	return axes
}

func (r *Run) geometryOnMesh() *geometry.Geometry {
	m := r.Mesh
	g := &geometry.Geometry{Sites: m.sites()}
	arrays := r.arrays()
	offset := 0
	for i, f := range m.placed.Fields {
		for c := range f.Components {
			first := f.Index(0, c, g.Sites)
			v := geometry.Variable{Field: printable(f.Name), Offset: offset + first, Stride: f.Index(1, c, g.Sites) - first}
			v.Name = geometry.ComponentName(v.Field, c, f.Components, m.solver != nil)
			if len(arrays) == len(m.placed.Fields) {
				v.Unit = arrays[i].Unit
			}
			g.Variables = append(g.Variables, v)
		}
		offset += f.Components * g.Sites
	}
	g.Lattice = geometry.LatticeOf(m.cells().Positions(m.onPoints()), m.placed.Names)
	if g.Lattice == nil || m.foamCase() != nil {
		g.Mesh = m.connected
	}
	return g
}

// foamCase returns the case whose cells the values lie in, or nil.
func (m *Mesh) foamCase() *foam.Case {
	if m.solver == nil || m.onPoints() {
		return nil
	}
	c, _ := m.solver.Output.(*foam.Case)
	return c
}

func (m *Mesh) connected() (*geometry.Mesh, error) {
	if m.solver != nil && m.solver.isSpectral() && m.onPoints() {
		element := m.solver.Output.(*nek.Series).Element()
		return &geometry.Mesh{Dimension: len(element), Points: m.cells().Positions(true), Element: element}, nil
	}
	connected := m.cells().Connected(m.onPoints())
	if c := m.foamCase(); c != nil {
		patches, err := c.Patches(m.placed.Fields)
		if err != nil {
			return nil, refuse("the OpenFOAM case", err)
		}
		connected.SetPatches(patches)
	}
	return connected, nil
}
