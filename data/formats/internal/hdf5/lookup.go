package hdf5

import (
	"errors"

	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// OpenUnlisted opens a file whose datasets another file names, however many they are. It has no Vars.
func OpenUnlisted(path string) (*File, error) {
	f := new(File)
	return f, call(func() error { return f.openPath(path) })
}

// Dataset returns the real numbers of a name, as they are stored.
func (f *File) Dataset(name string) (v *nd.Var, err error) {
	locate := func() id { return c.H5Oopen(f.id, name, 0) }
	err = call(func() (err error) {
		object := locate()
		if object < 0 {
			return whyNotOpened(lastFailure(), "the HDF5 file has no such dataset; copy both files again, once the solver has finished")
		}
		defer release(object)
		if c.H5Iget_type(object) != datasetObject {
			return errNoNumbers
		}
		v, err = new(lister).shaped(name, object)
		if err != nil {
			return err
		}
		datatype := c.H5Dget_type(object)
		defer release(datatype)
		if class := c.H5Tget_class(datatype); v == nil || class != integerClass && class != floatClass {
			return errNoNumbers
		}
		v.Single = storedType(datatype).Single()
		v.Values = &dataset{file: f, name: name, locate: locate}
		return nil
	})
	return v, err
}

var errNoNumbers = errors.New("it is no dataset of real numbers; write the field as one")
