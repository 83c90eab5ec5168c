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
	"strconv"
	"strings"

	"github.com/deep-otd/dotd/data/formats/internal/mesh"
	"github.com/deep-otd/dotd/data/formats/internal/nd"
	"github.com/deep-otd/dotd/data/formats/internal/steps"
)

var fileName = regexp.MustCompile(`^(.*\d)\.f(\d{5,})$`)

// IsName reports whether a file is named as field files are: wake0.f00001.
func IsName(name string) bool { return fileName.MatchString(name) }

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
	digits := digitsOfFile(paths[0])
	for _, path := range paths {
		key := path
		if match := fileName.FindStringSubmatch(path); match != nil {
			key = fmt.Sprintf("%20s", match[2])
		}
		if others := byStep[key]; others != nil && caseName(others[0], digits) != caseName(path, digits) {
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

// digitsOfFile returns how many digits at the end of a name number the files of a step, as the case's name may end in digits too.
func digitsOfFile(path string) int {
	files := 1
	_ = withFile(path, func(f *file) error { // what is wrong is said when it is inspected
		files = f.files
		return nil
	})
	return len(strconv.Itoa(files))
}

func caseName(path string, digits int) string {
	stem := strings.TrimSuffix(filepath.Base(path), filepath.Ext(path))
	return stem[:max(len(stem)-digits, 0)]
}

var template = regexp.MustCompile(`(?m)^\s*filetemplate:\s*(\S*?)%0?(\d?)d\.f%`)

// Description is what a .nek5000 file says of the names of its field files.
type Description struct {
	Prefix string
	digits int // of the number that follows it
}

// Described returns the description in a file that begins with head, or nil.
func Described(head []byte) *Description {
	match := template.FindSubmatch(head)
	if match == nil {
		return nil
	}
	digits, _ := strconv.Atoi(string(match[2])) // 1 unless given
	return &Description{filepath.Base(string(match[1])), max(digits, 1)}
}

// Among returns the field files described. A step in many files may need more digits than are given.
func (d *Description) Among(folder string, names []string) (paths []string) {
	for _, name := range names {
		match := fileName.FindStringSubmatch(name)
		if match == nil {
			continue
		}
		number, ok := strings.CutPrefix(match[1], d.Prefix)
		if !ok || len(number) < d.digits || strings.Trim(number, "0123456789") != "" {
			continue
		}
		path := filepath.Join(folder, name)
		if len(number) == d.digits || len(number) == digitsOfFile(path) {
			paths = append(paths, path)
		}
	}
	return paths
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
