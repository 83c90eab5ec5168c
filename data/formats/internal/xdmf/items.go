package xdmf

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/deep-otd/dotd/data/formats/internal/hdf5"
	"github.com/deep-otd/dotd/data/formats/internal/nd"
	"github.com/deep-otd/dotd/data/formats/internal/steps"
)

const viaParaView = "open it in ParaView and save the data as a .pvd series, with all time steps"

// errComputed is the refusal of values that a formula gives.
var errComputed = errors.New("its values are computed by a function, or picked by coordinates, which is not read; " + viaParaView)

const (
	mostOpen  = 8       // HDF5 files: those of the mesh, and of a few steps
	mostItems = 1 << 6  // in one array; a tensor joins 9, each of which may be a slab of another
	fewValues = 1 << 22 // need no file of a size to vouch for them
)

// files reads the values that items name. Calls may be concurrent.
type files struct {
	steps.Links
	beside func(path, name string) string

	lock sync.Mutex
	open []openFile // the last used comes last
}

type openFile struct {
	*hdf5.File
	path string
}

func (f *files) linked(from *node, name string) string {
	path := f.beside(from.document.path, name)
	f.lock.Lock()
	defer f.lock.Unlock()
	f.Follow(path)
	return path
}

// Close releases the HDF5 files.
func (f *files) Close() (err error) {
	f.lock.Lock()
	defer f.lock.Unlock()
	for _, file := range f.open {
		err = errors.Join(err, file.Close())
	}
	f.open = nil
	return err
}

// withDataset keeps a file open while one of its datasets is used. libhdf5 serves one call at a time in any case.
func (f *files) withDataset(path, name string, use func(*nd.Var) error) error {
	f.lock.Lock()
	defer f.lock.Unlock()
	file := openFile{path: path}
	if i := slices.IndexFunc(f.open, func(o openFile) bool { return o.path == path }); i >= 0 {
		file = f.open[i]
		f.open = slices.Delete(f.open, i, i+1)
	} else {
		opened, err := hdf5.OpenUnlisted(path)
		if err != nil {
			return err
		}
		file.File = opened
	}
	f.open = append(f.open, file)
	if len(f.open) > mostOpen {
		f.open[0].Close()
		f.open = f.open[1:]
	}
	v, err := file.Dataset(name)
	if err != nil {
		return err
	}
	return use(v)
}

// array is the values of a DataItem, which are still on disk.
type array struct {
	shape  []int
	single bool
	stored int64 // bytes in the files that hold it
	box    func(dst []float64, start, count []int) error
}

func (a array) Read64(dst []float64, start, count []int) error { return a.box(dst, start, count) }

func (a array) Read32([]float32, []int, []int) error { return errors.ErrUnsupported } // steps are read in double precision

func (a array) variable() *nd.Var { return &nd.Var{Shape: a.shape, Values: a} }

func (a array) size() int { return nd.Size(a.shape) }

// checkSize refuses more values than the files could hold, before memory is set aside for them.
func (a array) checkSize() error {
	if size := int64(a.size()); size > max(fewValues, nd.MaxInflation*a.stored) {
		return nd.Damaged("an array claims %d values, past the limit for a file of %d bytes", size, a.stored)
	}
	return nd.FitsMemory(a.size())
}

func (f *files) read(item *node) ([]float64, error) {
	return f.readWithin(item, new(int))
}

func (f *files) readWithin(item *node, items *int) ([]float64, error) {
	a, err := f.array(item, items)
	if err = cmp.Or(err, a.checkSize()); err != nil {
		return nil, err
	}
	return nd.ReadAll(a.variable())
}

// array opens a DataItem, and counts those that it is made of.
func (f *files) array(item *node, items *int) (a array, err error) {
	*items++
	if item == nil || *items > mostItems {
		return a, nd.Damaged("an element has no DataItem, or more than %d", mostItems)
	}
	switch item.keyword("ItemType", "Type") {
	case "hyperslab":
		return f.hyperslab(item.all("DataItem"), items)
	case "function":
		return f.joined(item, items)
	case "coordinates", "coordinate":
		return a, errComputed
	}
	shape, err := dimensions(item.get("Dimensions"))
	if err != nil {
		return a, err
	}
	switch text := strings.TrimSpace(string(item.text)); item.keyword("Format") {
	case "hdf", "hdf5", "h5":
		a, err = f.inHDF5(item, text)
	case "binary":
		a, err = f.inBinary(item, text, shape)
	case "xml", "":
		a, err = inText(item.text, shape)
	default:
		return a, fmt.Errorf("its values are in the format %.20q, which is not read; %s", item.get("Format"), viaParaView)
	}
	return a, err
}

