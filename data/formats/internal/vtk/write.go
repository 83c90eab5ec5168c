package vtk

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"fmt"
	"html"
	"io"
	"slices"
	"sync"

	"github.com/klauspost/compress/zlib"

	"github.com/deep-otd/dotd/data/formats/internal/mesh"
	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// blockBytes is how much of an array is compressed at once.
const blockBytes = 1 << 20

// Packed is an array in the blocks of zlib, which can be written in many files.
type Packed struct {
	attributes string
	data       []byte
}

// packers are kept, as a new one costs more than a small step does. Its level of compression picks the pool.
var packers [zlib.BestSpeed + 1]sync.Pool

// Pack stores a field as it is: compression saves a twentieth of such numbers, at many times the cost of writing them.
func Pack(name string, components int, values []float64) Packed {
	return pack(zlib.NoCompression, name, components, values)
}

func compress[T float64 | int64 | int32 | uint8](name string, components int, values []T) Packed {
	return pack(zlib.BestSpeed, name, components, values)
}

func pack[T float64 | int64 | int32 | uint8](level int, name string, components int, values []T) Packed {
	raw := nd.Bytes(values)
	header := []uint64{0, blockBytes, uint64(len(raw) % blockBytes)}
	var blocks bytes.Buffer
	packer, kept := packers[level].Get().(*zlib.Writer)
	if !kept {
		packer, _ = zlib.NewWriterLevel(nil, level) // the level is valid
	}
	defer packers[level].Put(packer)
	for block := range slices.Chunk(raw, blockBytes) {
		before := blocks.Len()
		packer.Reset(&blocks)
		_, _ = packer.Write(block) // a buffer never fails
		packer.Close()
		header = append(header, uint64(blocks.Len()-before))
	}
	header[0] = uint64(len(header) - 3)
	data, _ := binary.Append(nil, binary.LittleEndian, header) // its size is fixed
	typeName := map[string]string{"float64": "Float64", "int64": "Int64", "int32": "Int32", "uint8": "UInt8"}[fmt.Sprintf("%T", *new(T))]
	attributes := fmt.Sprintf(`type="%s" Name="%s" NumberOfTuples="%d"`, typeName, html.EscapeString(name), len(values)/components)
	if components > 1 {
		attributes += fmt.Sprintf(` NumberOfComponents="%d"`, components)
	}
	return Packed{attributes, append(data, blocks.Bytes()...)}
}

// Grid is a mesh that is ready to be written with one set of fields after another.
type Grid struct {
	size
	points, cells []Packed
}

// NewGrid compresses a mesh.
func NewGrid(m *mesh.Mesh) *Grid {
	ends, faceEnds := make([]int64, len(m.Ends)), slices.Repeat([]int64{-1}, len(m.Ends))
	var faces []int32
	for cell, end := range m.Ends {
		if ends[cell] = int64(end); m.Faces[cell] != nil {
			faces = append(append(faces, int32(len(slices.Collect(m.Faces[cell].All)))), m.Faces[cell]...)
			faceEnds[cell] = int64(len(faces))
		}
	}
	g := &Grid{
		size{m.PointCount(), len(m.Kinds)}, []Packed{compress("Points", 3, m.Points)},
		[]Packed{compress("connectivity", 1, m.Corners), compress("offsets", 1, ends), compress("types", 1, m.Kinds)},
	}
	if faces != nil {
		g.cells = append(g.cells, compress("faces", 1, faces), compress("faceoffsets", 1, faceEnds))
	}
	return g
}

// Write writes a .vtu file with fields on the points or the cells, and numbers that belong to the whole.
func (g *Grid) Write(w io.Writer, onPoints bool, fields, numbers []Packed) error {
	const ending = "\n</AppendedData>\n</VTKFile>\n"
	var text bytes.Buffer
	var parts [][]byte
	offset := 0
	group := func(name string, arrays []Packed) {
		fmt.Fprintf(&text, "<%s>\n", name)
		for _, a := range arrays {
			fmt.Fprintf(&text, "  <DataArray %s format=\"appended\" offset=\"%d\"/>\n", a.attributes, offset)
			parts, offset = append(parts, a.data), offset+len(a.data)
		}
		fmt.Fprintf(&text, "</%s>\n", name)
	}
	// Under an earlier version VTK would renumber curved hexahedra, and under a later one it would miss the faces.
	text.WriteString(`<?xml version="1.0"?>
<VTKFile type="UnstructuredGrid" version="2.2" byte_order="LittleEndian" header_type="UInt64" compressor="vtkZLibDataCompressor">
<UnstructuredGrid>
`)
	group("FieldData", numbers)
	fmt.Fprintf(&text, "<Piece NumberOfPoints=\"%d\" NumberOfCells=\"%d\">\n", g.size.points, g.size.cells)
	group("Points", g.points)
	group("Cells", g.cells)
	group(map[bool]string{true: "PointData", false: "CellData"}[onPoints], fields)
	text.WriteString("</Piece>\n</UnstructuredGrid>\n<AppendedData encoding=\"raw\">\n_")
	buffer := bufio.NewWriterSize(w, min(text.Len()+offset+len(ending), blockBytes))
	for _, part := range slices.Concat([][]byte{text.Bytes()}, parts, [][]byte{[]byte(ending)}) {
		_, _ = buffer.Write(part) // Flush returns the first error
	}
	return buffer.Flush()
}

// WriteCollection writes a .pvd file.
func WriteCollection(w io.Writer, files []string, times []float64) error {
	text := bytes.NewBufferString("<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"1.0\">\n<Collection>\n")
	for i, file := range files {
		fmt.Fprintf(text, "  <DataSet timestep=\"%v\" part=\"0\" file=\"%s\"/>\n", times[i], html.EscapeString(file))
	}
	text.WriteString("</Collection>\n</VTKFile>\n")
	_, err := text.WriteTo(w)
	return err
}

// ParseGrid returns the mesh of a file that Grid wrote. Its cells are taken as they are, whatever version it gives.
func ParseGrid(content []byte) (*mesh.Mesh, error) {
	d, err := parse(content)
	if err != nil {
		return nil, err
	}
	for _, p := range d.pieces {
		p.oldNumbering = false
	}
	m, _, err := join(d.pieces)
	return m, err
}
