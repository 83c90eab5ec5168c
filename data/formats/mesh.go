package formats

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/deep-otd/dotd/data/formats/internal/grid"
	"github.com/deep-otd/dotd/data/formats/internal/mesh"
	"github.com/deep-otd/dotd/data/formats/internal/nd"
	"github.com/deep-otd/dotd/data/formats/internal/vtk"
)

// Mesh says where the values of a snapshot lie: on a solver's cells or points, or at the
// coordinates of an array. [WriteSeries] puts fields back there, and [Mesh.Draw] pictures them.
type Mesh struct {
	cells  func() *mesh.Mesh // nil if only the axes are known
	placed placed
	solver *solverOutput // whose mesh it is, or nil

	// What a file says of its axes, for NetCDF.
	parts       []namedPart
	coordinates []grid.Coordinate
	times       *grid.Coordinate
}

// placed is what a Mesh saves beside its cells.
type placed struct {
	Version int          `json:"version"`
	Fields  []mesh.Field `json:"fields"` // one after another in a snapshot
	Names   []string     `json:"coordinates,omitempty"`
}

const meshVersion = 1

// namedPart is one variable of a snapshot.
type namedPart struct {
	name    string
	axes    []string
	lengths []int
}

func (m *Mesh) place(cells func() *mesh.Mesh, fields []mesh.Field, names []string) {
	m.cells, m.placed = sync.OnceValue(cells), placed{meshVersion, fields, names}
}

// HasPoints reports whether the positions of the values are known, as drawing and ParaView need. m may be nil.
func (m *Mesh) HasPoints() bool { return m != nil && m.cells != nil }

// Variables returns the names of the fields in a snapshot, as Options.Variable takes them. m may be nil.
func (m *Mesh) Variables() string {
	if m == nil {
		return ""
	}
	var names []string
	for _, f := range m.placed.Fields {
		if f.Name != "" {
			names = append(names, f.Name)
		}
	}
	return strings.Join(names, ",")
}

func (m *Mesh) onPoints() bool { return m.placed.Fields[0].OnPoints }

func (m *Mesh) sites() int { return m.cells().Sites(m.onPoints()) }

func (m *Mesh) dim() (dim int) {
	for _, f := range m.placed.Fields {
		dim += f.Components * m.sites()
	}
	return dim
}

// MarshalBinary returns all that Draw needs: a line of JSON that places the fields, and then a .vtu
// file. It fills whole words of eight bytes, as stores and models hold them. m may be nil.
func (m *Mesh) MarshalBinary() ([]byte, error) {
	if !m.HasPoints() {
		return nil, nil
	}
	var content bytes.Buffer
	if err := json.NewEncoder(&content).Encode(m.placed); err != nil {
		return nil, err
	}
	err := vtk.NewGrid(m.cells()).Write(&content, false, nil, nil)
	return append(content.Bytes(), bytes.Repeat([]byte("\n"), -content.Len()&7)...), err
}

// UnmarshalBinary reads what MarshalBinary returns.
func (m *Mesh) UnmarshalBinary(content []byte) error {
	if *m = (Mesh{}); len(content) == 0 {
		return nil
	}
	line, rest, _ := bytes.Cut(content, []byte("\n"))
	var p placed
	if err := json.Unmarshal(line, &p); err != nil || len(p.Fields) == 0 ||
		slices.ContainsFunc(p.Fields, func(f mesh.Field) bool { return f.Components < 1 || f.Components > nd.MaxInMemory }) {
		return refuse("the mesh", nd.Damaged("it places no fields"))
	}
	if p.Version != meshVersion {
		return refuse("the mesh", fmt.Errorf("it has version %d, where this dotd reads %d; use the dotd that wrote it", p.Version, meshVersion))
	}
	cells, err := vtk.ParseGrid(rest)
	if err != nil {
		return refuse("the mesh", err)
	}
	m.place(func() *mesh.Mesh { return cells }, p.Fields, p.Names)
	return nil
}
