package formats

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/deep-otd/dotd/data/formats/internal/foam"
	"github.com/deep-otd/dotd/data/formats/internal/nd"
	"github.com/deep-otd/dotd/data/formats/internal/nek"
	"github.com/deep-otd/dotd/data/formats/internal/sequence"
	"github.com/deep-otd/dotd/data/formats/internal/steps"
	"github.com/deep-otd/dotd/data/formats/internal/table"
	"github.com/deep-otd/dotd/data/formats/internal/vtk"
)

// solverOutput is a flow solver's files, and what is to be said of them.
type solverOutput struct {
	steps.Output
	notes, warnings []string
}

func (o *solverOutput) isSpectral() bool {
	_, ok := o.Output.(*nek.Series)
	return ok
}

// namesNoFile reports a list whose files are all absent, as is that of foamToVTK -legacy in some versions.
func (o *solverOutput) namesNoFile() bool {
	series, ok := o.Output.(*vtk.Series)
	return ok && series.IsAbsent()
}

// headOf returns the first bytes of a plain file, and nothing of a pipe, which can be read only once.
func headOf(path string) []byte {
	head, _ := steps.ReadFile(path, foam.HeadBytes) // whatever is wrong is said when it is opened as a table
	return head
}

// findSolverOutput returns nil for what is not a case folder, a file of a solver, or a folder of those.
func findSolverOutput(path string) (*solverOutput, error) {
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return nil, nil
	case info.IsDir() && foam.IsCase(path):
		c, err := foam.Open(path)
		if err != nil {
			return nil, err
		}
		return &solverOutput{Output: c, notes: c.Notes}, nil
	case info.IsDir():
		return solverFolder(path, "")
	case info.Size() == 0 && foam.IsCase(filepath.Dir(path)) && strings.HasSuffix(strings.ToLower(path), "foam"): // as ParaView opens a case
		return findSolverOutput(filepath.Dir(path))
	}
	head := headOf(path)
	if prefix, ok := nek.Described(head); ok {
		return solverFolder(filepath.Dir(path), prefix)
	}
	if foam.IsFile(head) {
		return nil, fmt.Errorf("it is one file of an OpenFOAM case; give the case folder, and pick fields as in --variable %s", strings.TrimSuffix(filepath.Base(path), ".gz"))
	}
	return solverFiles([]string{path})
}

func isOneStep(path string) bool {
	head := headOf(path)
	return nek.Is(head) || vtk.Is(head) && !vtk.IsCollection(head)
}

// solverFiles takes each file for a step, or returns nil if the first is not a solver's.
func solverFiles(paths []string) (o *solverOutput, err error) {
	o = new(solverOutput)
	switch head := headOf(paths[0]); {
	case vtk.Is(head):
		o.Output, err = vtk.Open(paths)
	case nek.Is(head):
		o.Output, err = nek.Open(paths)
	default:
		return nil, nil
	}
	return o, err
}

// solverFolder reads the field files that begin with a prefix, or the most complete of VTK's lists of a series.
func solverFolder(folder, prefix string) (*solverOutput, error) {
	names, err := fileNames(folder)
	if err != nil {
		return nil, err
	}
	in := func(names []string) (paths []string) {
		for _, name := range names {
			paths = append(paths, filepath.Join(folder, name))
		}
		return paths
	}
	if fields := slices.DeleteFunc(slices.Clone(names), func(name string) bool { return !nek.IsName(name, prefix) }); len(fields) > 0 {
		return solverFiles(in(fields))
	} else if prefix != "" {
		return nil, fmt.Errorf("no field file such as %s0.f00001 is beside it; copy them there", prefix)
	}
	for _, extensions := range []string{".pvd .series", ".vtm .vtmb", ".pvtu .pvti .pvtr .pvts .pvtp", ".vtu .vti .vtr .vts .vtk", ".vtp"} {
		found := slices.DeleteFunc(slices.Clone(names), func(name string) bool {
			return !slices.Contains(strings.Fields(extensions), filepath.Ext(strings.TrimSuffix(name, ".gz")))
		})
		switch isList := strings.HasPrefix(extensions, ".pvd"); {
		case len(found) == 0 || len(found) == 1 && !isList && len(names) > 2: // a mesh beside a series of arrays
			continue
		case len(found) == 1:
			if o, err := solverFiles(in(found)); err != nil || o != nil && !o.namesNoFile() {
				return o, err
			}
			continue
		case isList:
			return nil, fmt.Errorf("the folder has the series %s; name one of them", nd.Listed(found))
		}
		series, err := sequence.Find(found)
		if err != nil {
			return nil, err
		}
		o, err := solverFiles(in(series.Names))
		if o != nil && series.Gap != "" {
			o.warnings = []string{numbersJump(series.Gap)}
		}
		return o, err
	}
	return nil, nil
}

// contents picks the fields, and returns them as arrays.
func (o *solverOutput) contents(opts Options) (*contents, error) {
	s, err := steps.Open(o, opts.Variable)
	var outside []string
	if series, ok := o.Output.(*vtk.Series); ok && series.Outside() != nil {
		outside = []string{"It names files outside its folder, which were opened: " + nd.Listed(series.Outside()) + "."}
	}
	if err != nil && outside != nil {
		return nil, errors.Join(err, errors.New(outside[0]))
	} else if err != nil {
		return nil, err
	}
	c := &contents{vars: s.Vars(), series: s, notes: slices.Concat(o.notes, s.Notes), warnings: slices.Concat(outside, s.Warnings)}
	if len(c.vars) == len(s.Fields) { // with times, the series finds the gaps itself
		c.warnings = append(c.warnings, o.warnings...)
	}
	c.spectral = o.isSpectral()
	return c, nil
}

// openHistory reads what an OpenFOAM function object wrote, over all restarts.
func openHistory(folder string, opts Options) (*contents, error) {
	histories, err := foam.ReadHistories(folder, opts.Variable)
	if err != nil {
		return nil, err
	}
	var tables []*table.Table
	var names, notes, warnings []string
	for _, h := range histories {
		t, err := table.Parse(string(h.Text), "point")
		if err != nil {
			return nil, fmt.Errorf("%s: %w", h.Name, err)
		}
		tables, names = append(tables, t), append(names, h.Name)
		notes, warnings = append(notes, h.Notes...), append(warnings, h.Warnings...)
	}
	t := tables[0]
	if len(tables) > 1 {
		t = table.Join(tables, names)
	}
	t.Notes, t.Warnings = append(t.Notes, notes...), append(t.Warnings, warnings...)
	return tableContents(t), nil
}
