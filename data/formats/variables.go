package formats

import (
	"fmt"

	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// Variable describes an array of a file, whatever it stands for.
type Variable struct {
	Name  string // with the groups or structs that hold it
	Shape []int
	Class string // an HDF5 dataset's attribute of that name

	// Read returns the values, with the last axis varying fastest.
	Read func() ([]float64, error)
}

// VisitVariables calls visit with the arrays of a file of any format, which can be
// read until it returns. Its error is given the file's name.
func VisitVariables(path string, visit func([]Variable) error) error {
	c, err := openContents(path, Options{})
	if err != nil {
		return err
	}
	defer c.Close()
	var all []Variable
	for _, v := range c.vars {
		all = append(all, Variable{printable(v.Name), v.Shape, printable(v.Class), func() ([]float64, error) {
			if v.Unreadable != nil {
				return nil, fmt.Errorf("%s: %w", printable(v.Name), v.Unreadable)
			}
			if v.Imaginary != nil {
				return nil, fmt.Errorf("%s holds complex numbers; save real ones", printable(v.Name))
			}
			if v.Values == nil {
				return nil, fmt.Errorf("%s is a cell array; save it as a matrix", printable(v.Name))
			}
			return nd.ReadAll(v)
		}})
	}
	if err := visit(all); err != nil {
		return refuse(path, err)
	}
	return nil
}
