package formats

import (
	"errors"
	"fmt"
	"io"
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
	"github.com/deep-otd/dotd/data/formats/internal/xdmf"
)

// solverOutput is a flow solver's files, and what is to be said of them.
type solverOutput struct {
	steps.Output
	notes    []string
	warnings []string // stand only if the steps have no times
	cautions []string // stand in any case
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
// The fields, if any are named, tell apart series on several meshes.
func findSolverOutput(path, fields string) (*solverOutput, error) {
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return nil, nil
	case info.IsDir() && foam.IsCase(path):
		c, err := foam.Open(path)
		if err != nil {
			return nil, err
		}
		return &solverOutput{Output: c, notes: c.Notes, cautions: c.Warnings}, nil
	case info.IsDir():
		return solverFolder(path, fields)
	case info.Size() == 0 && foam.IsCase(filepath.Dir(path)) && strings.HasSuffix(strings.ToLower(path), "foam"): // as ParaView opens a case
		return findSolverOutput(filepath.Dir(path), fields)
	}
	head := headOf(path)
	if description := nek.Described(head); description != nil {
		return describedFiles(filepath.Dir(path), description)
	}
	if foam.IsFile(head) {
		return nil, fmt.Errorf("it is one file of an OpenFOAM case; give the case folder, and pick fields as in --variable %s", strings.TrimSuffix(filepath.Base(path), ".gz"))
	}
	return solverFiles([]string{path}, fields)
}

// areSteps reports whether several files are the steps of one run.
func areSteps(paths []string) bool {
	head := headOf(paths[0])
	return nek.Is(head) || vtk.Is(head) && !vtk.IsCollection(head) || xdmf.Is(head) && xdmf.IsOneStep(paths[0]) || foam.AreSamples(paths)
}

// solverFiles takes each file for a step, or returns nil if the first is not a solver's.
func solverFiles(paths []string, fields string) (o *solverOutput, err error) {
	o = new(solverOutput)
	switch head := headOf(paths[0]); {
	case foam.AreSamples(paths):
		o.Output, err = foam.OpenSamples(paths)
	case vtk.Is(head):
		o.Output, err = vtk.Open(paths)
	case nek.Is(head):
		o.Output, err = nek.Open(paths)
	case xdmf.Is(head):
		series, err := xdmf.Open(paths, fields)
		if err != nil {
			return nil, err
		}
		o.Output, o.cautions = series, series.Warnings
	default:
		return nil, nil
	}
	return o, err
}

// describedFiles opens those that a .nek5000 file describes.
func describedFiles(folder string, description *nek.Description) (*solverOutput, error) {
	names, err := fileNames(folder)
	if err != nil {
		return nil, err
	}
	paths := description.Among(folder, names)
	if paths == nil {
		return nil, fmt.Errorf("no field file such as %s0.f00001 is beside it; copy them there", description.Prefix)
	}
	return solverFiles(paths, "")
}

func within(folder string, names []string) (paths []string) {
	for _, name := range names {
		paths = append(paths, filepath.Join(folder, name))
	}
	return paths
}

const (
	listExtensions = ".pvd .series"
	xdmfExtensions = ".xdmf .xmf"
)

// seriesExtensions are those of files that list a series or hold its steps, the most complete first.
var seriesExtensions = []string{listExtensions, ".vtm .vtmb", ".pvtu .pvti .pvtr .pvts .pvtp", ".vtu .vti .vtr .vts .vtk", ".vtp", xdmfExtensions}

// solverFolder reads Nek5000's field files, a series of VTK or XDMF, or OpenFOAM's samples in time folders.
func solverFolder(folder, fields string) (*solverOutput, error) {
	names, err := fileNames(folder)
	if err != nil {
		return nil, err
	}
	if found := slices.DeleteFunc(slices.Clone(names), func(name string) bool { return !nek.IsName(name) }); len(found) > 0 {
		return solverFiles(within(folder, found), fields)
	}
	for _, extensions := range seriesExtensions {
		found := slices.DeleteFunc(slices.Clone(names), func(name string) bool {
			return !slices.Contains(strings.Fields(extensions), filepath.Ext(strings.TrimSuffix(name, ".gz")))
		})
		switch {
		case len(found) == 0 || len(found) == 1 && isBesideArrays(extensions, names):
			continue
		case len(found) == 1:
			if o, err := solverFiles(within(folder, found), fields); err != nil || o != nil && !o.namesNoFile() {
				return o, err
			}
			continue
		}
		series, err := sequence.Find(found)
		if extensions == listExtensions || extensions == xdmfExtensions && err != nil {
			return nil, fmt.Errorf("the folder has the series %s; name one of them", nd.Listed(found))
		} else if err != nil {
			return nil, err
		}
		o, err := solverFiles(within(folder, series.Names), fields)
		if o != nil && series.Gap != "" {
			o.warnings = []string{numbersJump(series.Gap)}
		}
		return o, err
	}
	if paths := foam.SamplesIn(folder); paths != nil {
		samples, err := foam.OpenSamples(paths)
		return &solverOutput{Output: samples}, err
	}
	return nil, nil
}

// isBesideArrays reports whether a lone file of some extensions only goes with the numbered arrays of its folder.
func isBesideArrays(extensions string, names []string) bool {
	if extensions == xdmfExtensions {
		series, err := sequence.Find(names)
		return err == nil && len(series.Names) > 1 && slices.Contains([]string{".h5", ".hdf5", ".hdf", ".nc", ".npy"}, filepath.Ext(series.Names[0]))
	}
	return extensions != listExtensions && len(names) > 2
}

// Close releases the files that the output holds open.
func (o *solverOutput) Close() error {
	if closer, ok := o.Output.(io.Closer); ok {
		return closer.Close()
	}
	return nil
}

// outsideWarning names the files that were opened outside the output's folder, if any were.
func (o *solverOutput) outsideWarning() []string {
	links, ok := o.Output.(interface{ Outside() []string })
	if !ok || links.Outside() == nil {
		return nil
	}
	return []string{"It names files outside its folder, which were opened: " + nd.Listed(links.Outside()) + "."}
}

// contents picks the fields, and returns them as arrays.
func (o *solverOutput) contents(opts Options) (*contents, error) {
	s, err := steps.Open(o, opts.Variable)
	outside := o.outsideWarning()
	if err != nil && outside != nil {
		err = errors.Join(err, errors.New(outside[0]))
	}
	if err != nil {
		return nil, errors.Join(err, o.Close())
	}
	c := &contents{vars: s.Vars(), series: s, output: o, closers: []io.Closer{o}}
	c.notes = slices.Concat(o.notes, s.Notes)
	c.warnings = slices.Concat(outside, o.cautions, s.Warnings)
	if len(c.vars) == len(s.Fields) { // with times, the series finds the gaps itself
		c.warnings = append(c.warnings, o.warnings...)
	}
	return c, nil
}

// openHistoryPoints reads a .his file of Nek5000.
func openHistoryPoints(path string) (*contents, error) {
	content, err := steps.ReadWhole(path)
	if err != nil {
		return nil, err
	}
	h, err := nek.ParseHistory(content)
	if err != nil {
		return nil, err
	}
	t, err := table.Parse(string(h.Text), "point")
	if err != nil {
		return nil, err
	}
	t.Notes = append(t.Notes, h.Notes...)
	t.Warnings = append(t.Warnings, h.Warnings...)
	return tableContents(t), nil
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
