// Package matlab reads MAT-files of level 5, which MATLAB writes with -v6 and -v7.
package matlab

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

const (
	headerBytes = 128
	maxDepth    = 32
	maxName     = 4096
	complexFlag = 0x800
)

// The classes of arrays.
const (
	cellClass    = 1
	structClass  = 2
	charClass    = 4
	sparseClass  = 5
	firstNumeric = 6
	singleClass  = 7
	lastNumeric  = 15
	opaqueClass  = 17
)

// ErrObject says why a variable cannot be read, here and in the HDF5 files of MATLAB 7.3.
var ErrObject = errors.New("it is a MATLAB object such as a table; save a matrix, as from table2array")

// Is reports whether a file that begins with head is a MAT-file of level 5.
func Is(head string) bool {
	return len(head) >= headerBytes && (head[124:128] == "\x00\x01IM" || head[124:128] == "\x01\x00MI")
}

type parser struct {
	matrices int
}

// Open describes the numeric variables of a file for which Is holds.
// The field x of a struct s is named "s.x".
func Open(file io.ReaderAt, size int64) ([]*nd.Var, error) {
	var mark [1]byte
	if err := nd.ReadFull(file, mark[:], headerBytes-2); err != nil {
		return nil, err
	}
	top := &stream{headers: file, values: file, order: binary.LittleEndian, at: headerBytes, end: size}
	if mark[0] == 'M' {
		top.order = binary.BigEndian
	}
	var p parser
	var vars []*nd.Var
	for top.size() > 0 {
		e, err := nextUnpacked(top)
		if err != nil {
			return nil, err
		}
		found, err := p.matrix(e, "", 0)
		if err != nil {
			return nil, err
		}
		vars = append(vars, found...)
	}
	return vars, nil
}

func nextUnpacked(s *stream) (element, error) {
	e, err := s.next()
	if err != nil || e.kind != compressedType {
		return e, err
	}
	inner, err := e.unpacked()
	if err != nil {
		return e, err
	}
	return inner.next()
}

// matrix returns the variables within an element. A name overrides the element's own.
func (p *parser) matrix(e element, name string, depth int) ([]*nd.Var, error) {
	if p.matrices++; p.matrices > nd.MaxVariables || depth > maxDepth || len(name) > maxName {
		return nil, fmt.Errorf("it is past the limit of %d variables and cells or %d levels of nesting; save the snapshots alone, as a matrix", nd.MaxVariables, maxDepth)
	}
	if e.kind != matrixType {
		return nil, nd.Damaged("it has an element of type %d where a variable belongs", e.kind)
	}
	if e.size() == 0 {
		return nil, nil
	}
	v, flags, err := describe(&e.stream)
	if err != nil {
		return nil, err
	}
	if name != "" {
		v.Name = name
	}
	switch class := flags & 0xff; {
	case v.Name == "" || nd.Size(v.Shape) == 0 || class == charClass: // a nameless one is MATLAB's own data
		return nil, nil
	case class == cellClass:
		return p.cells(&e.stream, v, depth)
	case class == structClass:
		return p.fields(&e.stream, v, depth)
	case class == sparseClass:
		v.Unreadable, v.Auxiliary = errors.New("it is sparse; save full(x)"), true
	case class < firstNumeric || class > lastNumeric:
		v.Unreadable = ErrObject
	default:
		imaginary := *v
		if err = attachValues(&e.stream, v, class); err == nil && flags&complexFlag != 0 {
			v.Imaginary, err = &imaginary, attachValues(&e.stream, &imaginary, class)
			v.Single = v.Single && imaginary.Single
		}
	}
	return []*nd.Var{v}, err
}

// describe reads the flags, the shape and the name that begin a matrix.
func describe(s *stream) (v *nd.Var, flags uint32, err error) {
	field, err := s.nextBytes(8)
	if err != nil {
		return nil, 0, err
	}
	if len(field) < 4 {
		return nil, 0, nd.Damaged("a variable has no flags")
	}
	v, flags = &nd.Var{ColumnMajor: true}, s.order.Uint32(field)
	if flags&0xff != opaqueClass {
		if field, err = s.nextBytes(4 * nd.MaxAxes); err != nil {
			return nil, 0, err
		}
		for ; len(field) >= 4; field = field[4:] {
			v.Shape = append(v.Shape, int(int32(s.order.Uint32(field))))
		}
	}
	if flags&0xff == sparseClass {
		v.Shape = nil // may be far past the limits
	}
	if _, err := nd.Count(v.Shape); err != nil {
		return nil, 0, err
	}
	field, err = s.nextBytes(maxName)
	v.Name = string(field)
	return v, flags, err
}