func dimensions(text string) (shape []int, err error) {
	for word := range strings.FieldsSeq(text) {
		length, err := strconv.Atoi(word)
		if err != nil {
			return nil, nd.Damaged("%.30q stands where a dimension belongs", word)
		}
		shape = append(shape, length)
	}
	_, err = nd.Count(shape)
	return shape, err
}

func inText(text []byte, shape []int) (array, error) {
	var values []float64
	for word := range bytes.FieldsSeq(text) {
		value, err := nd.ParseFloat(word)
		if err != nil {
			return array{}, err
		}
		values = append(values, value)
	}
	if shape == nil {
		shape = []int{len(values)}
	}
	if nd.Size(shape) != len(values) {
		return array{}, nd.Damaged("a DataItem has %d values for the dimensions %s", len(values), nd.FormatShape(shape))
	}
	return array{shape, false, int64(len(text)), nd.InMemory(values, shape...).Read64}, nil
}

func sizeOf(path string) (int64, error) {
	if _, err := steps.ReadFile(path, 0); err != nil {
		return 0, err
	}
	info, err := os.Stat(path)
	if err != nil {
		return 0, err
	}
	return info.Size(), nil
}

// inHDF5 opens file.h5:/dataset, which may end in |start:stride:count:dimensions.
func (f *files) inHDF5(item *node, text string) (a array, err error) {
	text, slab, _ := strings.Cut(text, "|")
	colon := strings.LastIndex(text, ":/")
	if colon < 0 {
		colon = strings.LastIndex(text, ":")
	}
	if colon < 0 {
		return a, nd.Damaged("%.60q names no file and dataset", text)
	}
	path, name := f.linked(item, strings.TrimSpace(text[:colon])), text[colon+1:]
	named := func(err error) error {
		if err != nil {
			return fmt.Errorf("%.200s: %w", text, err)
		}
		return nil
	}
	a.stored, err = sizeOf(path)
	if err != nil {
		return a, named(err)
	}
	a.box = func(dst []float64, start, count []int) error {
		return named(f.withDataset(path, name, func(v *nd.Var) error { return v.Values.Read64(dst, start, count) }))
	}
	err = f.withDataset(path, name, func(v *nd.Var) error {
		a.shape, a.single = v.Shape, v.Single
		return nil
	})
	if err != nil || slab == "" {
		return a, named(err)
	}
	numbers, err := inText([]byte(strings.ReplaceAll(slab, ":", " ")), []int{4, len(a.shape)})
	if err != nil {
		return a, err
	}
	bounds, _ := nd.ReadAll(numbers.variable()) // they are in memory
	return a.slab(bounds[:3*len(a.shape)])
}

func storedType(item *node) (nd.Type, error) {
	t := nd.Type{Kind: nd.IEEE, BigEndian: item.keyword("Endian") == "big"}
	t.Size, _ = strconv.Atoi(cmp.Or(item.get("Precision"), "4")) // what is no number is refused below
	name := item.keyword("NumberType", "DataType")
	switch strings.TrimPrefix(name, "u") {
	case "char":
		t.Kind, t.Size = nd.Signed, 1
	case "short":
		t.Kind, t.Size = nd.Signed, 2
	case "int":
		t.Kind = nd.Signed
	}
	if strings.HasPrefix(name, "u") {
		t.Kind = nd.Unsigned
	}
	known := t.Size == 4 || t.Size == 8 || t.Kind != nd.IEEE && (t.Size == 1 || t.Size == 2)
	if compression := item.keyword("Compression"); !known || compression != "" && compression != "raw" {
		return t, errors.New("its binary values are compressed, or of an unknown precision; write them plainly, or as HDF5")
	}
	return t, nil
}

func (f *files) inBinary(item *node, name string, shape []int) (a array, err error) {
	t, err := storedType(item)
	if err != nil {
		return a, err
	}
	offset, err := strconv.ParseInt(cmp.Or(item.get("Seek"), "0"), 10, 64)
	if err != nil || offset < 0 || shape == nil {
		return a, nd.Damaged("%.200s has no Dimensions, or a Seek that is no place", name)
	}
	path := f.linked(item, name)
	size, err := sizeOf(path)
	if err == nil && int64(nd.Size(shape)*t.Size) > size-offset {
		err = nd.ErrTruncated
	}
	if err != nil {
		return a, fmt.Errorf("%.200s: %w", name, err)
	}
	return array{shape, t.Single(), size, func(dst []float64, start, count []int) error {
		file, err := os.Open(path)
		if err != nil {
			return err
		}
		defer file.Close()
		raw := nd.Raw{File: file, Offset: offset, Type: t, Shape: shape}
		return raw.Read64(dst, start, count)
	}}, nil
}

