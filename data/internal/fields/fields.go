// Package fields streams snapshots that are too large to hold, and decomposes them into POD modes.
package fields

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/pod"
	"github.com/deep-otd/dotd/data/internal/series"
)

// Fields is all the runs as one sequence of snapshots.
type Fields struct {
	Runs      []*formats.Run
	Rows, Dim int
	Shape     []int         // the axes of a snapshot
	Mesh      *formats.Mesh // where its values lie, or nil
	patches   [][]patch     // for each row, or nil
	missing   []bool        // for each row, or nil
}

// New refuses what it can before the snapshots are read, which may take hours.
func New(runs []*formats.Run, dt float64) (*Fields, error) {
	return AtLeast(series.LeastSnapshots, runs, dt)
}

// AtLeast is New for a use that needs another number of snapshots than a fit.
func AtLeast(least int, runs []*formats.Run, dt float64) (*Fields, error) {
	if len(runs) == 0 {
		return nil, input.Errorf("there are no records: give at least one")
	}
	f := &Fields{Runs: runs, Dim: runs[0].Dim, Shape: runs[0].Shape, Mesh: runs[0].Mesh}
	if len(f.Shape) == 0 {
		f.Shape = []int{f.Dim}
	}
	for _, run := range runs {
		if run.Dim != f.Dim {
			return nil, input.Errorf("%s has %d values to a snapshot but %s has %d: give records on one grid", run.Name, run.Dim, runs[0].Name, f.Dim)
		}
		if run.Weights != nil && runs[0].Weights != nil && !floats.EqualFunc(run.Weights, runs[0].Weights, sameSize) {
			return nil, input.Errorf("the cells of %s are not those of %s: give records on one mesh", run.Name, runs[0].Name)
		}
		if dt == 0 && run.Dt == 0 && run.Times == nil {
			return nil, input.Errorf("the records give no time step: give dt, the time between snapshots (1 for exponents per snapshot)")
		}
		f.Rows += run.Rows
	}
	if f.Rows < least {
		return nil, input.Errorf("too few snapshots: there are %d; give at least %d, and thousands for a chaotic system", f.Rows, least)
	}
	return f, nil
}

// sameSize allows for thin cells whose corners are in single precision.
func sameSize(a, b float64) bool { return math.Abs(a-b) <= 0.01*a }

// Read fills dst with snapshots, from number first on. Several goroutines may call it.
func (f *Fields) Read(dst []float64, first int) error {
	if err := f.readStored(dst, first); err != nil {
		return err
	}
	f.applyPatches(dst, first)
	return f.standIn(dst, first)
}

func (f *Fields) readStored(dst []float64, first int) error {
	for _, run := range f.Runs {
		if count := min(run.Rows-first, len(dst)/f.Dim); count > 0 {
			if err := run.Read64(dst[:count*f.Dim], first); err != nil {
				return err
			}
			dst, first = dst[count*f.Dim:], first+count
		}
		first -= run.Rows
		if len(dst) == 0 {
			break
		}
	}
	return nil
}

func (f *Fields) snapshots() pod.Snapshots {
	return pod.Snapshots{Rows: f.Rows, Dim: f.Dim, Read: f.Read}
}

// Records returns the runs with coordinates, [rows][width], as their states.
func (f *Fields) Records(coordinates []float64, width int) (records []formats.Record) {
	if f.missing != nil {
		coordinates = slices.Clone(coordinates)
	}
	for row, missing := range f.missing {
		if missing {
			coordinates[row*width] = math.NaN()
		}
	}
	for _, run := range f.Runs {
		size := run.Rows * width
		records = append(records, formats.Record{Name: run.Name, Rows: run.Rows, Dim: width, States: coordinates[:size], Times: run.Times, Dt: run.Dt, Origin: run.Origin})
		coordinates = coordinates[size:]
	}
	return records
}
