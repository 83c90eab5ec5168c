// Package foam reads the case folders of OpenFOAM: text, binary or gzipped, whole or decomposed.
package foam

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/deep-otd/dotd/data/formats/internal/mesh"
	"github.com/deep-otd/dotd/data/formats/internal/steps"
)

// HeadBytes is enough of a file to hold its header.
const HeadBytes = 1 << 13

var (
	fieldClass     = regexp.MustCompile(`^vol(Scalar|Vector|SphericalTensor|SymmTensor|Tensor)Field(?:::Internal)?$`)
	components     = map[string]int{"Scalar": 1, "Vector": 3, "SphericalTensor": 1, "SymmTensor": 6, "Tensor": 9}
	collatedFolder = regexp.MustCompile(`^processors(\d{1,6})$`)
	innerClass     = regexp.MustCompile(`class\s+(vol[\w:]+);`)

	errMacro = errors.New("its values are given by a macro; move this time's folder away, or expand it with foamDictionary -expand")
)

// Case is the steps.Output of a case folder.
type Case struct {
	Notes []string

	root       string
	times      []instant
	processors []piece
	mesh       *mesh.Mesh
	fields     map[string]mesh.Field // by file name; one with no components is not a field
}

// instant is a time folder.
type instant struct {
	name       string
	time       float64
	decomposed bool
}

// piece is the whole case, or one processor's share of it.
type piece struct {
	folder string
	block  int     // in a collated file
	cells  []int32 // the number of each in the whole mesh
}

// IsCase reports whether a folder is a case.
func IsCase(root string) bool {
	return exists(root, "constant", "polyMesh") || exists(root, "system", "controlDict") || processors(root) != nil
}

func exists(path ...string) bool {
	_, err := os.Stat(filepath.Join(path...))
	return err == nil
}

// timeFolders returns the folders within one that are named by numbers, in order.
func timeFolders(folder string) (times []instant) {
	entries, _ := os.ReadDir(folder) // what cannot be listed has no times
	for _, entry := range entries {
		if time, err := strconv.ParseFloat(entry.Name(), 64); err == nil && math.Abs(time) < math.Inf(1) && !entry.Type().IsRegular() {
			times = append(times, instant{name: entry.Name(), time: time})
		}
	}
	slices.SortStableFunc(times, byTime)
	return times
}

func byTime(a, b instant) int { return cmp.Compare(a.time, b.time) }

// Open finds the times and reads the mesh. A time that is both whole and decomposed is read whole.
func Open(root string) (*Case, error) {
	c := &Case{root: root, times: timeFolders(root), processors: processors(root), fields: map[string]mesh.Field{}}
	whole := len(c.times)
	if c.processors != nil {
		for _, t := range timeFolders(filepath.Join(root, c.processors[0].folder)) {
			t.decomposed = true
			// An initial condition may predate the mesh; its decomposed copy does not.
			if i, found := slices.BinarySearchFunc(c.times[:whole], t, byTime); !found {
				c.times = append(c.times, t)
			} else if whole == 1 {
				c.times[i] = t
			}
		}
		slices.SortStableFunc(c.times, byTime)
	}
	if len(c.times) == 0 {
		return nil, errors.New("the OpenFOAM case has no time folders; run the solver first")
	}
	var err error
	if slices.ContainsFunc(c.times, func(t instant) bool { return t.decomposed }) {
		c.Notes = append(c.Notes, fmt.Sprintf("decomposed among %d processors", len(c.processors)))
		err = c.joinMeshes()
	} else {
		c.mesh, err = c.readMesh(piece{})
	}
	if err == nil {
		c.skipHandWritten()
	}
	return c, err
}

// parse gives read a piece's part of a file.
func (c *Case) parse(p piece, name string, read func(*file) error) error {
	return c.parseParts([]piece{p}, name, func(_ piece, f *file) error { return read(f) })
}

// parseParts gives read the parts of a file that belong to pieces of one folder, and names the file in any error.
func (c *Case) parseParts(pieces []piece, name string, read func(piece, *file) error) error {
	name = filepath.Join(pieces[0].folder, name)
	if !exists(c.root, name) && exists(c.root, name+".gz") {
		name += ".gz"
	}
	content, err := steps.ReadWhole(filepath.Join(c.root, name))
	if errors.Is(err, steps.ErrAbsent) {
		return fmt.Errorf("%s: %w; copy the case again, or write the file anew", name, err)
	}
	var parts []*file
	if err == nil {
		parts, err = parseParts(content, pieces[len(pieces)-1].block+1)
	}
	for i := 0; err == nil && i < len(pieces); i++ {
		err = read(pieces[i], parts[pieces[i].block])
	}
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	return nil
}

