package reduce

import (
	"math"
	"slices"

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

func (f *fields) read(dst []float64, first int) error {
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

// mask returns weights that are zero where the first snapshot has no value, as
// over land in an ocean field, and how many such points there are.
func (f *fields) mask(weights []float64) (masked []float64, count int, err error) {
	if weights != nil && len(weights) != f.dim {
		return nil, 0, input.Errorf("there are %d weights for snapshots of %d values: give one weight for each value", len(weights), f.dim)
	}
	first := make([]float64, f.dim)
	if err := f.read(first, 0); err != nil || !slices.ContainsFunc(first, math.IsNaN) {
		return weights, 0, err
	}
	masked = slices.Repeat([]float64{1}, f.dim)
	copy(masked, weights)
	for i, v := range first {
		if math.IsNaN(v) {
			masked[i], count = 0, count+1
		}
	}
	if count == f.dim {
		return nil, 0, input.Errorf("the first snapshot has no values: leave it out")
	}
	return masked, count, nil
}

// records returns the runs with coordinates, [rows][width], as their states.
func (f *fields) records(coordinates []float64, width int) (records []formats.Record) {
	for _, run := range f.runs {
		size := run.Rows * width
		records = append(records, formats.Record{Name: run.Name, Rows: run.Rows, Dim: width, States: coordinates[:size], Times: run.Times, Dt: run.Dt})
		coordinates = coordinates[size:]
	}
	return records
}
