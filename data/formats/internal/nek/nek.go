// Package nek reads the field files of Nek5000 and NekRS.
package nek

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/deep-otd/dotd/data/formats/internal/mesh"
	"github.com/deep-otd/dotd/data/formats/internal/nd"
	"github.com/deep-otd/dotd/data/formats/internal/steps"
)

var fileName = regexp.MustCompile(`^(.*\d)\.f(\d{5,})$`)

// IsName reports whether a file is named as field files are, wake0.f00001, and has any prefix given.
func IsName(name, prefix string) bool {
	return fileName.MatchString(name) && (prefix == "" || stem(name) == strings.TrimRight(prefix, "0123456789"))
}

// Series is the steps.Output of field files.
type Series struct {
	steps   [][]string
	counts  [3]int
	numbers []int32 // of the elements, in order
	mesh    *mesh.Mesh
}

// Open sorts files into steps, each of which may have been written in several.
func Open(paths []string) (*Series, error) {
	byStep := map[string][]string{}
	for _, path := range paths {
		key := path
		if match := fileName.FindStringSubmatch(path); match != nil {
			key = fmt.Sprintf("%20s", match[2])
		}
		if others := byStep[key]; others != nil && stem(others[0]) != stem(path) {
			return nil, fmt.Errorf("it has more than one series of field files, such as %s and %s; name the .nek5000 file of one, or its field files",
				filepath.Base(others[0]), filepath.Base(path))
		}
		byStep[key] = append(byStep[key], path)
	}
	s := new(Series)
	for _, key := range slices.Sorted(maps.Keys(byStep)) {
		s.steps = append(s.steps, byStep[key])
	}
	return s, nil
}

func stem(path string) string {
	return strings.TrimRight(strings.TrimSuffix(filepath.Base(path), filepath.Ext(path)), "0123456789")
}

var template = regexp.MustCompile(`(?m)^\s*filetemplate:\s*(\S*?)%0?\d*d\.f%`)

// Described returns the prefix of the files that a .nek5000 file describes.
func Described(head []byte) (prefix string, ok bool) {
	match := template.FindSubmatch(head)
	if match == nil {
		return "", false
	}
	return filepath.Base(string(match[1])), true
}

// each opens the files of a step in turn, and names the one at fault.
func (s *Series) each(step int, use func(*file) error) error {
	for _, path := range s.steps[step] {
		if err := withFile(path, use); err != nil {
			return fmt.Errorf("%s: %w", filepath.Base(path), err)
		}
	}
	return nil
}

func withFile(path string, use func(*file) error) error {
	r, err := os.Open(path)
	if err != nil {
		return fmt.Errorf("%w; check the path and its permissions", errors.Unwrap(err))
	}
	defer r.Close()
	info, err := r.Stat()
	if err != nil {
		return err
	}
	f, err := parse(r, info.Size())
	if err != nil {
		return err
	}
	return use(f)
}

// Len implements steps.Output.
func (s *Series) Len() int { return len(s.steps) }

// Name implements steps.Output.
func (s *Series) Name(step int) string { return filepath.Base(s.steps[step][0]) }

// Inspect implements steps.Output.
func (s *Series) Inspect(step int) (float64, []mesh.Field, error) {
	var first *file
	var numbers []int32
	err := s.each(step, func(f *file) error {
		if first, numbers = cmp.Or(first, f), append(numbers, f.elements...); f.counts != first.counts || !slices.Equal(f.fields, first.fields) {
			return fmt.Errorf("it does not belong with %s; move one of them away", s.Name(step))
		}
		return nil
	})
	if err != nil {
		return 0, nil, err
	}
	slices.Sort(numbers)
	if len(numbers) != first.total || len(slices.Compact(numbers)) != first.total {
		return 0, nil, fmt.Errorf("%s: the %d files of its step do not hold each of the %d elements once; give the %d files of one series",
			s.Name(step), len(s.steps[step]), first.total, first.files)
	}
	if s.numbers == nil {
		s.counts, s.numbers = first.counts, numbers
	}
	if first.counts != s.counts || !slices.Equal(numbers, s.numbers) {
		return 0, nil, steps.MeshChanges(s.Name(step))
	}
	if len(first.fields) == 0 || first.fields[0].Name != coordinates {
		return first.time, first.fields, nil
	}
	return first.time, first.fields[1:], s.readMesh(step, first)
}

func (s *Series) readMesh(step int, like *file) error {
	n, dimension := len(s.numbers)*like.points(), like.dimension()
	if err := nd.FitsMemory(3 * n); err != nil {
		return err
	}
	values := make([]float64, n*dimension)
	if err := s.Read(step, like.fields[0], values); err != nil {
		return err
	}
	m := &mesh.Mesh{Points: make([]float64, 3*n)}
	for i := range n {
		copy(m.Points[3*i:], values[i*dimension:][:dimension])
	}
	if s.mesh != nil {
		if m.Kinds, m.Corners = s.mesh.Kinds, s.mesh.Corners; !s.mesh.Equal(m) {
			return steps.MeshChanges(s.Name(step))
		}
		return nil
	}
	for first := 0; first < n; first += like.points() {
		m.AddLattice(first, s.counts)
	}
	if err := m.Check(); err != nil {
		return fmt.Errorf("%s: %w", s.Name(step), err)
	}
	s.mesh = m
	return nil
}

// Mesh implements steps.Output. The weights are the diagonal mass matrix.
func (s *Series) Mesh(bool) (*mesh.Mesh, []float64, error) {
	if s.mesh == nil {
		return nil, nil, errors.New("none of the field files holds the mesh; give the first of the run too, which does")
	}
	return s.mesh, massMatrix(s.mesh.Points, s.counts), nil
}

// Read implements steps.Output.
func (s *Series) Read(step int, field mesh.Field, dst []float64) error {
	return s.each(step, func(f *file) error { return f.read(field.Name, s.numbers, dst) })
}