// meshFile returns where a file of the mesh is: with the first time, or else in constant.
func (c *Case) meshFile(p piece, name string) string {
	if first := filepath.Join(c.times[0].name, "polyMesh", name); exists(c.root, p.folder, first) || exists(c.root, p.folder, first+".gz") {
		return first
	}
	return filepath.Join("constant", "polyMesh", name)
}

func (c *Case) readMesh(p piece) (*mesh.Mesh, error) {
	if !exists(c.root, p.folder, filepath.Dir(c.meshFile(p, "owner"))) {
		return nil, fmt.Errorf("the OpenFOAM case has no mesh in %s; make it, or export one region of several with foamToVTK -region", filepath.Join(p.folder, "constant", "polyMesh"))
	}
	return readMesh(func(name string, read func(*file) error) error { return c.parse(p, c.meshFile(p, name), read) })
}

// skipHandWritten leaves out a first time whose fields only OpenFOAM itself can work out.
func (c *Case) skipHandWritten() {
	if len(c.times) < 2 {
		return
	}
	_, fields, _ := c.Inspect(0) // what fails here fails again when it is inspected in turn
	for _, f := range fields {
		if errors.Is(c.Read(0, f, make([]float64, len(c.mesh.Kinds)*f.Components)), errMacro) {
			c.Notes = append(c.Notes, fmt.Sprintf("time %s is left out, as a macro gives its %s", c.times[0].name, f.Name))
			c.times = c.times[1:]
			return
		}
	}
}

// Len implements steps.Output.
func (c *Case) Len() int { return len(c.times) }

// Name implements steps.Output.
func (c *Case) Name(step int) string {
	return filepath.Join(c.pieces(step)[0].folder, c.times[step].name) + string(filepath.Separator)
}

func (c *Case) pieces(step int) []piece {
	if c.times[step].decomposed {
		return c.processors
	}
	return []piece{{}}
}

// Inspect implements steps.Output.
func (c *Case) Inspect(step int) (float64, []mesh.Field, error) {
	folder := filepath.Join(c.root, c.Name(step))
	entries, err := os.ReadDir(folder)
	if err != nil {
		return 0, nil, fmt.Errorf("%w; check the folder's permissions", err)
	}
	var fields []mesh.Field
	for _, entry := range entries {
		name := entry.Name()
		if name == "polyMesh" && step > 0 {
			if err := c.checkMesh(step); err != nil {
				return 0, nil, err
			}
		}
		if entry.IsDir() || strings.HasSuffix(strings.TrimSuffix(name, ".gz"), "_0") { // a field at the step before
			continue
		}
		f, known := c.fields[name]
		if !known {
			if f, known = describe(filepath.Join(folder, name)); known {
				c.fields[name] = f
			}
		}
		if f.Components > 0 && !slices.Contains(fields, f) {
			fields = append(fields, f)
		}
	}
	return c.times[step].time, fields, nil
}

// describe reads a file's header. Fields on faces and points are given no components.
func describe(path string) (field mesh.Field, ok bool) {
	head, _ := steps.ReadFile(path, HeadBytes) // what cannot be read has no header
	f, err := parseHeader(head)
	if err != nil {
		return field, false
	}
	if match := innerClass.FindSubmatch(head); f.class == collatedClass && match != nil {
		f.class = string(match[1])
	}
	if match := fieldClass.FindStringSubmatch(f.class); match != nil {
		field = mesh.Field{Name: strings.TrimSuffix(filepath.Base(path), ".gz"), Components: components[match[1]]}
	}
	return field, true
}

// Mesh implements steps.Output.
func (c *Case) Mesh(bool) (*mesh.Mesh, []float64, error) { return c.mesh, c.mesh.Weights(false), nil }

// Read implements steps.Output.
func (c *Case) Read(step int, field mesh.Field, dst []float64) error {
	name, width := filepath.Join(c.times[step].name, field.Name), field.Components
	if !c.times[step].decomposed {
		return c.parse(piece{}, name, func(f *file) error { return f.internalField(dst, width) })
	}
	together := 1
	if collatedFolder.MatchString(c.processors[0].folder) {
		together = len(c.processors)
	}
	for pieces := range slices.Chunk(c.processors, together) {
		err := c.parseParts(pieces, name, func(p piece, f *file) error {
			values := make([]float64, len(p.cells)*width)
			err := f.internalField(values, width)
			for i, cell := range p.cells {
				copy(dst[int(cell)*width:], values[i*width:(i+1)*width])
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}
