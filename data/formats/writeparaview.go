package formats

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/deep-otd/dotd/data/formats/internal/mesh"
	"github.com/deep-otd/dotd/data/formats/internal/vtk"
	"github.com/deep-otd/dotd/data/input"
)

var stepFile = regexp.MustCompile(`^dotd_\d{6,}\.vtu$`)

// stepFolder is where the files of a collection go.
func stepFolder(path string) string { return strings.TrimSuffix(path, filepath.Ext(path)) + "_vtu" }

// checkStepFolder lets only the steps of an earlier series of the same name be replaced.
func checkStepFolder(path string) error {
	entries, err := os.ReadDir(stepFolder(path))
	if errors.Is(err, fs.ErrNotExist) || err == nil && len(entries) == 0 {
		return nil
	}
	if _, absent := os.Stat(path); err != nil || absent != nil || slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return !stepFile.MatchString(e.Name()) }) {
		return input.Errorf("cannot write %s: %s is in the way; move it, or choose another name", path, stepFolder(path))
	}
	return nil
}

// writeParaView fills a folder under another name, so that the series appears whole or not at all.
func (s *series) writeParaView(path string) error {
	folder := stepFolder(path)
	temporary := filepath.Join(filepath.Dir(folder), fmt.Sprintf(".%.50s.%.8s.tmp", filepath.Base(folder), rand.Text()))
	if err := os.Mkdir(temporary, 0o777); err != nil {
		return input.Errorf("cannot write %s: %w; choose a folder that exists and that you may write to", path, cause(err))
	}
	defer os.RemoveAll(temporary) // gone already after a rename
	times, _ := s.ownTimes()
	grid, files := vtk.NewGrid(s.Mesh.cells()), make([]string, len(times))
	var weights []vtk.Packed
	if s.Weights != nil {
		weights = []vtk.Packed{vtk.Pack("weights", 1, s.tuples(s.Weights, s.Mesh.placed.Fields[:1], 1))}
	}
	for i, time := range times {
		values, err := s.nextRow()
		if err != nil {
			return err
		}
		fields, numbers := s.pack(values)
		name := fmt.Sprintf("dotd_%06d.vtu", i)
		files[i] = filepath.Base(folder) + "/" + name
		err = WriteFile(filepath.Join(temporary, name), func(w io.Writer) error {
			return grid.Write(w, s.Mesh.onPoints(), append(fields, weights...), append(numbers, vtk.Pack("TimeValue", 1, []float64{time})))
		})
		if err != nil {
			return err
		}
	}
	return WriteFile(path, func(w io.Writer) error {
		return cmp.Or(vtk.WriteCollection(w, files, times), os.RemoveAll(folder), os.Rename(temporary, folder))
	})
}

// pack gives a field all its components in one array. If it joins several variables, each has an array too.
func (s *series) pack(values [][]float64) (fields, numbers []vtk.Packed) {
	variables, sites := s.Mesh.placed.Fields, s.Mesh.sites()
	for i, it := range s.items {
		if it.shape != nil {
			numbers = append(numbers, vtk.Pack(it.name, 1, values[i]))
			continue
		}
		fields = append(fields, vtk.Pack(it.name, s.Dim/sites, s.tuples(values[i], variables, s.Dim/sites)))
		for k, rest := 0, values[i]; len(variables) > 1 && k < len(variables); k++ {
			f := variables[k]
			fields, rest = append(fields, vtk.Pack(it.name+"_"+f.Name, f.Components, s.tuples(rest, variables[k:k+1], f.Components))), rest[f.Components*sites:]
		}
	}
	return fields, numbers
}

// tuples returns, site by site, the first components of variables that follow one another in values.
func (s *series) tuples(values []float64, variables []mesh.Field, width int) []float64 {
	sites, done := s.Mesh.sites(), 0
	tuples := make([]float64, sites*width)
	for _, f := range variables {
		for site := range sites {
			for c := range min(f.Components, width-done) {
				tuples[site*width+done+c] = values[f.Index(site, c, sites)]
			}
		}
		values, done = values[f.Components*sites:], done+f.Components
	}
	return tuples
}
