// Package npy reads the headers of NumPy's .npy and .npz files, and writes them.
package npy

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// Magic begins every .npy file.
const Magic = "\x93NUMPY"

const maxHeader = 1 << 20

var (
	descrKey = regexp.MustCompile(`['"]descr['"]\s*:\s*(?:['"]([^'"]*)['"]|\[)`)
	orderKey = regexp.MustCompile(`['"]fortran_order['"]\s*:\s*(True|False)`)
	shapeKey = regexp.MustCompile(`['"]shape['"]\s*:\s*\(([^)]*)\)`)
	typeCode = regexp.MustCompile(`^([<>|=]?)([biufcMm])(\d+)(?:\[(\w+)\])?$`)
)

// Open describes the array in a .npy file of the given size.
func Open(file io.ReaderAt, size int64) (*nd.Var, error) {
	return open(io.NewSectionReader(file, 0, size), file, size)
}

// open takes the header from head, so that a compressed file stays packed until it is read.
func open(head io.Reader, file io.ReaderAt, size int64) (*nd.Var, error) {
	header, offset, err := readHeader(head)
	if err != nil {
		return nil, err
	}
	descr, order, shape := descrKey.FindStringSubmatch(header), orderKey.FindStringSubmatch(header), shapeKey.FindStringSubmatch(header)
	if descr == nil || order == nil || shape == nil {
		return nil, nd.Damaged("its NumPy header lacks descr, fortran_order or shape")
	}
	v := &nd.Var{ColumnMajor: order[1] == "True"}
	if v.Shape, err = parseShape(shape[1]); err != nil {
		return nil, err
	}
	raw := &nd.Raw{File: file, Offset: offset, Shape: v.Shape}
	if v.ColumnMajor {
		raw.Shape = nd.Reversed(v.Shape)
	}
	if raw.Type, v.Units, v.Unreadable = parseType(descr[1]); v.Unreadable != nil {
		return v, nil
	}
	isComplex := strings.Contains(descr[1], "c")
	if isComplex {
		raw.Shape = append(slices.Clone(raw.Shape), 2)
	}
	need := int64(nd.Size(raw.Shape)) * int64(raw.Type.Size)
	if need > size-offset {
		return nil, fmt.Errorf("the shape %s needs %d bytes but %d follow, so %w", nd.FormatShape(v.Shape), need, size-offset, nd.ErrTruncated)
	}
	if next := make([]byte, len(Magic)); size-offset > need && nd.ReadFull(file, next, offset+need) == nil && string(next) == Magic {
		return nil, errors.New("several arrays were saved one after another in it; join them with numpy.stack and save once")
	}
	if raw.Type.Size == 16 {
		sample := make([]byte, min(need, 1<<20))
		if err := nd.ReadFull(file, sample, offset); err != nil {
			return nil, err
		}
		raw.Type.Kind = nd.LongDoubleKind(sample, raw.Type.BigEndian)
	}
	if v.Values, v.Single = raw, raw.Type.Single(); isComplex {
		nd.SetComplex(v, raw)
	}
	return v, nil
}

func readHeader(r io.Reader) (header string, end int64, err error) {
	var start [12]byte
	if _, err := io.ReadFull(r, start[:10]); err != nil {
		return "", 0, nd.ErrTruncated
	}
	if string(start[:6]) != Magic {
		return "", 0, errors.New("it is not a NumPy array; write it with numpy.save")
	}
	end = 10
	switch version := start[6]; version {
	case 1:
	case 2, 3:
		if _, err := io.ReadFull(r, start[10:]); err != nil {
			return "", 0, nd.ErrTruncated
		}
		end = 12
	default:
		return "", 0, fmt.Errorf("version %d of the .npy format is unknown; save it as version 1, 2 or 3", version)
	}
	length := binary.LittleEndian.Uint32(start[8:])
	if length > maxHeader {
		return "", 0, nd.Damaged("it claims a header of %d bytes, past the limit of %d", length, maxHeader)
	}
	text := make([]byte, length)
	if _, err := io.ReadFull(r, text); err != nil {
		return "", 0, nd.ErrTruncated
	}
	return string(text), end + int64(length), nil
}

func parseShape(text string) ([]int, error) {
	var shape []int
	for _, field := range strings.Fields(strings.ReplaceAll(text, ",", " ")) {
		length, err := strconv.Atoi(strings.TrimSuffix(field, "L")) // Python 2 wrote 3L
		if err != nil {
			return nil, nd.Damaged("its shape holds %.30q", field)
		}
		shape = append(shape, length)
	}
	_, err := nd.Count(shape)
	return shape, err
}

// parseType also returns the unit of a datetime64 or timedelta64, as "datetime64[ms]".
func parseType(descr string) (t nd.Type, units string, err error) {
	code := typeCode.FindStringSubmatch(descr)
	if code == nil {
		return t, "", unsupported(descr)
	}
	t.Kind, t.BigEndian = nd.Kind(code[2][0]), code[1] == ">"
	t.Size, _ = strconv.Atoi(code[3]) // a size out of range fails below
	sizes := []int{1, 2, 4, 8}
	switch code[2] {
	case "b":
		t.Kind = nd.Unsigned
	case "M", "m":
		t.Kind, units = nd.Signed, "datetime64["+code[4]+"]"
	case "c":
		t.Kind, t.Size, sizes = nd.IEEE, t.Size/2, []int{4, 8, 16}
	case "f":
		sizes = []int{2, 4, 8, 12, 16}
		if t.Size == 12 {
			t.Kind = nd.X87
		}
	}
	if !slices.Contains(sizes, t.Size) {
		return t, "", unsupported(descr)
	}
	return t, units, nil
}

func unsupported(descr string) error {
	switch kind := strings.TrimLeft(descr, "<>|="); {
	case kind == "":
		return errors.New("it is a structured array; save numpy.lib.recfunctions.structured_to_unstructured(a) instead")
	case kind[0] == 'O':
		return errors.New("it holds pickled Python objects; save an array of numbers, one file for each run")
	}
	return fmt.Errorf("its type %.30q is not a real number; save it with astype(float)", descr)
}

// Header returns what precedes the values of a C-ordered array of a type such as "<f8".
func Header(descr string, shape []int) []byte {
	var lengths strings.Builder
	for _, length := range shape {
		fmt.Fprintf(&lengths, "%d, ", length)
	}
	text := fmt.Sprintf("{'descr': '%s', 'fortran_order': False, 'shape': (%s), }", descr, strings.TrimSuffix(lengths.String(), " "))
	text += strings.Repeat(" ", 63-(10+len(text))%64) + "\n" // values begin at a multiple of 64
	return append(binary.LittleEndian.AppendUint16([]byte(Magic+"\x01\x00"), uint16(len(text))), text...)
}