func attachValues(s *stream, v *nd.Var, class uint32) error {
	e, err := s.next()
	if err != nil {
		return err
	}
	stored, ok := numberTypes[e.kind] // often narrower than the class
	if !ok || e.size() != int64(nd.Size(v.Shape)*stored.Size) {
		return nd.Damaged("the values of %s do not fit its shape %s", v.Name, nd.FormatShape(v.Shape))
	}
	stored.BigEndian = s.order == binary.BigEndian
	v.Single = stored.Single() || class == singleClass
	v.Values = &nd.Raw{File: e.values, Offset: e.at, Type: stored, Shape: nd.Reversed(v.Shape)}
	return nil
}

func (p *parser) member(s *stream, name string, depth int) ([]*nd.Var, error) {
	e, err := s.next()
	if err != nil {
		return nil, err
	}
	return p.matrix(e, name, depth+1)
}

func (p *parser) cells(s *stream, v *nd.Var, depth int) ([]*nd.Var, error) {
	var members []*nd.Var
	for i := range nd.Size(v.Shape) {
		found, err := p.member(s, fmt.Sprintf("%s{%d}", v.Name, i+1), depth)
		if err != nil {
			return nil, err
		}
		members = append(members, found...)
	}
	return AsRuns(v.Name, members), nil
}

// AsRuns makes one variable of the members of a cell array if they are plain
// arrays, and otherwise leaves them apart.
func AsRuns(name string, members []*nd.Var) []*nd.Var {
	if len(members) == 0 || slices.ContainsFunc(members, func(m *nd.Var) bool { return m.Runs != nil || !strings.HasSuffix(m.Name, "}") }) {
		return members
	}
	return []*nd.Var{{Name: name, Runs: members}}
}

// fields reads a struct. In an array of structs, each element is a run.
func (p *parser) fields(s *stream, v *nd.Var, depth int) ([]*nd.Var, error) {
	names, err := fieldNames(s)
	if err != nil || len(names) == 0 {
		return nil, err
	}
	n := nd.Size(v.Shape)
	byField := make([][]*nd.Var, len(names))
	for i := range n {
		owner := v.Name
		if n > 1 {
			owner = fmt.Sprintf("%s(%d)", v.Name, i+1)
		}
		for f, name := range names {
			found, err := p.member(s, owner+"."+name, depth)
			if err != nil {
				return nil, err
			}
			byField[f] = append(byField[f], found...)
		}
	}
	for f, members := range byField {
		nested := func(m *nd.Var) bool { return m.Runs != nil || !strings.HasSuffix(m.Name, ")."+names[f]) }
		if n > 1 && len(members) == n && !slices.ContainsFunc(members, nested) {
			byField[f] = []*nd.Var{{Name: v.Name + "." + names[f], Runs: members}}
		}
	}
	vars := slices.Concat(byField...)
	LabelSolution(names, vars)
	return vars, nil
}

// LabelSolution marks the times in a struct that ode45 or its kin returned, and what is no state.
func LabelSolution(fields []string, vars []*nd.Var) {
	if !slices.Contains(fields, "solver") || !slices.Contains(fields, "x") || !slices.Contains(fields, "y") {
		return
	}
	for _, v := range vars {
		if strings.HasSuffix(v.Name, ".x") {
			v.Attributes = map[string]string{"axis": "T"}
		} else if !strings.HasSuffix(v.Name, ".y") {
			v.Auxiliary = true
		}
	}
}

func fieldNames(s *stream) ([]string, error) {
	field, err := s.nextBytes(4)
	if err != nil {
		return nil, err
	}
	table, err := s.nextBytes(1 << 20)
	if err != nil || len(table) == 0 {
		return nil, err
	}
	if len(field) != 4 || s.order.Uint32(field) == 0 {
		return nil, nd.Damaged("a struct does not give the length of its field names")
	}
	var names []string
	for padded := range slices.Chunk(table, int(s.order.Uint32(field))) {
		name, _, _ := strings.Cut(string(padded), "\x00")
		names = append(names, name)
	}
	return names, nil
}
