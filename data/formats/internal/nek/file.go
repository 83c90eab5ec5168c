package nek

import (
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/deep-otd/dotd/data/formats/internal/mesh"
	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// Is reports whether a file that begins with head is a field file.
func Is(head []byte) bool { return beginning.Match(head) }

var beginning = regexp.MustCompile(`^#std +[48] +\d+ `)

const (
	headerBytes = 132
	byteOrder   = 6.54321 // follows the header
	coordinates = "X"
)

// file is one field file, which may hold only some of the elements.
type file struct {
	io.ReaderAt
	stored   nd.Type
	counts   [3]int // of the points in an element
	total    int    // elements in all the files of a step
	files    int    // in a step
	time     float64
	fields   []mesh.Field
	elements []int32 // their numbers, from 1
}

func (f *file) points() int { return f.counts[0] * f.counts[1] * f.counts[2] }

func (f *file) dimension() int { return min(f.counts[2], 2) + 1 }

func parse(r io.ReaderAt, size int64) (*file, error) {
	head := make([]byte, headerBytes+4)
	if err := nd.ReadFull(r, head, 0); err != nil {
		return nil, err
	}
	// #std bytes nx ny nz elements total time step file files fields
	words := strings.Fields(strings.ReplaceAll(string(head[:headerBytes]), "\x00", " "))
	if len(words) < 12 || !Is(head) {
		return nil, nd.Damaged("it lacks Nek5000's header")
	}
	number := func(i, least, most int) int {
		n, err := strconv.Atoi(words[i])
		if err != nil || n < least || n > most {
			return 0
		}
		return n
	}
	const mostPoints = 64 // along an element, where solvers use 6 to 16
	f := &file{
		ReaderAt: r, stored: nd.Type{Kind: nd.IEEE, Size: number(1, 4, 8)}, total: number(6, 1, nd.MaxInMemory), files: number(10, 1, nd.MaxVariables),
		counts: [3]int{number(2, 2, mostPoints), number(3, 2, mostPoints), number(4, 1, mostPoints)},
	}
	n := number(5, 1, f.total)
	var err error
	if f.time, err = strconv.ParseFloat(words[7], 64); err != nil || slices.Contains([]int{f.stored.Size, f.points(), n, f.files}, 0) {
		return nil, nd.Damaged("its header %.70q is not Nek5000's, or is past the limits", head)
	}
	f.stored.BigEndian = math.Float32frombits(binary.BigEndian.Uint32(head[headerBytes:])) == byteOrder
	if !f.stored.BigEndian && math.Float32frombits(binary.LittleEndian.Uint32(head[headerBytes:])) != byteOrder {
		return nil, nd.Damaged("it lacks the mark of its byte order")
	}
	f.nameFields(words[11])
	if f.offset(len(f.fields), n) > size {
		return nil, nd.ErrTruncated
	}
	numbers := make([]float64, n)
	list := nd.Raw{File: r, Offset: headerBytes + 4, Type: nd.Type{Kind: nd.Signed, Size: 4, BigEndian: f.stored.BigEndian}, Shape: []int{n}}
	if err := list.Read64(numbers, []int{0}, []int{n}); err != nil {
		return nil, err
	}
	if f.elements = nd.Indices(numbers); slices.Min(f.elements) < 1 {
		return nil, nd.Damaged("an element has no number")
	}
	return f, nil
}

// nameFields reads a code such as XUPTS02.
func (f *file) nameFields(code string) {
	add := func(name string, components int) {
		f.fields = append(f.fields, mesh.Field{Name: name, Components: components, OnPoints: true, Single: f.stored.Single()})
	}
	letters, scalars, _ := strings.Cut(code, "S")
	for _, field := range []struct {
		name       string
		components int
	}{{coordinates, f.dimension()}, {"U", f.dimension()}, {"p", 1}, {"T", 1}} {
		if strings.Contains(letters, strings.ToUpper(field.name)) {
			add(field.name, field.components)
		}
	}
	n, _ := strconv.Atoi(scalars[:min(len(scalars), 2)]) // none unless given
	for i := range n {
		add(fmt.Sprint("s", i+1), 1)
	}
}

// offset returns where a field begins, in a file of n elements.
func (f *file) offset(field, n int) int64 {
	values := 0
	for _, before := range f.fields[:field] {
		values += before.Components * f.points() * n
	}
	return int64(headerBytes + 4 + 4*n + values*f.stored.Size)
}

// read puts a field's values in dst, point by point, at the place that each element's number has among all.
func (f *file) read(name string, numbers []int32, dst []float64) error {
	i := slices.IndexFunc(f.fields, func(field mesh.Field) bool { return field.Name == name })
	if i < 0 {
		return fmt.Errorf("it has no field %s; write the step again", name)
	}
	points, components := f.points(), f.fields[i].Components
	shape := []int{len(f.elements), components * points}
	values := make([]float64, nd.Size(shape))
	raw := nd.Raw{File: f, Offset: f.offset(i, len(f.elements)), Type: f.stored, Shape: shape}
	if err := raw.Read64(values, []int{0, 0}, shape); err != nil {
		return err
	}
	for e, number := range f.elements {
		place, found := slices.BinarySearch(numbers, number)
		if !found || len(dst) != len(numbers)*shape[1] {
			return nd.Damaged("its element %d is not in the mesh", number)
		}
		for k, value := range values[e*shape[1]:][:shape[1]] {
			dst[place*shape[1]+k%points*components+k/points] = value
		}
	}
	return nil
}
