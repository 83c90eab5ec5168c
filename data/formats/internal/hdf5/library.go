package hdf5

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"sync"
	"unsafe"

	"github.com/ebitengine/purego"
)

// id is libhdf5's hid_t: negative after a failure, and 0 for a default.
type id = int64

// Values from libhdf5's public headers.
const (
	groupObject, datasetObject = 2, 5 // H5I_type_t

	integerClass, floatClass, stringClass    = 0, 1, 3 // H5T_class_t
	compoundClass, referenceClass, enumClass = 6, 7, 8
	listClass, complexClass                  = 9, 11

	strongClose = 3 // H5F_CLOSE_STRONG
	userDefined = 2 // H5D_FILL_VALUE_USER_DEFINED
	unlimited   = ^uint64(0)
)

// c holds the part of libhdf5 in use, which is the same from version 1.10 on.
// Older versions, whose id is narrower, lack H5Rdereference2 and fail to bind.
var c struct {
	H5open           func() int32
	H5free_memory    func(memory unsafe.Pointer) int32
	H5Eset_auto2     func(stack id, handler, data uintptr) int32
	H5Ewalk2         func(stack id, direction int32, callback, data uintptr) int32
	H5get_libversion func(major, minor, patch *uint32) int32
	H5Idec_ref       func(object id) int32
	H5Iget_type      func(object id) int32

	H5Pcreate             func(class id) id
	H5Pset_fclose_degree  func(list id, degree int32) int32
	H5Pset_cache          func(list id, unused int32, slots, bytes uint64, eviction float64) int32
	H5Pset_file_locking   func(list id, use, ignoreWhenDisabled bool) int32 `optional:"since 1.10.7"`
	H5Pfill_value_defined func(list id, status *int32) int32
	H5Pget_fill_value     func(list, memoryType id, value *float64) int32

	H5Fopen         func(name string, flags uint32, access id) id
	H5Fclose        func(file id) int32
	H5Oopen         func(location id, name string, access id) id
	H5Literate      func(group id, index, order int32, next *uint64, callback, data uintptr) int32 `newer:"H5Literate2"`
	H5Rcreate       func(reference *uint64, location id, name string, kind int32, space id) int32
	H5Rdereference2 func(location, access id, kind int32, reference *uint64) id

	H5Dget_space        func(dataset id) id
	H5Dget_type         func(dataset id) id
	H5Dget_create_plist func(dataset id) id
	H5Dread             func(dataset, memoryType, memorySpace, fileSpace, transfer id, dst unsafe.Pointer) int32

	H5Screate_simple             func(rank int32, lengths, most *uint64) id
	H5Sget_simple_extent_dims    func(space id, lengths, most *uint64) int32
	H5Sget_simple_extent_npoints func(space id) int64
	H5Sselect_hyperslab          func(space id, operation int32, start, stride, count, block *uint64) int32

	H5Tget_class       func(datatype id) int32
	H5Tget_size        func(datatype id) uint64
	H5Tget_sign        func(datatype id) int32
	H5Tis_variable_str func(datatype id) int32
	H5Tget_nmembers    func(datatype id) int32
	H5Tget_member_name func(datatype id, member uint32) *byte
	H5Tcreate          func(class int32, size uint64) id
	H5Tinsert          func(compound id, name string, offset uint64, member id) int32
	H5Tvlen_create     func(base id) id

	H5Aexists    func(object id, name string) int32
	H5Aopen      func(object id, name string, access id) id
	H5Aget_type  func(attribute id) id
	H5Aget_space func(attribute id) id
	H5Aread      func(attribute, memoryType id, dst unsafe.Pointer) int32

	H5T_NATIVE_DOUBLE_g, H5T_NATIVE_FLOAT_g, H5T_STD_REF_OBJ_g, H5P_CLS_FILE_ACCESS_ID_g *id
}

var (
	load  = sync.OnceValue(func() error { return loadFirst(libraryNames()) })
	mutex sync.Mutex
)

// call runs f with the library to itself, for most builds of it are not thread-safe.
func call(f func() error) error {
	if err := load(); err != nil {
		return err
	}
	mutex.Lock()
	defer mutex.Unlock()
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	c.H5Eset_auto2(0, 0, 0) // or it prints its own errors; set for each thread
	return f()
}

func release(object id) {
	if object > 0 {
		c.H5Idec_ref(object)
	}
}

func libraryNames() []string {
	if name := os.Getenv("DOTD_HDF5"); name != "" {
		return []string{name}
	}
	var names []string
	inConda := "lib/libhdf5.so"
	switch runtime.GOOS {
	case "darwin":
		names = []string{"/opt/homebrew/lib/libhdf5.dylib", "/usr/local/lib/libhdf5.dylib", "/opt/local/lib/libhdf5.dylib", "libhdf5.dylib"}
		inConda = "lib/libhdf5.dylib"
	case "windows":
		names, inConda = []string{"hdf5.dll"}, "Library/bin/hdf5.dll"
	default:
		for _, version := range []string{"", ".320", ".310", ".200", ".103", ".101", ".100"} {
			names = append(names, "libhdf5_serial.so"+version, "libhdf5.so"+version)
		}
	}
	if conda := os.Getenv("CONDA_PREFIX"); conda != "" {
		names = append(names, filepath.Join(conda, inConda))
	}
	return names
}

// ErrNoLibrary says that libhdf5 could not be loaded.
var ErrNoLibrary = errors.New("HDF5, NetCDF-4 and MATLAB v7.3 files need libhdf5 1.10 or later, which could not be loaded")

func loadFirst(names []string) error {
	var first error
	for _, name := range names {
		library, err := openLibrary(name)
		if err == nil {
			if err = bind(library); err == nil {
				return nil
			}
			first = err
		} else if len(names) == 1 {
			first = err
		}
	}
	reason := ""
	if first != nil {
		reason = fmt.Sprintf(" (%v)", first)
	}
	return fmt.Errorf("%w%s; install it (apt install libhdf5-dev, dnf install hdf5, brew install hdf5 or conda install hdf5), or set DOTD_HDF5 to the library's path", ErrNoLibrary, reason)
}

// bind fills each field of c from the symbol of its name.
func bind(library uintptr) error {
	for field, value := range reflect.ValueOf(&c).Elem().Fields() {
		address, err := findSymbol(library, field.Name)
		if newer := field.Tag.Get("newer"); err != nil && newer != "" {
			address, err = findSymbol(library, newer)
		}
		if err != nil && field.Tag.Get("optional") != "" {
			continue
		} else if err != nil {
			return err
		}
		if value.Kind() == reflect.Func {
			purego.RegisterFunc(value.Addr().Interface(), address)
		} else {
			*(*uintptr)(value.Addr().UnsafePointer()) = address
		}
	}
	if c.H5open() < 0 {
		return errors.New("it failed to start")
	}
	return nil
}
