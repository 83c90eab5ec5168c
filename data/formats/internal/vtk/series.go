package vtk

import (
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/deep-otd/dotd/data/formats/internal/mesh"
	"github.com/deep-otd/dotd/data/formats/internal/nd"
	"github.com/deep-otd/dotd/data/formats/internal/steps"
)

// Series is the steps.Output of VTK files.
type Series struct {
	steps.Links
	steps []step

	// The mesh is that of the first step's pieces of the highest dimension, so not its boundary patches.
	mesh     *mesh.Mesh
	sizes    []size // of each piece; zero for those left out
	geometry []uint32
	checked  map[mesh.Field]bool // by checkComponents
}

type step struct {
	files []string
	time  float64
}

type size struct{ points, cells int }

func (n size) sites(onPoints bool) int {
	if onPoints {
		return n.points
	}
	return n.cells
}

// OfSteps takes each file for a step.
func OfSteps(paths []string) *Series {
	s := &Series{Links: steps.LinksFrom(paths[0]), checked: map[mesh.Field]bool{}}
	for _, path := range paths {
		s.steps = append(s.steps, step{[]string{path}, math.NaN()})
	}
	return s
}

// Open reads a collection, or takes each file for a step.
func Open(paths []string) (*Series, error) {
	s := OfSteps(paths)
	if len(paths) > 1 {
		return s, nil
	}
	d, err := readDocument(paths[0])
	if err != nil || !d.collection {
		return s, err
	}
	s.steps = nil
	stepAt, partAt := map[float64]int{}, map[link]int{}
	for _, l := range d.links {
		i, known := stepAt[l.time] // NaN is never known
		if !known {
			i, stepAt[l.time], s.steps = len(s.steps), len(s.steps), append(s.steps, step{time: l.time})
		}
		path, at := steps.Beside(paths[0], l.file), &s.steps[i]
		if k, again := partAt[link{part: l.part, time: l.time}]; again && l.part != "" { // written anew by a restart
			at.files[k] = path
		} else {
			partAt[link{part: l.part, time: l.time}], at.files = len(at.files), append(at.files, path)
		}
		s.Follow(path)
	}
	if s.steps == nil {
		return nil, errors.New("the collection names no files; write it again")
	}
	return s, nil
}

// IsAbsent reports whether the files of all steps are missing.
func (s *Series) IsAbsent() bool {
	return !slices.ContainsFunc(s.steps, func(at step) bool {
		_, err := os.Stat(at.files[0])
		return err == nil
	})
}

func readDocument(path string) (*document, error) {
	content, err := steps.ReadWhole(path)
	if err != nil {
		return nil, err
	}
	return parse(content)
}

// loader gathers the pieces of one step.
type loader struct {
	pieces []*piece
	time   float64
	seen   map[string]bool
	linked func(path string)
}

func (s *Series) load(i int, linked func(string)) (*loader, error) {
	l := &loader{time: s.steps[i].time, seen: map[string]bool{}, linked: linked}
	for _, path := range s.steps[i].files {
		if err := l.add(path, 0); err != nil {
			return nil, err
		}
	}
	return l, nil
}

func (l *loader) add(path string, depth int) error {
	if l.seen[path] || len(l.seen) > nd.MaxVariables || depth > nd.MaxDepth {
		return fmt.Errorf("%s is named twice in one step, or is past the limit of %d files or %d levels; write the step again", path, nd.MaxVariables, nd.MaxDepth)
	}
	l.seen[path] = true
	d, err := readDocument(path)
	if err == nil && d.collection {
		err = errors.New("it is a series of its own; give it alone")
	}
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	if l.pieces = append(l.pieces, d.pieces...); math.IsNaN(l.time) {
		l.time = d.time
	}
	for _, link := range d.links {
		l.linked(steps.Beside(path, link.file))
		if err := l.add(steps.Beside(path, link.file), depth+1); err != nil {
			return err
		}
	}
	return nil
}

// Len implements steps.Output.
func (s *Series) Len() int { return len(s.steps) }

// Name implements steps.Output.
func (s *Series) Name(step int) string {
	path := s.steps[step].files[0]
	if other := s.steps[(step+1)%len(s.steps)].files[0]; other != path && filepath.Base(other) == filepath.Base(path) {
		return filepath.Join(filepath.Base(filepath.Dir(path)), filepath.Base(path))
	}
	return filepath.Base(path)
}

