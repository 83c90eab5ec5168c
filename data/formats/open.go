package formats

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/deep-otd/dotd/data/formats/internal/clock"
	"github.com/deep-otd/dotd/data/formats/internal/foam"
	"github.com/deep-otd/dotd/data/formats/internal/hdf5"
	"github.com/deep-otd/dotd/data/formats/internal/layout"
	"github.com/deep-otd/dotd/data/formats/internal/nd"
	"github.com/deep-otd/dotd/data/formats/internal/nek"
	"github.com/deep-otd/dotd/data/formats/internal/sequence"
	"github.com/deep-otd/dotd/data/formats/internal/vtk"
	"github.com/deep-otd/dotd/data/formats/internal/xdmf"
	"github.com/deep-otd/dotd/data/formats/internal/zarr"
)

// Read loads the runs in a file or folder.
func Read(path string, opts Options) ([]Record, error) {
	source, err := Open(path, opts)
	if err != nil {
		return nil, err
	}
	defer source.Close()
	return source.load()
}

// Source is an open file or folder of snapshots.
type Source struct {
	Runs []*Run // at least one; they can be read until Close

	closer io.Closer
}

// Open finds the runs in a file or folder. It leaves the values on disk
// where the format allows, so they may be larger than memory.
func Open(path string, opts Options) (*Source, error) {
	c, err := openPath(path, opts)
	return sourceOf(path, c, err, opts)
}

// OpenAll opens several files or folders as one source, whose runs share a unit of time.
// A solver's files of one step each make one run.
func OpenAll(paths []string, opts Options) (*Source, error) {
	if len(paths) > 1 && areSteps(paths) {
		c, err := openSteps(paths, opts)
		return sourceOf(fmt.Sprintf("%s and %d more", paths[0], len(paths)-1), c, err, opts)
	}
	open := new(contents)
	all := &Source{closer: open}
	for _, path := range paths {
		source, err := Open(path, opts)
		if err != nil {
			return nil, errors.Join(err, all.Close())
		}
		all.Runs, open.closers = append(all.Runs, source.Runs...), append(open.closers, source)
	}
	if err := checkColumnOrder(all.Runs); err != nil {
		return nil, errors.Join(err, all.Close())
	}
	shareTimeUnit(all.Runs)
	doubtSteps(all.Runs)
	return all, nil
}

// openSteps takes each file for a step. Those of VTK and XDMF go by their numbers, since a shell puts 10 before 2.
func openSteps(paths []string, opts Options) (*contents, error) {
	var series sequence.Series
	if head := headOf(paths[0]); (vtk.Is(head) || xdmf.Is(head)) && !foam.AreSamples(paths) {
		var err error
		series, err = sequence.Order(paths)
		switch {
		case errors.Is(err, sequence.ErrSeveral):
			series.Doubt = err
		case err == nil && len(series.Others) == 0:
			paths = series.Names
		}
	}
	o, err := solverFiles(paths, opts.Variable)
	if err != nil {
		return nil, err
	}
	if series.Gap != "" {
		o.warnings = append(o.warnings, numbersJump(series.Gap))
	}
	c, err := o.contents(opts)
	if err != nil {
		return nil, cmp.Or(series.Doubt, err)
	}
	c.doubt = series.Doubt
	return c, nil
}

// checkColumnOrder refuses runs that have the same columns in another order, as they are joined by position.
func checkColumnOrder(runs []*Run) error {
	sorted := func(run *Run) []string { return slices.Sorted(slices.Values(run.Columns)) }
	for _, run := range runs {
		if first := runs[0]; !slices.Equal(run.Columns, first.Columns) && slices.Equal(sorted(run), sorted(first)) {
			return refuse(run.Name, fmt.Errorf("its columns are %s but those of %s are %s; put them in one order by naming them with --columns",
				nd.Listed(run.Columns), first.Name, nd.Listed(first.Columns)))
		}
	}
	return nil
}

// doubtSteps warns of runs whose steps are too far apart for one unit of time.
func doubtSteps(runs []*Run) {
	timed := slices.DeleteFunc(slices.Clone(runs), func(run *Run) bool { return run.Dt == 0 })
	if len(timed) < 2 {
		return
	}
	byStep := func(a, b *Run) int { return cmp.Compare(a.Dt, b.Dt) }
	short, long := slices.MinFunc(timed, byStep), slices.MaxFunc(timed, byStep)
	if long.Dt > layout.UnitsApart*short.Dt {
		long.Warnings = append(long.Warnings, fmt.Sprintf("%s has the step %g but %s has %g; check that their times have one unit.", long.Name, long.Dt, short.Name, short.Dt))
	}
}

// shareTimeUnit gives the runs that name their unit the longest among them.
func shareTimeUnit(runs []*Run) {
	longest := ""
	for _, run := range runs {
		if clock.SecondsIn(run.TimeUnit) > clock.SecondsIn(longest) {
			longest = run.TimeUnit
		}
	}
	for _, run := range runs {
		if own := clock.SecondsIn(run.TimeUnit); own > 0 && own != clock.SecondsIn(longest) {
			run.convertTimes(longest)
		}
	}
}

