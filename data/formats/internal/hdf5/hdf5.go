// Package hdf5 reads HDF5 files, and so NetCDF-4 and MATLAB v7.3, through the
// system's libhdf5. The library is loaded when it is first needed, without cgo.
package hdf5

import (
	"errors"
	"fmt"
	"io"
	"unsafe"

	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

const signature = "\x89HDF\r\n\x1a\n"

// The cache lets a compressed chunk that spans many snapshots be unpacked once.
const (
	cacheBytes = 1 << 28
	cacheSlots = 10007
)

// mostOpen datasets are kept open, each with its cache, so that memory does not grow with one for each step.
const mostOpen = 16

// Is reports whether a file is HDF5, perhaps after a user block.
func Is(file io.ReaderAt, size int64) bool {
	found := make([]byte, len(signature))
	for offset := int64(0); offset < min(size, nd.MaxHeader); offset = max(512, 2*offset) {
		if nd.ReadFull(file, found, offset) == nil && string(found) == signature {
			return true
		}
	}
	return false
}

// File is an open HDF5 file.
type File struct {
	Vars []*nd.Var

	id   id
	open []*dataset
}

// Open describes the numeric datasets of a file. For MATLAB's files it
// restores the order of the axes, cell arrays and structs.
func Open(path string, isMATLAB bool) (*File, error) {
	f := new(File)
	return f, call(func() (err error) {
		if err := f.openPath(path); err != nil {
			return err
		}
		if f.Vars, err = list(f, isMATLAB); err != nil {
			c.H5Fclose(f.id)
		}
		return err
	})
}

func (f *File) openPath(path string) error {
	access := c.H5Pcreate(*c.H5P_CLS_FILE_ACCESS_ID_g)
	defer release(access)
	c.H5Pset_fclose_degree(access, strongClose)
	c.H5Pset_cache(access, 0, cacheSlots, cacheBytes, 1)
	err := f.openWith(path, access)
	if errors.Is(err, errNoLocks) && c.H5Pset_file_locking != nil {
		c.H5Pset_file_locking(access, false, true) // reading needs no lock
		err = f.openWith(path, access)
	}
	return err
}

func (f *File) openWith(path string, access id) error {
	if f.id = c.H5Fopen(path, 0, access); f.id < 0 {
		return whyNotOpened(lastFailure(), "libhdf5 cannot open it: it is truncated or damaged; copy the file again")
	}
	return nil
}

// Close releases the file.
func (f *File) Close() error {
	return call(func() error {
		for _, d := range f.open {
			release(d.id)
		}
		c.H5Fclose(f.id)
		f.id, f.open = -1, nil
		return nil
	})
}

// dataset is the Values of a dataset, which is opened when it is first read.
type dataset struct {
	file   *File
	name   string
	member string // of a compound, or ""
	locate func() id
	id     id
}

func (d *dataset) Read64(dst []float64, start, count []int) error {
	return d.read(c.H5T_NATIVE_DOUBLE_g, unsafe.Pointer(unsafe.SliceData(dst)), len(dst), start, count)
}

func (d *dataset) Read32(dst []float32, start, count []int) error {
	return d.read(c.H5T_NATIVE_FLOAT_g, unsafe.Pointer(unsafe.SliceData(dst)), len(dst), start, count)
}

func (d *dataset) read(memoryType *id, dst unsafe.Pointer, n int, start, count []int) error {
	return call(func() error {
		if d.file.id < 0 || n != nd.Size(count) {
			return errors.New("the file is closed, or the buffer does not fit the slab")
		}
		if d.id <= 0 {
			d.id, d.file.open = d.locate(), append(d.file.open, d)
		}
		if oldest := d.file.open[0]; len(d.file.open) > mostOpen {
			release(oldest.id)
			oldest.id, d.file.open = 0, d.file.open[1:]
		}
		wanted := *memoryType
		if d.member != "" {
			wanted = c.H5Tcreate(compoundClass, c.H5Tget_size(*memoryType))
			defer release(wanted)
			c.H5Tinsert(wanted, d.member, 0, *memoryType)
		}
		var fileSpace, memorySpace id // 0 selects all of a scalar
		selected := true
		if len(count) > 0 {
			fileSpace, memorySpace = c.H5Dget_space(d.id), c.H5Screate_simple(int32(len(count)), lengths(count), nil)
			defer release(fileSpace)
			defer release(memorySpace)
			selected = memorySpace > 0 && c.H5Sselect_hyperslab(fileSpace, 0, lengths(start), nil, lengths(count), nil) >= 0
		}
		if !selected || c.H5Dread(d.id, wanted, memorySpace, fileSpace, 0, dst) < 0 {
			return fmt.Errorf("libhdf5 cannot read the values of %s: they are damaged, or compressed by a plug-in such as LZF; save them with gzip compression, or set HDF5_PLUGIN_PATH", d.name)
		}
		return nil
	})
}

func lengths(values []int) *uint64 {
	wide := make([]uint64, len(values))
	for i, value := range values {
		wide[i] = uint64(value)
	}
	return &wide[0]
}
