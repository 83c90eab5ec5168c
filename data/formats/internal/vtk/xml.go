package vtk

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/deep-otd/dotd/data/formats/internal/mesh"
	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

var xmlTypes = map[string]nd.Type{
	"Float32": {Kind: nd.IEEE, Size: 4}, "Float64": {Kind: nd.IEEE, Size: 8},
	"Int8": {Kind: nd.Signed, Size: 1}, "Int16": {Kind: nd.Signed, Size: 2}, "Int32": {Kind: nd.Signed, Size: 4}, "Int64": {Kind: nd.Signed, Size: 8},
	"UInt8": {Kind: nd.Unsigned, Size: 1}, "UInt16": {Kind: nd.Unsigned, Size: 2}, "UInt32": {Kind: nd.Unsigned, Size: 4}, "UInt64": {Kind: nd.Unsigned, Size: 8},
}

// xmlFile is a parsed file, and what it takes to decode its arrays.
type xmlFile struct {
	encoding
	appended *element
	offsets  []int // of the appended arrays, in order
}

func parseXML(content []byte) (*document, error) {
	top, err := parseElements(content)
	if err != nil {
		return nil, err
	}
	root := top.child("VTKFile")
	kind := root.attributes["type"]
	body := root.child(kind)
	if body == absent {
		return nil, nd.Damaged("it has no VTKFile with an element of its type")
	}
	f := &xmlFile{appended: root.child("AppendedData"), encoding: encoding{
		nd.Type{Kind: nd.Unsigned, Size: 4, BigEndian: root.attributes["byte_order"] == "BigEndian"}, root.attributes["compressor"],
	}}
	if root.attributes["header_type"] == "UInt64" {
		f.header.Size = 8
	}
	d := &document{time: timeIn(top.text), collection: kind == "Collection"}
	f.walk(root, d)
	slices.Sort(f.offsets)
	for _, a := range slices.Concat(f.arrays(root.child("FieldData")), f.arrays(body.child("FieldData"))) {
		if err := d.takeTime(a); err != nil {
			return nil, err
		}
	}
	for _, e := range body.children {
		if e.name == "Piece" && e.attributes["Source"] == "" {
			p := f.piece(body, e)
			p.oldNumbering = number(root.attributes["version"]) < 2.1
			d.pieces = append(d.pieces, p)
		}
	}
	return d, nil
}

// walk gathers the offsets of arrays and the names of other files.
func (f *xmlFile) walk(e *element, d *document) {
	if offset, err := strconv.Atoi(strings.TrimSpace(e.attributes["offset"])); err == nil {
		f.offsets = append(f.offsets, offset)
	}
	if file := cmp.Or(e.attributes["file"], e.attributes["Source"]); file != "" {
		d.links = append(d.links, link{file, e.attributes["part"] + e.attributes["group"] + e.attributes["name"], number(e.attributes["timestep"])})
	}
	for _, c := range e.children {
		f.walk(c, d)
	}
}

// arrays returns the arrays of numbers within an element.
func (f *xmlFile) arrays(parent *element) (arrays []array) {
	for _, e := range parent.children {
		if t, ok := xmlTypes[e.attributes["type"]]; ok {
			t.BigEndian = f.header.BigEndian
			arrays = append(arrays, f.array(e, t))
		}
	}
	return arrays
}

func (f *xmlFile) array(e *element, t nd.Type) array {
	components, _ := strconv.Atoi(e.attributes["NumberOfComponents"]) // 1 unless given
	field := mesh.Field{Name: e.attributes["Name"], Components: min(max(components, 1), nd.MaxInMemory), Single: t.Single()}
	encoded, format := e.text, e.attributes["format"]
	if format == "appended" {
		encoded, format = f.appendedAt(e.attributes["offset"]), f.appended.attributes["encoding"]
	}
	return array{field, encoded, func() (_ []float64, err error) {
		data := encoded
		if format == "ascii" || len(data) == 0 {
			return decodeText(data, t)
		}
		if format != "raw" {
			data, err = fromBase64(data)
		}
		if err == nil {
			data, err = f.payload(data, format == "binary")
		}
		if err != nil {
			return nil, err
		}
		return decodeBinary(data, t)
	}}
}

// appendedAt returns the appended data from an offset to the next.
func (f *xmlFile) appendedAt(text string) []byte {
	data := f.appended.text
	offset, err := strconv.Atoi(strings.TrimSpace(text))
	if err != nil || offset < 0 || offset > len(data) {
		return nil
	}
	if next, _ := slices.BinarySearch(f.offsets, offset+1); next < len(f.offsets) {
		data = data[:min(f.offsets[next], len(data))]
	}
	return data[offset:]
}