// sourceOf finds the runs in contents that opened without an error.
func sourceOf(path string, c *contents, err error, opts Options) (*Source, error) {
	if err != nil {
		return nil, refuse(path, err)
	}
	source, err := newSource(path, c, opts)
	if err != nil {
		c.Close()
		return nil, refuse(path, err)
	}
	return source, nil
}

func openPath(path string, opts Options) (*contents, error) {
	if store := zarr.At(path); store != nil {
		return zarrContents(store)
	}
	if o, err := findSolverOutput(path, opts.Variable); err != nil {
		return nil, err
	} else if o != nil {
		return o.contents(opts)
	}
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		if foam.IsHistory(path) {
			return openHistory(path, opts)
		}
		return openFolder(path, opts)
	}
	if nek.IsHistory(path, headOf(path)) {
		return openHistoryPoints(path)
	}
	return openContents(path, opts)
}

func newSource(path string, c *contents, opts Options) (*Source, error) {
	plans, err := c.plans(opts)
	if c.doubt != nil && (err != nil || !clock.Increases(plans[0].Times)) {
		return nil, c.doubt
	}
	if err = c.checkUnopened(plans, err, opts); err != nil {
		return nil, err
	}
	var factors []factor
	if opts.Weights, factors, err = splitWeights(opts.Weights); err != nil {
		return nil, err
	}
	source := &Source{closer: c}
	plans[0].Warnings = append(plans[0].Warnings, c.warnings...)
	for _, plan := range plans {
		placed, err := c.place(plan, opts)
		if err != nil {
			return nil, err
		}
		plan.Notes = append(plan.Notes, c.notes...)
		run := newRun(path, plan)
		run.Mesh, run.Weights = placed.result()
		run.balanced = placed.balanced
		if err := run.applyFactors(factors); err != nil {
			return nil, err
		}
		source.Runs = append(source.Runs, run)
	}
	return source, nil
}

// checkUnopened blames an array that is too new for libhdf5 if no other makes good states, and otherwise warns of it.
func (c *contents) checkUnopened(plans []*layout.Plan, err error, opts Options) error {
	i := slices.IndexFunc(c.vars, func(v *nd.Var) bool { return errors.Is(v.Unreadable, hdf5.ErrTooNew) })
	switch {
	case i < 0:
		return err
	case err != nil || opts.Variable == "" && plans[0].Dim == 1:
		return fmt.Errorf("%s: %w", cmp.Or(c.vars[i].Name, "/"), c.vars[i].Unreadable)
	}
	c.warnings = append(c.warnings, fmt.Sprintf("%s was passed over: %v.", c.vars[i].Name, c.vars[i].Unreadable))
	return nil
}

// set returns the arrays with what is asked of them.
func (c *contents) set(opts Options) *layout.Set {
	if c.joined != nil {
		return &layout.Set{Vars: c.vars, Request: *c.joined}
	}
	req := opts.request()
	req.MATLAB = c.matlab
	if c.series != nil {
		var names []string
		for _, v := range c.vars[:len(c.series.Fields)] {
			names = append(names, v.Name)
		}
		req.Variable, req.TimeAxis, req.Runs = strings.Join(names, ","), "first", "none"
	}
	return &layout.Set{Vars: c.vars, Request: req}
}

func (c *contents) adopt(set *layout.Set) {
	c.vars = set.Vars
	c.notes = append(c.notes, set.Notes...)
	c.warnings = append(c.warnings, set.Warnings...)
}

func (c *contents) plans(opts Options) ([]*layout.Plan, error) {
	set := c.set(opts)
	if err := set.Arrange(); err != nil {
		return nil, err
	}
	c.adopt(set)
	req := set.Request
	plans, err := layout.Plans(c.vars, req)
	if err != nil || c.withEmptyRows == nil || plans[0].Times != nil {
		return plans, err
	}
	// With no times to show a gap, an empty row must stay as a missing snapshot.
	req.TimeColumn = "none"
	c.notes = append(c.notes, "rows of empty cells are missing snapshots")
	return layout.Plans(append([]*nd.Var{c.withEmptyRows()}, c.vars[1:]...), req)
}

func (o Options) request() layout.Request {
	req := layout.Request{Variable: o.Variable, TimeColumn: o.TimeColumn, TimeAxis: o.TimeAxis, Runs: o.Runs, Dim: o.Dim}
	req.Aside = append(strings.Split(o.Coordinates, ","), o.Coordinates, o.Weights)
	if len(o.Columns) > 0 {
		req.Columns = o.Columns
	}
	return req
}

func (s *Source) load() ([]Record, error) {
	total := 0
	for _, run := range s.Runs {
		total += run.Rows * run.Dim
		if err := nd.FitsMemory(total); err != nil {
			return nil, refuse(run.Name, err)
		}
	}
	records := make([]Record, len(s.Runs))
	for i, run := range s.Runs {
		var err error
		if records[i], err = run.Load(); err != nil {
			return nil, err
		}
	}
	return records, nil
}

// Close releases the file.
func (s *Source) Close() error {
	if s.closer == nil {
		return nil
	}
	return s.closer.Close()
}