// Inspect implements steps.Output.
func (s *Series) Inspect(step int) (float64, []mesh.Field, error) {
	l, err := s.load(step, s.Follow)
	if err != nil {
		return 0, nil, err
	}
	if err := s.checkMesh(l.pieces, step); err != nil {
		return 0, nil, err
	}
	if folder := filepath.Dir(s.Name(step)); math.IsNaN(l.time) {
		l.time = number(folder) // as OpenFOAM files its sampled surfaces
	}
	var fields []mesh.Field
	if first := slices.IndexFunc(s.sizes, func(n size) bool { return n.points > 0 }); first >= 0 {
		for _, a := range l.pieces[first].arrays {
			if strings.HasPrefix(a.Name, "vtk") {
				continue
			}
			if err := s.checkComponents(a, s.sizes[first]); err != nil {
				return 0, nil, fmt.Errorf("%s: %w", s.Name(step), err)
			}
			fields = append(fields, a.Field)
		}
	}
	return l.time, fields, nil
}

// checkComponents decodes an array that claims more components than a tensor has, before memory is set aside for them.
func (s *Series) checkComponents(a array, n size) error {
	const ofTensor = 9
	if a.Components <= ofTensor || s.checked[a.Field] {
		return nil
	}
	values, err := a.decode()
	if err != nil {
		return err
	}
	if sites := n.sites(a.OnPoints); len(values) != sites*a.Components {
		return nd.Damaged("%s claims %d components at %d places, but has %d values", a.Name, a.Components, sites, len(values))
	}
	s.checked[a.Field] = true
	return nil
}

// checkMesh decodes the mesh only if it is not stored as that of the step before.
func (s *Series) checkMesh(pieces []*piece, step int) error {
	geometry := make([]uint32, len(pieces))
	for i, p := range pieces {
		geometry[i] = p.geometry
	}
	if s.mesh != nil && slices.Equal(geometry, s.geometry) {
		return nil
	}
	m, sizes, err := join(pieces)
	switch {
	case err != nil:
		return fmt.Errorf("%s: %w", s.Name(step), err)
	case s.mesh == nil:
		s.mesh, s.sizes = m, sizes
	case !slices.Equal(sizes, s.sizes) || !s.mesh.Equal(m):
		return steps.MeshChanges(s.Name(step))
	}
	s.geometry = geometry
	return nil
}

func join(pieces []*piece) (whole *mesh.Mesh, sizes []size, err error) {
	meshes, dimension := make([]*mesh.Mesh, len(pieces)), 0
	for i, p := range pieces {
		if meshes[i], err = p.mesh(); err != nil {
			return nil, nil, err
		}
		dimension = max(dimension, meshes[i].Dimension())
	}
	whole, sizes = new(mesh.Mesh), make([]size, len(pieces))
	for i, m := range meshes {
		if m.Dimension() == dimension {
			whole.Append(m)
			sizes[i] = size{m.PointCount(), len(m.Kinds)}
		}
	}
	return whole, sizes, nil
}

// Mesh implements steps.Output.
func (s *Series) Mesh(onPoints bool) (*mesh.Mesh, []float64, error) {
	return s.mesh, s.mesh.Weights(onPoints), nil
}

// Read implements steps.Output.
func (s *Series) Read(step int, field mesh.Field, dst []float64) error {
	l, err := s.load(step, func(string) {})
	if err != nil {
		return err
	}
	if len(l.pieces) != len(s.sizes) {
		return steps.MeshChanges(s.Name(step))
	}
	for i, p := range l.pieces {
		n := s.sizes[i].sites(field.OnPoints)
		if n == 0 {
			continue
		}
		if err := p.read(field, dst[:n*field.Components]); err != nil {
			return fmt.Errorf("%s: %w", s.Name(step), err)
		}
		dst = dst[n*field.Components:]
	}
	return nil
}

func (p *piece) read(field mesh.Field, dst []float64) error {
	i := slices.IndexFunc(p.arrays, func(a array) bool { return a.Name == field.Name && a.OnPoints == field.OnPoints })
	if i < 0 {
		return fmt.Errorf("one of its blocks has no field %s; write it in all, or pick another with --variable", field.Name)
	}
	values, err := p.arrays[i].decode()
	if err == nil && len(values) != len(dst) {
		return nd.Damaged("%s has %d values where the mesh needs %d", field.Name, len(values), len(dst))
	}
	copy(dst, values)
	return err
}
