package vtk

import (
	"bytes"
	"cmp"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/deep-otd/dotd/data/formats/internal/mesh"
	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// legacyTypes gives the names that the XML files have for the types.
var legacyTypes = map[string]string{
	"float": "Float32", "double": "Float64", "char": "Int8", "signed_char": "Int8", "unsigned_char": "UInt8",
	"short": "Int16", "unsigned_short": "UInt16", "int": "Int32", "unsigned_int": "UInt32", "long": "Int64", "unsigned_long": "UInt64",
	"vtkidtype": "Int32", "vtktypeint8": "Int8", "vtktypeuint8": "UInt8", "vtktypeint16": "Int16", "vtktypeuint16": "UInt16",
	"vtktypeint32": "Int32", "vtktypeuint32": "UInt32", "vtktypeint64": "Int64", "vtktypeuint64": "UInt64",
}

var attributeComponents = map[string]int{"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6, "GLOBAL_IDS": 1, "PEDIGREE_IDS": 1, "EDGE_FLAGS": 1}

func isLegacy(head []byte) bool {
	const magic = "# vtk datafile"
	return len(head) >= len(magic) && strings.EqualFold(string(head[:len(magic)]), magic)
}

// legacy reads a file from the front. After its first error it yields nothing.
type legacy struct {
	document
	piece
	rest     []byte
	binary   bool
	err      error
	dataset  string
	geometry map[string]array
	section  string // POINT_DATA or CELL_DATA
	tuples   int
	width    int // the components of the last array
}

func parseLegacy(content []byte) (*document, error) {
	l := &legacy{rest: content, geometry: map[string]array{}}
	_, version, _ := strings.Cut(strings.ToLower(string(l.line())), "version")
	l.oldNumbering = number(version) < 5.1
	l.time = timeIn(l.line())
	l.binary = l.keyword() == "BINARY"
	for keyword := l.keyword(); keyword != "" && l.err == nil; keyword = l.keyword() {
		if l.entry(keyword); len(l.arrays) > nd.MaxVariables {
			l.fail(nd.Damaged("it has more arrays than the limit of %d", nd.MaxVariables))
		}
	}
	if l.dataset == "" {
		l.fail(nd.ErrTruncated)
	}
	l.build, l.pieces = l.buildMesh, []*piece{&l.piece}
	return &l.document, l.err
}

func (l *legacy) fail(err error) {
	if l.err = cmp.Or(l.err, err); l.err != nil {
		l.rest = nil
	}
}

func (l *legacy) line() (line []byte) {
	line, l.rest, _ = bytes.Cut(l.rest, []byte("\n"))
	return line
}

func (l *legacy) word() string {
	var word []byte
	word, l.rest = cutWord(l.rest)
	return string(word)
}

// keyword returns the next word after any METADATA, which ends with an empty line.
func (l *legacy) keyword() string {
	l.skipMetadata()
	return strings.ToUpper(l.word())
}

func (l *legacy) skipMetadata() {
	if !l.follows("METADATA") {
		return
	}
	l.line()
	for {
		line := bytes.TrimSpace(l.line())
		if len(line) == 0 {
			return
		}
		if bytes.EqualFold(line, []byte("COMPONENT_NAMES")) {
			l.skipLines(l.width) // that of an unnamed component is empty
		}
	}
}

func (l *legacy) skipLines(n int) {
	for ; n > 0 && len(l.rest) > 0; n-- {
		l.line()
	}
}

// skipOther passes over n values that are not numbers, and reports whether the type is of those.
func (l *legacy) skipOther(n int, typeName string) bool {
	switch typeName = strings.ToLower(typeName); {
	case typeName == "bit" && l.binary:
		l.values((n+7)/8, "char", true)
	case typeName == "bit":
		l.values(n, "char", false)
	case strings.HasSuffix(typeName, "string") && l.binary:
		l.line()
		for ; n > 0 && l.err == nil; n-- {
			l.skipBinaryString()
		}
	case strings.HasSuffix(typeName, "string") || typeName == "variant":
		l.skipLines(1 + n)
	default:
		return false
	}
	return true
}

// skipBinaryString passes over a length, whose first two bits say how many bytes it takes, and a text of that length.
func (l *legacy) skipBinaryString() {
	if len(l.rest) == 0 {
		l.fail(nd.ErrTruncated)
		return
	}
	size := min(8>>(l.rest[0]>>6), len(l.rest))
	length := int(l.rest[0] & 0x3f)
	for _, b := range l.rest[1:size] {
		length = length<<8 | int(b)
	}
	if length > len(l.rest)-size {
		l.fail(nd.ErrTruncated)
		return
	}
	l.rest = l.rest[size+length:]
}

// follows takes the next word if it is the one given.
func (l *legacy) follows(keyword string) bool {
	word, rest := cutWord(l.rest)
	if len(word) != len(keyword) || !strings.EqualFold(string(word), keyword) {
		return false
	}
	l.rest = rest
	return true
}

func (l *legacy) count() int {
	word := l.word()
	n, err := strconv.Atoi(word)
	switch {
	case len(l.rest) == 0:
		l.fail(nd.ErrTruncated)
	case err != nil || n < 0 || n > nd.MaxInMemory:
		l.fail(nd.Damaged("%.20q stands where a count up to the limit of 2^30 belongs", word))
	default:
		return n
	}
	return 0
}

// values passes over n values of a type, which begin on the next line if they are binary.
func (l *legacy) values(n int, typeName string, binary bool) array {
	t, known := xmlTypes[legacyTypes[strings.ToLower(typeName)]]
	if !known {
		l.fail(fmt.Errorf("it has an array of the type %.20q, which is not read; save it without that array, or as XML", typeName))
		return array{decode: func() ([]float64, error) { return nil, l.err }}
	}
	t.BigEndian = true
	decode := decodeText
	if binary {
		l.line()
		decode = decodeBinary
	}
	from := l.rest
	switch {
	case n > len(l.rest) || binary && n*t.Size > len(l.rest):
		l.fail(nd.ErrTruncated)
	case binary:
		l.rest = l.rest[n*t.Size:]
	default:
		for ; n > 0 && len(l.rest) > 0; n-- {
			_, l.rest = cutWord(l.rest)
		}
		if n > 0 {
			l.fail(nd.ErrTruncated)
		}
	}
	encoded := from[:len(from)-len(l.rest)]
	return array{mesh.Field{Single: t.Single()}, encoded, func() ([]float64, error) { return decode(encoded, t) }}
}

func (l *legacy) keep(name string, a array) {
	l.geometry[name] = a
	l.dependsOn(a.encoded)
}

func (l *legacy) field(name string, components, tuples int, typeName string) {
	l.width = components
	if l.skipOther(components*tuples, typeName) {
		return
	}
	a := l.values(components*tuples, typeName, l.binary)
	if unescaped, err := url.PathUnescape(name); err == nil {
		name = unescaped
	}
	a.Name, a.Components, a.OnPoints = name, components, l.section == "POINT_DATA"
	if l.section != "" && tuples == l.tuples && components > 0 {
		l.arrays = append(l.arrays, a)
	} else if l.err == nil {
		l.fail(l.takeTime(a))
	}
}

func (l *legacy) entry(keyword string) {
	colour := map[bool]string{true: "unsigned_char", false: "float"}[l.binary]
	switch keyword {
	case "DATASET":
		l.dataset = l.keyword()
	case "DIMENSIONS", "ORIGIN", "SPACING", "ASPECT_RATIO":
		l.keep(strings.Replace(keyword, "ASPECT_RATIO", "SPACING", 1), l.values(3, "double", false))
	case "POINTS":
		l.width = 3
		l.keep(keyword, l.values(3*l.count(), l.word(), l.binary))
	case "X_COORDINATES", "Y_COORDINATES", "Z_COORDINATES":
		l.width = 1
		l.keep(keyword, l.values(l.count(), l.word(), l.binary))
	case "CELL_TYPES":
		l.keep(keyword, l.values(l.count(), "int", l.binary))
	case "CELLS", "VERTICES", "LINES", "POLYGONS", "TRIANGLE_STRIPS":
		n, size, typeName := l.count(), l.count(), "int"
		if l.follows("OFFSETS") { // since version 5
			l.keep(keyword+"/offsets", l.values(n, l.word(), l.binary))
			l.keyword()
			typeName = l.word()
		}
		l.keep(keyword, l.values(size, typeName, l.binary))
	case "POINT_DATA", "CELL_DATA":
		l.section, l.tuples = keyword, l.count()
	case "FIELD":
		l.word()
		for n := l.count(); n > 0 && l.err == nil && len(l.arrays) <= nd.MaxVariables; n-- {
			if l.skipMetadata(); !l.follows("NULL_ARRAY") {
				l.field(l.word(), l.count(), l.count(), l.word())
			}
		}
	case "SCALARS":
		name, typeName, components := l.word(), l.word(), 1
		if !l.follows("LOOKUP_TABLE") {
			components = l.count()
			l.keyword()
		}
		l.word()
		l.field(name, components, l.tuples, typeName)
	case "TEXTURE_COORDINATES":
		l.field(l.word(), l.count(), l.tuples, l.word())
	case "COLOR_SCALARS":
		l.word()
		l.values(l.count()*l.tuples, colour, l.binary)
	case "LOOKUP_TABLE":
		l.word()
		l.values(4*l.count(), colour, l.binary)
	default:
		if attributeComponents[keyword] == 0 {
			l.fail(nd.Damaged("%.20q stands where a keyword belongs", keyword))
		}
		l.field(l.word(), attributeComponents[keyword], l.tuples, l.word())
	}
}

func (l *legacy) buildMesh() (m *mesh.Mesh, err error) {
	all := lists{"DIMENSIONS": {0, 0, 0}, "ORIGIN": {0, 0, 0}, "SPACING": {1, 1, 1}}
	for name, a := range l.geometry {
		if all[name], err = a.decode(); err != nil {
			return nil, err
		}
	}
	if len(all["DIMENSIONS"]) != 3 || len(all["ORIGIN"]) != 3 || len(all["SPACING"]) != 3 {
		return nil, nd.ErrTruncated
	}
	var counts [3]int
	for axis, count := range nd.Indices(all["DIMENSIONS"]) {
		counts[axis] = int(count)
	}
	m = &mesh.Mesh{Points: all["POINTS"]}
	switch l.dataset {
	case "STRUCTURED_POINTS":
		origin, spacing := all["ORIGIN"], all["SPACING"]
		return l.lattice(counts, nil, func(index [3]int) (point [3]float64) {
			for axis, i := range index {
				point[axis] = origin[axis] + float64(i)*spacing[axis]
			}
			return point
		})
	case "RECTILINEAR_GRID":
		return l.rectilinear(counts, [3][]float64{all["X_COORDINATES"], all["Y_COORDINATES"], all["Z_COORDINATES"]})
	case "STRUCTURED_GRID":
		return l.lattice(counts, m.Points, nil)
	case "POLYDATA":
		for _, poly := range polyKinds {
			cells, err := all.legacyCells(poly.legacy)
			if err != nil {
				return nil, err
			}
			for _, corners := range cells {
				m.Add(poly.kind, corners...)
			}
		}
		return m, nil
	case "UNSTRUCTURED_GRID":
		return m, all.addLegacyCells(m)
	}
	return nil, fmt.Errorf("VTK's %.40q is not read; save it from ParaView as an unstructured grid", l.dataset)
}

// legacyCells returns the corners of each cell, which before version 5 follow their count.
func (l lists) legacyCells(name string) (cells [][]int32, err error) {
	if offsets, ok := l[name+"/offsets"]; ok {
		return split(l[name], offsets[min(1, len(offsets)):])
	}
	return counted(nd.Indices(l[name]))
}

func counted(list []int32) (items [][]int32, err error) {
	for ; len(list) > 0; list = list[1+list[0]:] {
		if list[0] < 0 || int(list[0]) >= len(list) {
			return nil, errCells
		}
		items = append(items, list[1:1+list[0]])
	}
	return items, nil
}

// addLegacyCells finds the faces of a polyhedron where other cells have their corners.
func (l lists) addLegacyCells(m *mesh.Mesh) error {
	cells, err := l.legacyCells("CELLS")
	if err != nil || len(cells) != len(l["CELL_TYPES"]) {
		return errCells
	}
	for cell, stream := range cells {
		if l["CELL_TYPES"][cell] != float64(mesh.Polyhedron) || len(stream) == 0 {
			continue
		}
		faces, err := counted(stream[1:])
		if err != nil {
			return err
		}
		m.SetFaces(cell, stream[1:])
		cells[cell] = slices.Compact(slices.Sorted(slices.Values(slices.Concat(faces...))))
	}
	return addCells(m, cells, l["CELL_TYPES"])
}