// lists is the decoded arrays of a mesh, as "Cells/offsets" or, where names vary, "Points/0".
type lists map[string][]float64

func (f *xmlFile) piece(body, e *element) *piece {
	p := new(piece)
	geometry := map[string]array{}
	for _, group := range e.children {
		for i, a := range f.arrays(group) {
			switch group.name {
			case "PointData", "CellData":
				a.OnPoints = group.name == "PointData"
				p.arrays = append(p.arrays, a)
				continue
			case "Points", "Coordinates":
				a.Name = strconv.Itoa(i)
			}
			geometry[group.name+"/"+a.Name] = a
			p.dependsOn(a.encoded)
		}
	}
	p.dependsOn(fmt.Append(nil, body.attributes, e.attributes))
	p.build = func() (m *mesh.Mesh, err error) {
		l := lists{}
		for name, a := range geometry {
			if l[name], err = a.decode(); err != nil {
				return nil, err
			}
		}
		return l.build(p, body, e)
	}
	return p
}

// numbers fills dst from an attribute, as far as that goes.
func (e *element) numbers(name string, dst ...float64) []float64 {
	for i, word := range strings.Fields(e.attributes[name]) {
		if i < len(dst) {
			dst[i] = number(word)
		}
	}
	return dst
}

func (l lists) build(p *piece, body, e *element) (*mesh.Mesh, error) {
	extent := e.numbers("Extent", 0, -1, 0, -1, 0, -1)
	var counts [3]int
	for axis := range counts {
		if count := extent[2*axis+1] - extent[2*axis] + 1; count > 0 {
			counts[axis] = int(min(count, nd.MaxValues))
		}
	}
	m := &mesh.Mesh{Points: l["Points/0"]}
	switch body.name {
	case "ImageData":
		origin, spacing, direction := body.numbers("Origin", 0, 0, 0), body.numbers("Spacing", 1, 1, 1), body.numbers("Direction", 1, 0, 0, 0, 1, 0, 0, 0, 1)
		return p.lattice(counts, nil, func(index [3]int) [3]float64 {
			point := [3]float64(origin)
			for k, share := range direction {
				point[k/3] += share * spacing[k%3] * (extent[2*(k%3)] + float64(index[k%3]))
			}
			return point
		})
	case "RectilinearGrid":
		return p.rectilinear(counts, [3][]float64{l["Coordinates/0"], l["Coordinates/1"], l["Coordinates/2"]})
	case "StructuredGrid":
		return p.lattice(counts, m.Points, nil)
	case "PolyData":
		for _, poly := range polyKinds {
			cells, err := split(l[poly.xml+"/connectivity"], l[poly.xml+"/offsets"])
			if err != nil {
				return nil, err
			}
			for _, corners := range cells {
				m.Add(poly.kind, corners...)
			}
		}
		return m, nil
	case "UnstructuredGrid":
		cells, err := split(l["Cells/connectivity"], l["Cells/offsets"])
		if err != nil {
			return nil, err
		}
		return m, cmp.Or(addCells(m, cells, l["Cells/types"]), l.addFaces(m))
	}
	return nil, fmt.Errorf("VTK's %.40q is not read; save it from ParaView as an unstructured grid (.vtu)", body.name)
}

// addFaces reads the faces of polyhedra: in one stream, or by their numbers as VTK 9.4 began to write them.
func (l lists) addFaces(m *mesh.Mesh) error {
	streams, err1 := split(l["Cells/faces"], l["Cells/faceoffsets"])
	faces, err2 := split(l["Cells/face_connectivity"], l["Cells/face_offsets"])
	solids, err3 := split(l["Cells/polyhedron_to_faces"], l["Cells/polyhedron_offsets"])
	for cell, stream := range streams {
		if len(stream) > 1 {
			m.SetFaces(cell, stream[1:])
		}
	}
	uses := make([]uint8, len(faces))
	for cell, solid := range solids {
		for _, face := range solid {
			if face < 0 || int(face) >= len(faces) || uses[face] == 2 { // a face has two sides
				return errCells
			}
			uses[face]++
			m.SetFaces(cell, m.Faces[cell].With(faces[face]...))
		}
	}
	return cmp.Or(err1, err2, err3)
}

// parseSeries reads ParaView's .series file.
func parseSeries(content []byte) (*document, error) {
	var series struct {
		Files []struct {
			Name string
			Time *float64
		}
	}
	if err := json.Unmarshal(content, &series); err != nil {
		return nil, nd.Damaged("%w", err)
	}
	d := &document{collection: true, time: math.NaN()}
	for _, file := range series.Files {
		l := link{file.Name, "whole", math.NaN()}
		if file.Time != nil {
			l.time = *file.Time
		}
		d.links = append(d.links, l)
	}
	return d, nil
}
