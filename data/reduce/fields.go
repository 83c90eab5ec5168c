package reduce

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/data/pod"
)

// fields is all the runs as one sequence of snapshots.
type fields struct {
	runs      []*formats.Run
	rows, dim int
	shape     []int
	missing   []bool // for each row, or nil
}

// newFields refuses what it can before the snapshots are read, which may take hours.
func newFields(runs []*formats.Run, dt float64) (*fields, error) {
	if len(runs) == 0 {
		return nil, input.Errorf("there are no records: give at least one")
	}
	f := &fields{runs: runs, dim: runs[0].Dim, shape: runs[0].Shape}
	if len(f.shape) == 0 {
		f.shape = []int{f.dim}
	}
	for _, run := range runs {
		if run.Dim != f.dim {
			return nil, input.Errorf("%s has %d values to a snapshot but %s has %d: give records on one grid", run.Name, run.Dim, runs[0].Name, f.dim)
		}
		if run.Weights != nil && runs[0].Weights != nil && !floats.EqualFunc(run.Weights, runs[0].Weights, sameSize) {
			return nil, input.Errorf("the cells of %s are not those of %s: give records on one mesh", run.Name, runs[0].Name)
		}
		if dt == 0 && run.Dt == 0 && run.Times == nil {
			return nil, input.Errorf("the records give no time step: give dt, the time between snapshots (1 for exponents per snapshot)")
		}
		f.rows += run.Rows
	}
	if !(dt >= 0) || math.IsInf(dt, 0) {
		return nil, input.Errorf("dt is %v: give the positive time between snapshots", dt)
	}
	if f.rows < series.LeastSnapshots {
		return nil, input.Errorf("too few snapshots: there are %d; give at least %d, and thousands for a chaotic system", f.rows, series.LeastSnapshots)
	}
	return f, nil
}

// sameSize allows for thin cells whose corners are in single precision.
func sameSize(a, b float64) bool { return math.Abs(a-b) <= 0.01*a }

func (f *fields) read(dst []float64, first int) error {
	if err := f.readStored(dst, first); err != nil {
		return err
	}
	return f.standIn(dst, first)
}

func (f *fields) readStored(dst []float64, first int) error {
	for _, run := range f.runs {
		if count := min(run.Rows-first, len(dst)/f.dim); count > 0 {
			if err := run.Read64(dst[:count*f.dim], first); err != nil {
				return err
			}
			dst, first = dst[count*f.dim:], first+count
		}
		first -= run.Rows
		if len(dst) == 0 {
			break
		}
	}
	return nil
}

func (f *fields) snapshots() pod.Snapshots {
	return pod.Snapshots{Rows: f.rows, Dim: f.dim, Read: f.read}
}

// records returns the runs with coordinates, [rows][width], as their states.
func (f *fields) records(coordinates []float64, width int) (records []formats.Record) {
	if f.missing != nil {
		coordinates = slices.Clone(coordinates)
	}
	for row, missing := range f.missing {
		if missing {
			coordinates[row*width] = math.NaN()
		}
	}
	for _, run := range f.runs {
		size := run.Rows * width
		records = append(records, formats.Record{Name: run.Name, Rows: run.Rows, Dim: width, States: coordinates[:size], Times: run.Times, Dt: run.Dt})
		coordinates = coordinates[size:]
	}
	return records
}
