package netcdf

import (
	"encoding/binary"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"

	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// Output is a variable of doubles to be written. One that has no Values has a first axis more, of records.
type Output struct {
	Name       string
	Axes       []string
	Shape      []int
	Attributes map[string]string
	Values     []float64
}

// fields builds the header of a CDF-2 file, which every reader of NetCDF opens.
type fields []byte

func (f *fields) count(n int) { *f = binary.BigEndian.AppendUint32(*f, uint32(n)) }

func (f *fields) text(text string) {
	f.count(len(text))
	*f = append(append(*f, text...), make([]byte, padded(len(text))-len(text))...)
}

func (f *fields) list(tag, n int) {
	f.count(min(n, 1) * tag)
	f.count(n)
}

const textType, doubleType = 2, 6

func (f *fields) attributes(texts map[string]string, filled bool) {
	keys := slices.Sorted(maps.Keys(texts))
	if filled {
		f.list(attributeTag, len(keys)+1)
		f.text("_FillValue")
		f.count(doubleType)
		f.count(1)
		*f = appendDoubles(*f, []float64{math.NaN()})
	} else {
		f.list(attributeTag, len(keys))
	}
	for _, key := range keys {
		f.text(key)
		f.count(textType)
		f.text(texts[key])
	}
}

func appendDoubles(dst []byte, values []float64) []byte {
	for _, value := range values {
		dst = binary.BigEndian.AppendUint64(dst, math.Float64bits(value))
	}
	return dst
}

// Write writes a file with so many records along an axis of a name. It calls record for each in turn,
// to get the values of the variables that have none.
func Write(w io.Writer, axis string, records int, vars []Output, record func(i int) ([][]float64, error)) error {
	names, lengths := []string{axis}, []int{0}
	for k, v := range vars {
		if 8*nd.Size(v.Shape) > math.MaxUint32-4 || slices.ContainsFunc(vars[:k], func(o Output) bool { return o.Name == v.Name }) {
			return fmt.Errorf("the variable %s is there twice, or is past NetCDF's limit of 4 GiB a record; write a .npz file", v.Name)
		}
		for i, name := range v.Axes {
			if at := slices.Index(names, name); at < 0 {
				names, lengths = append(names, name), append(lengths, v.Shape[i])
			} else if lengths[at] != v.Shape[i] {
				return fmt.Errorf("two axes of different lengths are named %s; rename the input's, or write a .npz file", name)
			}
		}
	}
	// Fixed variables lie before the records.
	vars = slices.Clone(vars)
	slices.SortStableFunc(vars, func(a, b Output) int { return min(len(b.Values), 1) - min(len(a.Values), 1) })
	header := func(offset int) fields {
		f := fields("CDF\x02")
		f.count(records)
		f.list(dimensionTag, len(names))
		for i, name := range names {
			f.text(name)
			f.count(lengths[i])
		}
		f.attributes(map[string]string{"source": "dotd"}, false)
		f.list(variableTag, len(vars))
		for _, v := range vars {
			axes := v.Axes
			if v.Values == nil {
				axes = append([]string{axis}, axes...)
			}
			f.text(v.Name)
			f.count(len(axes))
			for _, name := range axes {
				f.count(slices.Index(names, name))
			}
			f.attributes(v.Attributes, v.Values == nil && v.Name != axis)
			f.count(doubleType)
			f.count(8 * nd.Size(v.Shape))
			f, offset = binary.BigEndian.AppendUint64(f, uint64(offset)), offset+8*nd.Size(v.Shape)
		}
		return f
	}
	buffer := []byte(header(len(header(0))))
	for _, v := range vars {
		buffer = appendDoubles(buffer, v.Values)
	}
	_, err := w.Write(buffer)
	for i := 0; i < records && err == nil; i++ {
		var parts [][]float64
		parts, err = record(i)
		for k := 0; k < len(parts) && err == nil; k++ {
			buffer = appendDoubles(buffer[:0], parts[k])
			_, err = w.Write(buffer)
		}
	}
	return err
}
