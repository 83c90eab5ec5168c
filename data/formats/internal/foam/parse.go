package foam

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

const (
	collatedClass = "decomposedBlockData"
	handMarks     = "$#[" // as in ($inflow 0 0), #eval{…} and 36 [km/hr]
)

// file is a file in OpenFOAM's syntax, read from the front.
type file struct {
	rest          []byte
	class         string
	binary        bool
	label, scalar nd.Type
	sized         bool // the header gives the sizes of those, which openfoam.org's does not
}

// What a byte is to the scanner.
const (
	letter = iota
	space
	mark
)

var byteKinds = [256]byte{' ': space, '\t': space, '\n': space, '\r': space, '(': mark, ')': mark, '{': mark, '}': mark, '[': mark, ']': mark, ';': mark}

func (f *file) skipSpace() {
	for len(f.rest) > 0 {
		switch {
		case byteKinds[f.rest[0]] == space:
			f.rest = f.rest[1:]
		case f.rest[0] != '/':
			return
		case bytes.HasPrefix(f.rest, []byte("//")):
			_, f.rest, _ = bytes.Cut(f.rest, []byte("\n"))
		case bytes.HasPrefix(f.rest, []byte("/*")):
			_, f.rest, _ = bytes.Cut(f.rest[2:], []byte("*/"))
		default:
			return
		}
	}
}

// token returns the next word, mark or quotation; it is empty at the end.
func (f *file) token() []byte {
	f.skipSpace()
	n := 0
	switch {
	case len(f.rest) == 0:
	case byteKinds[f.rest[0]] == mark:
		n = 1
	case f.rest[0] == '"':
		n = bytes.IndexByte(f.rest[1:], '"') + 2
	default:
		for n < len(f.rest) && byteKinds[f.rest[n]] == letter {
			n++
		}
	}
	token := f.rest[:n]
	f.rest = f.rest[n:]
	return token
}

func (f *file) accept(mark byte) bool {
	if f.skipSpace(); len(f.rest) == 0 || f.rest[0] != mark {
		return false
	}
	f.rest = f.rest[1:]
	return true
}

func (f *file) expect(mark byte) error {
	switch {
	case f.accept(mark):
		return nil
	case len(f.rest) == 0:
		return nd.ErrTruncated
	}
	return nd.Damaged("%.20q stands where %q belongs", f.token(), mark)
}

// parseHeader reads the dictionary FoamFile.
func parseHeader(content []byte) (*file, error) {
	f := &file{rest: content, label: nd.Type{Kind: nd.Signed, Size: 4}, scalar: nd.Type{Kind: nd.IEEE, Size: 8}}
	if string(f.token()) != "FoamFile" || !f.accept('{') {
		return nil, nd.Damaged("it lacks OpenFOAM's header")
	}
	for !f.accept('}') {
		key, value := string(f.token()), string(f.token())
		switch key {
		case "class":
			f.class = value
		case "format":
			f.binary = value == "binary"
		case "arch":
			f.sized = true
			f.label.BigEndian, f.scalar.BigEndian = strings.Contains(value, "MSB"), strings.Contains(value, "MSB")
			if strings.Contains(value, "label=64") {
				f.label.Size = 8
			}
			if strings.Contains(value, "scalar=32") {
				f.scalar.Size = 4
			}
		}
		for value != ";" {
			if value = string(f.token()); value == "" {
				return nil, nd.ErrTruncated
			}
		}
	}
	return f, nil
}

// IsFile reports whether a file that begins with head is one of OpenFOAM's.
func IsFile(head []byte) bool {
	_, err := parseHeader(head)
	return err == nil
}

func (f *file) count() (int, error) {
	token := f.token()
	if len(f.rest) == 0 {
		return 0, nd.ErrTruncated
	}
	n, err := strconv.Atoi(string(token))
	if err != nil || n < 0 || n > nd.MaxInMemory {
		return 0, nd.Damaged("%.20q stands where a count up to the limit of 2^30 belongs", token)
	}
	return n, nil
}

// item reads a number, or several in parentheses.
func (f *file) item(dst []float64) (err error) {
	enclosed := f.accept('(')
	for i := range dst {
		if dst[i], err = nd.ParseFloat(f.token()); err != nil {
			return err
		}
	}
	if enclosed {
		return f.expect(')')
	}
	return nil
}

