// Package xdmf reads series in XDMF 2 and 3: XML that describes meshes and fields, whose
// values are in HDF5 files, in plain binary files or in the XML itself.
package xdmf

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"github.com/deep-otd/dotd/data/formats/internal/mesh"
	"github.com/deep-otd/dotd/data/formats/internal/nd"
	"github.com/deep-otd/dotd/data/formats/internal/steps"
)

// Series is the steps.Output of XDMF files. It must be closed.
type Series struct {
	*files
	Warnings []string

	paths []string
	steps []step
	mesh  *mesh.Mesh
	last  *placing // of the step inspected last
}

type step struct {
	at      moment
	grids   []grid
	placing *placing
}

// placing says where the grids of a step lie in the whole mesh. Grids on the
// same mesh, as when each field has a series of its own, share one block.
type placing struct {
	described digest // the XML of all their meshes
	blockOf   []int  // -1 for a grid of a lower dimension, such as a boundary
	blocks    []block
}

type block struct{ points, cells int }

func (b block) sites(onPoints bool) int {
	if onPoints {
		return b.points
	}
	return b.cells
}

type digest [sha256.Size]byte

// Open finds the steps in some files. If fields are named, parted by commas, grids that have none of them are left out.
func Open(paths []string, fields string) (*Series, error) { return open(paths, fields, steps.Beside) }

