package formats

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/deep-otd/dotd/data/formats/internal/clock"
	"github.com/deep-otd/dotd/data/formats/internal/foreign"
	"github.com/deep-otd/dotd/data/formats/internal/layout"
	"github.com/deep-otd/dotd/data/formats/internal/nd"
	"github.com/deep-otd/dotd/data/formats/internal/sequence"
)

// folder is the Values of an array with one file for each index of its first axis.
type folder struct {
	paths []string
	shape []int // of a snapshot
	opts  Options
}

// snapshot is an open file of a folder.
type snapshot struct {
	*contents
	plan   *layout.Plan
	shape  []int
	isText bool
}

// fileNames returns the files of a folder that are not hidden.
func fileNames(folder string) (names []string, err error) {
	entries, err := os.ReadDir(folder)
	if err != nil {
		return nil, fmt.Errorf("%w; check the folder's permissions", cause(err))
	}
	for _, entry := range entries {
		if err := foreign.ByMember(entry.Name()); err != nil {
			return nil, err
		}
		if !entry.IsDir() && !strings.HasPrefix(entry.Name(), ".") {
			names = append(names, entry.Name())
		}
	}
	return names, nil
}

func numbersJump(before string) string {
	return fmt.Sprintf("The numbers in the file names jump before %s; check that no snapshot is missing.", before)
}

func openFolder(path string, opts Options) (*contents, error) {
	names, err := fileNames(path)
	if err != nil {
		return nil, err
	}
	series, err := sequence.Find(names)
	if err != nil {
		return nil, err
	}
	f := &folder{opts: opts}
	for _, name := range series.Names {
		f.paths = append(f.paths, filepath.Join(path, name))
	}
	c := &contents{folder: true, notes: []string{fmt.Sprintf("files %s to %s", series.Names[0], series.Names[len(f.paths)-1])}}
	if err := f.survey(c); err != nil {
		return nil, err
	}
	if series.Gap != "" {
		c.warnings = append(c.warnings, numbersJump(series.Gap))
	}
	return c, c.addCompanions(path, series.Others)
}

// survey checks the header of every file, and gathers their times if they have any.
func (f *folder) survey(c *contents) error {
	states := &nd.Var{Single: true, Values: f}
	times := &nd.Var{Name: "time"}
	var values []float64
	for _, path := range f.paths {
		s, err := f.open(path)
		if err != nil {
			return err
		}
		if t, v := layout.Instant(s.vars); v != nil && (values == nil || v.Units == times.Units) {
			values, times.Units, times.Attributes = append(values, t), v.Units, v.Attributes
		} else if v != nil && slices.Contains([]string{"", "standard", "gregorian", "proleptic_gregorian"}, v.Attributes["calendar"]) {
			if t, ok := clock.Convert(t, v.Units, times.Units); ok {
				values = append(values, t)
			}
		}
		s.Close()
		f.shape, states.Single = s.shape, states.Single && newRun(path, s.plan).Single
		if s.isText {
			break // text has no header, so the rest are checked as they are read
		}
		c.columns = f.opts.request().Columns
	}
	states.Shape = append([]int{len(f.paths)}, f.shape...)
	states.Axes = make([]string, len(states.Shape)) // no column of a labelled array is time
	c.vars = []*nd.Var{states}
	if len(values) == len(f.paths) {
		times.Shape, times.Values = []int{len(values)}, nd.InMemory(values, len(values))
		c.vars = append(c.vars, times)
	}
	return nil
}

// addCompanions reads files such as times.npy and dt.txt, and notes the others.
func (c *contents) addCompanions(path string, names []string) error {
	var ignored []string
	for _, name := range names {
		stem := strings.TrimSuffix(name, filepath.Ext(name))
		if !slices.Contains([]string{"t", "time", "times", "dt"}, stem) || len(c.vars) > 1 && stem != "dt" && c.vars[1].Name == "time" {
			ignored = append(ignored, name)
			continue
		}
		records, err := Read(filepath.Join(path, name), Options{TimeColumn: "none"})
		if err != nil {
			return err
		}
		values := records[0].States
		c.vars = append(c.vars, &nd.Var{Name: stem, Shape: []int{len(values)}, Values: nd.InMemory(values, len(values))})
	}
	if ignored != nil {
		c.notes = append(c.notes, "not read: "+nd.Listed(ignored))
	}
	return nil
}

func (f *folder) open(path string) (*snapshot, error) {
	c, err := openContents(path, f.opts)
	if err != nil {
		return nil, err
	}
	s := &snapshot{contents: c, isText: len(c.vars) > 0 && c.vars[0].Columns != nil}
	s.plan, s.shape, err = layout.Snapshot(c.vars, f.opts.request())
	if err == nil && f.shape != nil && !slices.Equal(s.shape, f.shape) {
		err = fmt.Errorf("its shape is %s but that of %s is %s; write it again or move it out of the folder",
			nd.FormatShape(s.shape), filepath.Base(f.paths[0]), nd.FormatShape(f.shape))
	}
	if err != nil {
		c.Close()
		return nil, refuse(path, err)
	}
	return s, nil
}

func (f *folder) Read64(dst []float64, start, _ []int) error { return readFolder(f, dst, start[0]) }
func (f *folder) Read32(dst []float32, start, _ []int) error { return readFolder(f, dst, start[0]) }

// readFolder reads whole snapshots only, as an array with named axes is always read.
func readFolder[T nd.Float](f *folder, dst []T, first int) error {
	for row := range slices.Chunk(dst, nd.Size(f.shape)) {
		s, err := f.open(f.paths[first])
		if err != nil {
			return err
		}
		err = layout.ReadStates(s.plan, row, 0)
		s.Close()
		if err != nil {
			return refuse(f.paths[first], err)
		}
		first++
	}
	return nil
}
