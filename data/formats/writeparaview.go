package formats

import (
	"cmp"
	"context"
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
	"syscall"

	"golang.org/x/sync/errgroup"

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

// stepWriters is how many files of steps are written at once, so that one wait for the disk serves many.
const stepWriters = 16

// waitingValues bounds the values of the steps that are being written.
const waitingValues = 1 << 24

// writeParaView fills a folder under another name, so that the series appears whole or not at all.
func (s *series) writeParaView(path string) error {
	folder := stepFolder(path)
	temporary := filepath.Join(filepath.Dir(folder), fmt.Sprintf(".%.50s.%.8s.tmp", filepath.Base(folder), rand.Text()))
	if err := os.Mkdir(temporary, 0o777); err != nil {
		return input.Errorf("cannot write %s: %w; choose a folder that exists and that you may write to", path, cause(err))
	}
	defer os.RemoveAll(temporary) // gone already after a rename
	times, _ := s.ownTimes()
	if err := s.writeSteps(temporary, times); errors.Is(err, syscall.ENOSPC) {
		return fmt.Errorf("cannot write %s: %w; the disk is full, so free some space or write elsewhere", path, syscall.ENOSPC)
	} else if err != nil {
		return err
	}
	files := make([]string, len(times))
	for i := range files {
		files[i] = filepath.Base(folder) + "/" + stepName(i)
	}
	return replaceFolder(folder, temporary, func() error {
		return WriteFile(path, func(w io.Writer) error { return vtk.WriteCollection(w, files, times) })
	})
}

func stepName(i int) string { return fmt.Sprintf("dotd_%06d.vtu", i) }

// replaceFolder puts another in a folder's place, and the old one back unless finish succeeds.
func replaceFolder(folder, other string, finish func() error) error {
	old := strings.TrimSuffix(other, ".tmp") + ".old"
	if err := os.Rename(folder, old); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	err := os.Rename(other, folder)
	if err == nil {
		err = finish()
		if err == nil {
			return os.RemoveAll(old)
		}
		_ = os.Rename(folder, other) // if this fails so does the next, and the old steps stay aside
	}
	_ = os.Rename(old, folder) // there may have been none
	return err
}

func (s *series) writeSteps(folder string, times []float64) error {
	grid := vtk.NewGrid(s.Mesh.cells().Portable())
	var weights []vtk.Packed
	if s.Weights != nil {
		weights = []vtk.Packed{vtk.Pack("weights", 1, s.tuples(s.Weights, s.Mesh.placed.Fields[:1], 1))}
	}
	writers, failed := errgroup.WithContext(context.Background())
	writers.SetLimit(min(1+waitingValues/(1+s.Dim*len(s.items)), stepWriters))
	for i := 0; i < len(times) && failed.Err() == nil; i++ {
		values, err := s.nextRow()
		if err != nil {
			return errors.Join(err, writers.Wait())
		}
		fields, numbers := s.pack(values)
		fields = append(fields, weights...)
		numbers = append(numbers, vtk.Pack("TimeValue", 1, times[i:i+1]))
		file, err := os.Create(filepath.Join(folder, stepName(i))) // one at a time, as each locks the folder
		if err != nil {
			return errors.Join(err, writers.Wait())
		}
		writers.Go(func() error {
			err := grid.Write(file, s.Mesh.onPoints(), fields, numbers)
			return cmp.Or(err, file.Sync(), file.Close())
		})
	}
	return writers.Wait()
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