func open(paths []string, fields string, beside func(path, name string) string) (*Series, error) {
	s := &Series{paths: paths, files: &files{Links: steps.LinksFrom(paths[0]), beside: beside}}
	w := &walker{files: s.files, documents: map[string]*document{}, resolved: map[*node]bool{}}
	for i, path := range paths {
		err := w.addFile(path, i)
		switch {
		case err == nil:
		case i > 0 && i == len(paths)-1 && errors.Is(err, nd.ErrTruncated):
			s.Warnings = append(s.Warnings, fmt.Sprintf("The last step, %s, looks half-written and is left out.", filepath.Base(path)))
		case len(paths) > 1:
			return nil, errors.Join(fmt.Errorf("%s: %w", filepath.Base(path), err), s.Close())
		default:
			return nil, errors.Join(err, s.Close())
		}
	}
	grids := narrowed(w.grids, func(g grid) bool { return g.hasAny(fields) })
	grids = narrowed(grids, func(g grid) bool { return g.at.timed })
	stepAt := map[moment]int{}
	for _, g := range grids {
		if _, known := stepAt[g.at]; !known {
			stepAt[g.at] = len(s.steps)
			s.steps = append(s.steps, step{at: g.at})
		}
		s.steps[stepAt[g.at]].grids = append(s.steps[stepAt[g.at]].grids, g)
	}
	if s.steps == nil {
		return nil, errors.Join(errors.New("it has no grid with a field; write the fields with the mesh"), s.Close())
	}
	if err := s.checkOneSeries(); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

// checkOneSeries refuses files that cover the same times. Parts of one series share one at most, where a run was restarted.
func (s *Series) checkOneSeries() error {
	fileAt, shared := map[float64]int{}, map[int]int{}
	for _, step := range s.steps {
		at := step.at
		if other, again := fileAt[at.time]; again && at.timed {
			shared[at.file]++
			if shared[at.file] > 1 {
				return fmt.Errorf("%s and %s cover the same times; name one of them, or each as a run", filepath.Base(s.paths[other]), filepath.Base(s.paths[at.file]))
			}
		}
		fileAt[at.time] = at.file
	}
	return nil
}

// IsOneStep reports whether a file holds one step of a series, and not a series.
func IsOneStep(path string) bool {
	s, err := Open([]string{path}, "")
	if err != nil {
		return false
	}
	defer s.Close()
	return s.Len() == 1
}

func (w *walker) addFile(path string, file int) error {
	d, err := w.load(path)
	if err != nil {
		return err
	}
	if err := w.resolve(d.root, 0); err != nil {
		return err
	}
	return w.walk(d.root, moment{file: file})
}

// narrowed returns the grids to keep, or all if none is.
func narrowed(grids []grid, keep func(grid) bool) []grid {
	if !slices.ContainsFunc(grids, keep) {
		return grids
	}
	return slices.DeleteFunc(grids, func(g grid) bool { return !keep(g) })
}

func (g grid) hasAny(fields string) bool {
	for name := range strings.SplitSeq(fields, ",") {
		name = strings.TrimPrefix(strings.TrimSpace(name), "point/")
		if slices.ContainsFunc(g.attributes, func(a *node) bool { return a.get("Name") == name }) {
			return true
		}
	}
	return false
}

// Len implements steps.Output.
func (s *Series) Len() int { return len(s.steps) }

// Name implements steps.Output.
func (s *Series) Name(step int) string {
	if len(s.paths) > 1 {
		return filepath.Base(s.paths[s.steps[step].at.file])
	}
	return fmt.Sprint("step ", step+1)
}

// stored is a field of a grid.
type stored struct {
	mesh.Field // without its components
	array
}

// fields opens those of a grid that are on its points or cells, or the one of a name. It passes over what formulas give.
func (f *files) fields(g grid, only *mesh.Field) (all []stored, err error) {
	for _, attribute := range g.attributes {
		centre := cmp.Or(attribute.keyword("Center"), "node")
		field := mesh.Field{Name: attribute.get("Name"), OnPoints: centre == "node"}
		if centre != "node" && centre != "cell" || only != nil && !isSame(field, *only) {
			continue
		}
		a, err := f.array(attribute.first("DataItem"), new(int))
		if errors.Is(err, errComputed) {
			continue
		}
		if err = cmp.Or(err, a.checkSize(), checkStated(attribute.first("DataItem"), a)); err != nil {
			return nil, fmt.Errorf("field %.40q: %w", field.Name, err)
		}
		field.Single = a.single
		all = append(all, stored{field, a})
	}
	return all, nil
}

func isSame(a, b mesh.Field) bool { return a.Name == b.Name && a.OnPoints == b.OnPoints }

// checkStated refuses a dataset that is not of the size that the XML gives, as its surplus would pass for components.
func checkStated(item *node, a array) error {
	if item == nil || item.first("DataItem") != nil {
		return nil
	}
	shape, err := dimensions(item.get("Dimensions"))
	if err == nil && shape != nil && nd.Size(shape) != a.size() {
		return nd.Damaged("it has the Dimensions %s, but its dataset has %s", nd.FormatShape(shape), nd.FormatShape(a.shape))
	}
	return err
}

// Inspect implements steps.Output.
func (s *Series) Inspect(i int) (float64, []mesh.Field, error) {
	fields, err := s.inspect(i)
	if err != nil && !errors.Is(err, steps.ErrMeshChanges) {
		err = fmt.Errorf("%s: %w", s.Name(i), err)
	}
	if !s.steps[i].at.timed {
		return math.NaN(), fields, err
	}
	return s.steps[i].at.time, fields, err
}

func (s *Series) inspect(i int) (fields []mesh.Field, err error) {
	at := &s.steps[i]
	held := make([][]stored, len(at.grids))
	for k, g := range at.grids {
		held[k], err = s.fields(g, nil)
		if err != nil {
			return nil, err
		}
	}
	at.placing, err = s.place(i, held)
	if err != nil {
		return nil, err
	}
	listed := map[mesh.Field]bool{}
	for k, block := range at.placing.blockOf {
		for j := 0; block >= 0 && j < len(held[k]); j++ {
			f, size := held[k][j].Field, held[k][j].size()
			sites := at.placing.blocks[block].sites(f.OnPoints)
			if size == 0 || sites == 0 || size%sites != 0 {
				return nil, nd.Damaged("%.40s has %d values for %d points or cells", f.Name, size, sites)
			}
			f.Components = size / sites
			if !listed[f] {
				fields, listed[f] = append(fields, f), true
			}
		}
	}
	return fields, nil
}

// place builds the meshes of a step only if they are not described as those of the step before.
func (s *Series) place(i int, held [][]stored) (*placing, error) {
	grids := s.steps[i].grids
	text := sha256.New()
	for _, g := range grids {
		describe(text, g.topology, new(int))
		describe(text, g.geometry, new(int))
	}
	p := &placing{described: digest(text.Sum(nil))}
	if s.last != nil && s.last.described == p.described {
		return s.last, nil
	}
	meshes, dimension := make([]*mesh.Mesh, len(grids)), 0
	for k, g := range grids {
		values := 0
		for _, f := range held[k] {
			values = max(values, f.size())
		}
		m, err := s.build(g, values)
		if err != nil {
			return nil, err
		}
		meshes[k], dimension = m, max(dimension, m.Dimension())
	}
	whole := p.join(meshes, dimension)
	s.mesh = cmp.Or(s.mesh, whole)
	if !s.mesh.Equal(whole) {
		return nil, steps.MeshChanges(s.Name(i))
	}
	s.last = p
	return p, nil
}

// describe writes what tells a node's values from another's.
func describe(w io.Writer, n *node, items *int) {
	fmt.Fprintln(w, n.name, n.attributes, len(n.text), len(n.members), filepath.Dir(n.document.path))
	_, _ = w.Write(n.text) // a hash never fails
	for _, member := range n.members {
		*items++
		if *items <= 3*mostItems { // more are refused when they are read
			describe(w, member, items)
		}
	}
}

// join puts the distinct meshes of a dimension together.
func (p *placing) join(meshes []*mesh.Mesh, dimension int) *mesh.Mesh {
	whole, known := new(mesh.Mesh), map[[2]digest]int{}
	for _, m := range meshes {
		if m.Dimension() != dimension {
			p.blockOf = append(p.blockOf, -1)
			continue
		}
		key := [2]digest{sha256.Sum256(nd.Bytes(m.Points)), sha256.Sum256(nd.Bytes(m.Corners))}
		if _, again := known[key]; !again {
			known[key] = len(p.blocks)
			p.blocks = append(p.blocks, block{m.PointCount(), len(m.Kinds)})
			whole.Append(m)
		}
		p.blockOf = append(p.blockOf, known[key])
	}
	return whole
}

// Mesh implements steps.Output.
func (s *Series) Mesh(onPoints bool) (*mesh.Mesh, []float64, error) {
	return s.mesh, s.mesh.Weights(onPoints), nil
}

// Read implements steps.Output.
func (s *Series) Read(i int, field mesh.Field, dst []float64) error {
	if err := s.readBlocks(s.steps[i], field, dst); err != nil {
		return fmt.Errorf("%s: %w", s.Name(i), err)
	}
	return nil
}

func (s *Series) readBlocks(at step, field mesh.Field, dst []float64) error {
	sources := make([]*array, len(at.placing.blocks))
	for k, block := range at.placing.blockOf {
		found, err := s.fields(at.grids[k], &field)
		if err != nil {
			return err
		}
		if block >= 0 && found != nil {
			sources[block] = &found[0].array // the last, if a restart wrote it again
		}
	}
	for b, a := range sources {
		n := at.placing.blocks[b].sites(field.OnPoints) * field.Components
		if a == nil || a.size() != n {
			return fmt.Errorf("one of its grids lacks the field %s, or has another mesh; give --variable fields that share their mesh", field.Name)
		}
		if err := nd.ReadBox(a.variable(), dst[:n], make([]int, len(a.shape)), a.shape, 0); err != nil {
			return err
		}
		dst = dst[n:]
	}
	return nil
}
