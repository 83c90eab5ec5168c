// Package vtk reads the legacy and XML files of VTK and series of them, and writes .vtu files.
package vtk

import (
	"bytes"
	"errors"
	"hash/crc32"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/deep-otd/dotd/data/formats/internal/mesh"
	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// document is one file: pieces of a mesh, or the names of other files.
type document struct {
	pieces     []*piece
	links      []link
	collection bool    // the links are steps, not pieces
	time       float64 // NaN if it has none
}

type link struct {
	file, part string
	time       float64
}

// array is values that are decoded on demand.
type array struct {
	mesh.Field
	encoded []byte
	decode  func() ([]float64, error)
}

// piece is a mesh with its fields.
type piece struct {
	arrays   []array
	geometry uint32 // a checksum of all that build reads
	build    func() (*mesh.Mesh, error)

	oldNumbering bool // of curved hexahedra, as in VTK 8
}

func (p *piece) dependsOn(encoded []byte) {
	p.geometry = crc32.Update(p.geometry, crc32.IEEETable, encoded)
}

// Is reports whether a file that begins with head is one of VTK's, or ParaView's list of a series.
func Is(head []byte) bool {
	head = bytes.TrimLeft(head, "\ufeff \t\r\n")
	return isLegacy(head) || bytes.HasPrefix(head, []byte("<")) && bytes.Contains(head, []byte("<VTKFile")) ||
		bytes.HasPrefix(head, []byte("{")) && bytes.Contains(head, []byte(`"file-series-version"`))
}

// IsCollection reports whether a file for which Is holds lists the steps of a series.
func IsCollection(head []byte) bool {
	return bytes.Contains(head, []byte("<Collection")) || bytes.Contains(head, []byte(`"file-series-version"`))
}

func parse(content []byte) (*document, error) {
	switch content = bytes.TrimLeft(content, "\ufeff \t\r\n"); {
	case isLegacy(content):
		return parseLegacy(content)
	case bytes.HasPrefix(content, []byte("{")):
		return parseSeries(content)
	case bytes.HasPrefix(content, []byte("\x89HDF")):
		return nil, errors.New("it is a VTKHDF file, which dotd does not read; open the series in ParaView and save the data as a .pvd of XML files, with all time steps")
	case len(content) > 0 && content[0] != '<' && content[0] != '#':
		return nil, errors.New("it is none of VTK's legacy or XML files; open the series in ParaView and save the data as a .pvd, with all time steps")
	}
	return parseXML(content)
}

var timeInTitle = regexp.MustCompile(`(?i)\btime\s*[=:]\s*'?([-+]?[\d.]+(?:e[-+]?\d+)?)`)

// timeIn returns the time that a title or a comment gives, or NaN.
func timeIn(text []byte) float64 {
	if match := timeInTitle.FindSubmatch(text); match != nil {
		return number(string(match[1]))
	}
	return math.NaN()
}

func number(text string) float64 {
	if value, err := strconv.ParseFloat(strings.TrimSpace(text), 64); err == nil {
		return value
	}
	return math.NaN()
}

// takeTime reads an array of field data if it is the time, and says more than a title has.
func (d *document) takeTime(a array) error {
	if !slices.Contains([]string{"timevalue", "time", "t"}, strings.ToLower(a.Name)) {
		return nil
	}
	values, err := a.decode()
	if len(values) == 1 && float32(values[0]) != float32(d.time) {
		d.time = values[0]
	}
	return err
}

// mesh builds and checks the mesh. Cells that are hidden, or another piece's, become empty.
func (p *piece) mesh() (*mesh.Mesh, error) {
	const duplicateRefinedOrHidden = 1 | 8 | 32
	m, err := p.build()
	if err == nil {
		err = m.Check()
	}
	if err != nil {
		return nil, err
	}
	if p.oldNumbering {
		m.RenumberOldHexahedra()
	}
	for _, a := range p.arrays {
		if a.Name != "vtkGhostType" || a.OnPoints {
			continue
		}
		flags, err := a.decode()
		if err != nil {
			return nil, err
		}
		for cell, flag := range flags[:min(len(flags), len(m.Kinds))] {
			if int(flag)&duplicateRefinedOrHidden != 0 {
				m.Kinds[cell] = 0
				delete(m.Faces, cell)
			}
		}
	}
	return m, nil
}

// lattice returns the mesh of a structured piece, whose points are given or else placed one by one.
func (p *piece) lattice(counts [3]int, points []float64, place func(index [3]int) [3]float64) (*mesh.Mesh, error) {
	n, err := nd.Count(counts[:])
	if err != nil {
		return nil, err
	}
	if n == 0 || len(p.arrays) == 0 {
		return new(mesh.Mesh), nil
	}
	// A field vouches for the header before memory is set aside.
	values, err := p.arrays[0].decode()
	if err != nil {
		return nil, err
	}
	if n > min(8*len(values), nd.MaxInMemory) || place == nil && len(points) != 3*n {
		return nil, nd.Damaged("it lacks the values or points for its extent of %s", nd.FormatShape(counts[:]))
	}
	m := &mesh.Mesh{Points: points}
	for i := 0; place != nil && i < n; i++ {
		point := place([3]int{i % counts[0], i / counts[0] % counts[1], i / counts[0] / counts[1]})
		m.Points = append(m.Points, point[:]...)
	}
	m.AddLattice(0, counts)
	return m, nil
}

func (p *piece) rectilinear(counts [3]int, axes [3][]float64) (*mesh.Mesh, error) {
	if counts != [3]int{len(axes[0]), len(axes[1]), len(axes[2])} {
		return nil, nd.Damaged("its coordinates do not fit its extent of %s", nd.FormatShape(counts[:]))
	}
	return p.lattice(counts, nil, func(i [3]int) [3]float64 { return [3]float64{axes[0][i[0]], axes[1][i[1]], axes[2][i[2]]} })
}

// polyKinds are the lists of cells of polygonal data, in the order of its cell data.
var polyKinds = []struct {
	xml, legacy string
	kind        mesh.Kind
}{{"Verts", "VERTICES", mesh.PolyVertex}, {"Lines", "LINES", mesh.PolyLine}, {"Polys", "POLYGONS", mesh.Polygon}, {"Strips", "TRIANGLE_STRIPS", mesh.Strip}}

var errCells = nd.Damaged("the lists of its cells do not fit each other")

// split cuts a list at the ends of its items.
func split(list, ends []float64) ([][]int32, error) {
	all, items, from := nd.Indices(list), make([][]int32, len(ends)), int32(0)
	for i, end := range nd.Indices(ends) {
		if ends[i] == -1 { // a cell with no faces
			continue
		}
		if end < from || int(end) > len(all) {
			return nil, errCells
		}
		items[i], from = all[from:end], end
	}
	return items, nil
}

// addCells appends cells of the given types.
func addCells(m *mesh.Mesh, cells [][]int32, types []float64) error {
	if len(cells) != len(types) {
		return errCells
	}
	for i, corners := range cells {
		m.Add(mesh.Kind(min(uint32(types[i]), math.MaxUint8)), corners...)
	}
	return nil
}