func (f *files) hyperslab(members []*node, items *int) (array, error) {
	if len(members) != 2 {
		return array{}, nd.Damaged("a HyperSlab has %d items, not its bounds and its source", len(members))
	}
	bounds, err := f.readWithin(members[0], items)
	if err != nil {
		return array{}, err
	}
	source, err := f.array(members[1], items)
	if err != nil {
		return array{}, err
	}
	return source.slab(bounds)
}

// slab returns the part of an array at some starts, strides and counts.
func (a array) slab(bounds []float64) (array, error) {
	rank := len(a.shape)
	if len(bounds) != 3*rank {
		return array{}, nd.Damaged("a HyperSlab has %d bounds for an array of %s", len(bounds), nd.FormatShape(a.shape))
	}
	numbers := nd.Indices(bounds)
	first, strides, shape := make([]int, rank), make([]int, rank), make([]int, rank)
	for axis := range rank {
		first[axis], strides[axis], shape[axis] = int(numbers[axis]), int(numbers[rank+axis]), int(numbers[2*rank+axis])
		if first[axis] < 0 || strides[axis] < 1 || shape[axis] < 1 || first[axis]+(shape[axis]-1)*strides[axis] >= a.shape[axis] {
			return array{}, nd.Damaged("a HyperSlab reaches beyond its array of %s", nd.FormatShape(a.shape))
		}
	}
	return array{shape, a.single, a.stored, func(dst []float64, start, count []int) error {
		// One read of all that the box spans is far quicker than one for each value.
		from, span := make([]int, rank), a
		span.shape = make([]int, rank)
		for axis := range rank {
			from[axis] = first[axis] + start[axis]*strides[axis]
			span.shape[axis] = (count[axis]-1)*strides[axis] + 1
		}
		if span.size() == len(dst) {
			return a.box(dst, from, count)
		}
		if err := span.checkSize(); err != nil {
			return err
		}
		all, pitches := make([]float64, span.size()), nd.Strides(span.shape)
		for axis := range pitches {
			pitches[axis] *= strides[axis]
		}
		err := a.box(all, from, span.shape)
		nd.CopyBox(dst, nd.Strides(count), all, pitches, count)
		return err
	}}, nil
}

var join = regexp.MustCompile(`(?i)^join\(\$\d+(,\$\d+)*\)$`)

// joined opens JOIN($0, $1, $2), which makes a vector of its components.
func (f *files) joined(item *node, items *int) (array, error) {
	formula := strings.Join(strings.Fields(item.get("Function")), "")
	if !join.MatchString(formula) {
		return array{}, errComputed
	}
	members := item.all("DataItem")
	var parts []array
	for _, argument := range strings.Split(formula[len("join($"):len(formula)-1], ",$") {
		i, err := strconv.Atoi(argument)
		if err != nil || i >= len(members) {
			return array{}, nd.Damaged("%.40s lacks an argument", formula)
		}
		part, err := f.array(members[i], items)
		if err != nil {
			return array{}, err
		}
		parts = append(parts, part)
	}
	return interleaved(parts)
}

// interleaved returns arrays of one size as the columns of a matrix.
func interleaved(parts []array) (array, error) {
	whole := array{shape: []int{parts[0].size(), len(parts)}, single: true}
	for _, part := range parts {
		if err := part.checkSize(); err != nil {
			return array{}, err
		}
		if part.size() != parts[0].size() {
			return array{}, nd.Damaged("the components of a vector have %d and %d values", parts[0].size(), part.size())
		}
		whole.single = whole.single && part.single
		whole.stored += part.stored
	}
	whole.box = func(dst []float64, start, count []int) error {
		for k, part := range parts[start[1]:][:count[1]] {
			values, err := nd.ReadAll(part.variable())
			if err != nil {
				return err
			}
			nd.CopyBox(dst[k:], count[1:], values[start[0]:], []int{1}, count[:1])
		}
		return nil
	}
	return whole, nil
}