// items reads what follows the count of a list whose items have width numbers each.
func (f *file) items(dst []float64, width int, stored nd.Type) error {
	if f.accept('{') { // all alike
		if err := f.uniform(dst, width); err != nil {
			return err
		}
		return f.expect('}')
	}
	if len(dst) == 0 && f.binary {
		return nil // has no parentheses
	}
	if err := f.expect('('); err != nil {
		return err
	}
	if f.binary {
		if !f.sized {
			stored.Size = sizeShown(f.rest, len(dst), stored)
		}
		if len(f.rest) < len(dst)*stored.Size {
			return nd.ErrTruncated
		}
		nd.Decode(dst, f.rest, stored)
		f.rest = f.rest[len(dst)*stored.Size:]
		return f.expect(')')
	}
	for ; len(dst) > 0; dst = dst[width:] {
		if err := f.item(dst[:width]); err != nil {
			return err
		}
	}
	return f.expect(')')
}

// listEnd matches what follows the last value of a binary list.
var listEnd = regexp.MustCompile(`^\)\s*(;|//|\d+\s*\(|\}|$)`)

// sizeShown returns the size of n binary values, by where their list ends.
func sizeShown(data []byte, n int, usual nd.Type) int {
	endsAfter := func(size int) bool { return len(data) > n*size && listEnd.Match(data[n*size:]) }
	switch {
	case endsAfter(8) && (usual.Kind == nd.IEEE || areWideLabels(data[:8*n])):
		return 8
	case endsAfter(4):
		return 4
	}
	return usual.Size
}

// areWideLabels reports whether every second word only extends a sign, as no text or list of 32-bit labels does.
func areWideLabels(data []byte) bool {
	for label := range slices.Chunk(data, 8) {
		if high := int32(binary.LittleEndian.Uint32(label[4:])); high != 0 && high != -1 {
			return false
		}
	}
	return true
}

func (f *file) uniform(dst []float64, width int) error {
	item := make([]float64, width)
	err := f.item(item)
	for i := range dst {
		dst[i] = item[i%width]
	}
	return err
}

// list reads a list whose length is not known beforehand.
func (f *file) list(width int, stored nd.Type) ([]float64, error) {
	const mostAlike = 1 << 10 // only in a mesh of one cell are a list's items all alike
	n, err := f.count()
	if err != nil {
		return nil, err
	}
	if n*width > max(len(f.rest), mostAlike) {
		return nil, nd.ErrTruncated
	}
	values := make([]float64, n*width)
	return values, f.items(values, width, stored)
}

func (f *file) labels() ([]int32, error) {
	values, err := f.list(1, f.label)
	return nd.Indices(values), err
}

// internalField reads the values in the cells of a field.
func (f *file) internalField(dst []float64, width int) error {
	for depth := 0; ; {
		switch token := string(f.token()); {
		case token == "":
			return nd.ErrTruncated
		case token == "{":
			depth++
		case token == "}":
			depth--
		case depth == 0 && (token == "internalField" || token == "value"):
			return f.fieldValues(dst, width)
		}
	}
}

func (f *file) fieldValues(dst []float64, width int) error {
	form := string(f.token())
	if form == "uniform" {
		if value, _, _ := bytes.Cut(f.rest, []byte(";")); bytes.ContainsAny(value, handMarks) {
			return errHandWritten
		}
		if err := f.uniform(dst, width); err != nil {
			return err
		}
		return f.expect(';')
	}
	if form == "" || len(f.rest) == 0 {
		return nd.ErrTruncated
	}
	if form != "nonuniform" || f.accept('[') {
		return errHandWritten
	}
	if f.skipSpace(); bytes.HasPrefix(f.rest, []byte("List")) {
		f.token()
	}
	n, err := f.count()
	if err != nil {
		return err
	}
	if n*width != len(dst) {
		return fmt.Errorf("it has %d values but the mesh has %d cells; keep only the times that were run on this mesh", n, len(dst)/width)
	}
	if err := f.items(dst, width, f.scalar); err != nil {
		return err
	}
	if f.accept('[') {
		return errHandWritten
	}
	return nil
}

// parseParts returns the first n parts of a file. A collated file has one for each
// processor, of which only the first must have a header; any other file is one part.
func parseParts(content []byte, n int) ([]*file, error) {
	f, err := parseHeader(content)
	if err != nil {
		return nil, err
	}
	if f.class != collatedClass && n == 1 {
		return []*file{f}, nil
	}
	var parts []*file
	for len(parts) < n {
		size, err := f.count()
		if err != nil {
			return nil, err
		}
		if f.expect('(') != nil || size >= len(f.rest) {
			return nil, nd.ErrTruncated
		}
		content, f.rest = f.rest[:size], f.rest[size+1:]
		part, err := parseHeader(content)
		if err != nil && parts == nil {
			return nil, err
		} else if err != nil {
			part = &file{content, parts[0].class, parts[0].binary, parts[0].label, parts[0].scalar, parts[0].sized}
		}
		parts = append(parts, part)
	}
	return parts, nil
}
