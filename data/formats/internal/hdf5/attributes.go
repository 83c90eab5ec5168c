package hdf5

import (
	"strings"
	"unsafe"

	"github.com/deep-otd/dotd/data/formats/internal/cf"
	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// withAttribute calls use if the object has an attribute of that name and of modest length.
func withAttribute(object id, name string, use func(attribute, datatype id, n int)) {
	if c.H5Aexists(object, name) <= 0 {
		return
	}
	attribute := c.H5Aopen(object, name, 0)
	defer release(attribute)
	datatype, space := c.H5Aget_type(attribute), c.H5Aget_space(attribute)
	defer release(datatype)
	defer release(space)
	if n := c.H5Sget_simple_extent_npoints(space); n > 0 && n <= cf.MaxNumbers {
		use(attribute, datatype, int(n))
	}
}

// attributesOf is valid while the object is open.
func attributesOf(object id) cf.Attributes {
	return func(name string) (a cf.Attribute) {
		withAttribute(object, name, func(attribute, datatype id, n int) {
			switch c.H5Tget_class(datatype) {
			case integerClass, floatClass:
				numbers := make([]float64, n)
				if c.H5Aread(attribute, *c.H5T_NATIVE_DOUBLE_g, unsafe.Pointer(&numbers[0])) >= 0 {
					a.Numbers = numbers
					a.Real = c.H5Tget_class(datatype) == floatClass
				}
			case stringClass:
				a.Text = strings.Join(readStrings(attribute, datatype, n), " ")
			}
		})
		return a
	}
}

func readStrings(attribute, datatype id, n int) []string {
	texts := make([]string, n)
	if c.H5Tis_variable_str(datatype) > 0 {
		pointers := make([]*byte, n)
		if c.H5Aread(attribute, datatype, unsafe.Pointer(&pointers[0])) < 0 {
			return nil
		}
		for i, pointer := range pointers {
			texts[i] = takeString(pointer)
		}
		return texts
	}
	size := int(min(c.H5Tget_size(datatype), nd.MaxHeader))
	if size == 0 || n*size >= nd.MaxHeader {
		return nil
	}
	buffer := make([]byte, n*size)
	if c.H5Aread(attribute, datatype, unsafe.Pointer(&buffer[0])) < 0 {
		return nil
	}
	for i := range texts {
		texts[i] = strings.TrimRight(string(buffer[i*size:(i+1)*size]), "\x00 ")
	}
	return texts
}

// takeString copies and frees a string that the library allocated.
func takeString(text *byte) string {
	if text == nil {
		return ""
	}
	defer c.H5free_memory(unsafe.Pointer(text))
	return goString(text)
}

// axisLabels returns the names that h5py's dims[i].label gives to the axes, or nil.
func axisLabels(dataset id, rank int) (labels []string) {
	withAttribute(dataset, "DIMENSION_LABELS", func(attribute, datatype id, n int) {
		if n == rank && c.H5Tget_class(datatype) == stringClass {
			labels = readStrings(attribute, datatype, n)
		}
	})
	return labels
}

// axisScales returns the address of each axis's dimension scale, or nil.
func axisScales(dataset id, rank int) (addresses []uint64) {
	withAttribute(dataset, "DIMENSION_LIST", func(attribute, datatype id, n int) {
		lists := make([]struct { // hvl_t
			length uint64
			first  *uint64
		}, n)
		listType := c.H5Tvlen_create(*c.H5T_STD_REF_OBJ_g)
		defer release(listType)
		if n != rank || c.H5Tget_class(datatype) != listClass || c.H5Aread(attribute, listType, unsafe.Pointer(&lists[0])) < 0 {
			return
		}
		addresses = make([]uint64, n)
		for axis, list := range lists {
			if list.length > 0 {
				addresses[axis] = *list.first
				c.H5free_memory(unsafe.Pointer(list.first))
			}
		}
	})
	return addresses
}

// fillValue returns what the writer chose to stand where nothing was written.
// Zero is left alone, for it is a value far more often than a mark.
func fillValue(dataset id) []float64 {
	list := c.H5Dget_create_plist(dataset)
	defer release(list)
	var status int32
	var value float64
	if c.H5Pfill_value_defined(list, &status) < 0 || status != userDefined ||
		c.H5Pget_fill_value(list, *c.H5T_NATIVE_DOUBLE_g, &value) < 0 || value == 0 {
		return nil
	}
	return []float64{value}
}
