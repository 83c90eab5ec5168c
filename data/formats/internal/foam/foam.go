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
	fieldClass = regexp.MustCompile(`^vol(Scalar|Vector|SphericalTensor|SymmTensor|Tensor)Field(?:::Internal)?$`)
	components = map[string]int{"Scalar": 1, "Vector": 3, "SphericalTensor": 1, "SymmTensor": 6, "Tensor": 9}
	innerClass = regexp.MustCompile(`class\s+(vol[\w:]+);`)

	errHandWritten = errors.New("its values are given by a macro, by a function or in other units, which only OpenFOAM can work out; move this time's folder away")
)

// Case is the steps.Output of a case folder.
type Case struct {
	Notes, Warnings []string

	root    string
	times   []instant
	filings []filing  // of the decomposed times
	cells   [][]int32 // of each processor: their numbers in the whole mesh
	mesh    *mesh.Mesh
	fields  map[string]mesh.Field // by file name; one with no components is not a field

	meshTime    string                // the folder of the first time, which may hold the mesh
	firstMeshes map[bool][]*mesh.Mesh // whole and decomposed, if later ones are to be compared with them
}

// instant is a time folder.
type instant struct {
	name   string
	time   float64
	filing filing
}

// IsCase reports whether a folder is a case.
func IsCase(root string) bool {
	decomposed, err := filings(root)
	return exists(root, "constant", "polyMesh") || exists(root, "system", "controlDict") || decomposed != nil || err != nil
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
			times = append(times, instant{entry.Name(), time, undivided})
		}
	}
	slices.SortStableFunc(times, byTime)
	return times
}

func byTime(a, b instant) int { return cmp.Compare(a.time, b.time) }

// Open finds the times and reads the mesh. A time that is both whole and decomposed is read whole.
func Open(root string) (*Case, error) {
	c := &Case{root: root, times: timeFolders(root), fields: map[string]mesh.Field{}, firstMeshes: map[bool][]*mesh.Mesh{}}
	decomposed, err := filings(root)
	if err != nil {
		return nil, err
	}
	if decomposed != nil {
		c.addDecomposedTimes(decomposed)
	}
	if len(c.times) == 0 {
		return nil, errors.New("the OpenFOAM case has no time folders; run the solver first")
	}
	c.meshTime = c.times[0].name
	if err := c.loadMesh(); err != nil {
		return nil, err
	}
	c.skipHandWritten()
	return c, nil
}

func (c *Case) loadMesh() error {
	if slices.ContainsFunc(c.times, func(t instant) bool { return t.filing.isDecomposed() }) {
		c.Notes = append(c.Notes, fmt.Sprintf("decomposed among %d processors", c.filings[0].processors()))
		return c.joinMeshes()
	}
	whole, err := c.readMeshes(undivided)
	if err == nil {
		c.mesh = whole[0]
	}
	return err
}

// parse gives read each processor's part of a file, and names the file in any error.
func (c *Case) parse(s share, name string, read func(processor int, f *file) error) error {
	name = filepath.Join(s.folder, name)
	if !exists(c.root, name) && exists(c.root, name+".gz") {
		name += ".gz"
	}
	content, err := steps.ReadWhole(filepath.Join(c.root, name))
	if errors.Is(err, steps.ErrAbsent) {
		return fmt.Errorf("%s: %w; copy the case again, or write the file anew", name, err)
	}
	var parts []*file
	if err == nil {
		parts, err = parseParts(content, s.count)
	}
	for i := 0; err == nil && i < s.count; i++ {
		err = read(s.first+i, parts[i])
	}
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	return nil
}

// skipHandWritten leaves out a first time whose fields only OpenFOAM itself can work out.
func (c *Case) skipHandWritten() {
	if len(c.times) < 2 {
		return
	}
	_, fields, _ := c.Inspect(0) // what fails here fails again when it is inspected in turn
	for _, f := range fields {
		if errors.Is(c.Read(0, f, make([]float64, len(c.mesh.Kinds)*f.Components)), errHandWritten) {
			c.Notes = append(c.Notes, fmt.Sprintf("time %s is left out, as only OpenFOAM can work out its %s", c.times[0].name, f.Name))
			c.times = c.times[1:]
			return
		}
	}
}

// Len implements steps.Output.
func (c *Case) Len() int { return len(c.times) }

// Name implements steps.Output.
func (c *Case) Name(step int) string {
	return filepath.Join(c.times[step].filing[0].folder, c.times[step].name) + string(filepath.Separator)
}

// Inspect implements steps.Output.
func (c *Case) Inspect(step int) (float64, []mesh.Field, error) {
	folder := filepath.Join(c.root, c.Name(step))
	entries, err := os.ReadDir(folder)
	if err != nil {
		return 0, nil, fmt.Errorf("%w; check the folder's permissions", err)
	}
	if err := c.checkMesh(step); err != nil {
		return 0, nil, err
	}
	var fields []mesh.Field
	for _, entry := range entries {
		name := entry.Name()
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
	if !c.times[step].filing.isDecomposed() {
		return c.parse(undivided[0], name, func(_ int, f *file) error { return f.internalField(dst, width) })
	}
	for _, s := range c.times[step].filing {
		err := c.parse(s, name, func(processor int, f *file) error {
			values := make([]float64, len(c.cells[processor])*width)
			err := f.internalField(values, width)
			for i, cell := range c.cells[processor] {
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
