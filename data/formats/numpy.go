package formats

import (
	"archive/zip"
	"fmt"
	"io"
	"time"

	"github.com/deep-otd/dotd/data/formats/internal/nd"
	"github.com/deep-otd/dotd/data/formats/internal/npy"
)

// WriteNPY writes one array as a .npy file.
func WriteNPY(path string, a Array) error {
	return WriteFile(path, a.writeNPY)
}

func (a Array) writeNPY(w io.Writer) error {
	element, writeValues, err := a.encoder()
	if err != nil {
		return err
	}
	if _, err := w.Write(npy.Header(element.numpy, a.Shape)); err != nil {
		return err
	}
	return writeValues(w)
}

// WriteNPZ writes arrays, in order, as an uncompressed .npz file.
func WriteNPZ(path string, arrays ...Array) error {
	if err := checkNames(arrays); err != nil {
		return err
	}
	return WriteFile(path, func(w io.Writer) error {
		fixed := time.Date(1980, time.January, 1, 0, 0, 0, 0, time.UTC) // zip's earliest date
		archive := zip.NewWriter(w)
		for _, a := range arrays {
			member, err := archive.CreateHeader(&zip.FileHeader{Name: a.Name + ".npy", Modified: fixed})
			if err != nil {
				return err
			}
			if err := a.writeNPY(member); err != nil {
				return err
			}
		}
		return archive.Close()
	})
}

// ReadArrays reads all the real arrays of a .npz file. Those stored as
// WriteNPZ stores them keep their type; the others become float64.
func ReadArrays(path string) (map[string]Array, error) {
	file, err := openFile(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	vars, err := npy.OpenArchive(file, file.size)
	if err != nil {
		return nil, refuse(path, err)
	}
	arrays := make(map[string]Array, len(vars))
	for _, v := range vars {
		if v.Unreadable != nil || v.Imaginary != nil {
			continue
		}
		data, err := readTyped(v)
		if err != nil {
			return nil, refuse(path, fmt.Errorf("array %q: %w", v.Name, err))
		}
		arrays[v.Name] = Array{Name: v.Name, Shape: v.Shape, Data: data}
	}
	return arrays, nil
}

func readTyped(v *nd.Var) (any, error) {
	if err := nd.FitsMemory(nd.Size(v.Shape)); err != nil {
		return nil, err
	}
	for _, element := range elementTypes {
		if raw, ok := v.Values.(*nd.Raw); ok && raw.Type == element.stored && !v.ColumnMajor {
			data, memory := element.allocate(nd.Size(v.Shape))
			return data, nd.ReadFull(raw.File, memory, raw.Offset)
		}
	}
	return nd.ReadAll(v)
}
