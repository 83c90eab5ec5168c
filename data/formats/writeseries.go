package formats

import (
	"context"
	"fmt"
	"iter"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"github.com/deep-otd/dotd/data/formats/internal/nd"
	"github.com/deep-otd/dotd/data/input"
)

// CheckSeries refuses what [WriteSeries] would refuse of a path and records, before the arrays are made.
func CheckSeries(path string, records []Record) error {
	switch extension := strings.ToLower(filepath.Ext(path)); {
	case len(records) == 0:
		return input.Errorf("cannot write %s for no records: give at least one", path)
	case records[0].Weights != nil && len(records[0].Weights) != records[0].Dim || records[0].Mesh.HasPoints() && records[0].Mesh.dim() != records[0].Dim:
		return input.Errorf("the mesh or the weights of %s do not fit its %d values: give those that it was read with", records[0].Name, records[0].Dim)
	case extension == ".nc":
		return nil
	case extension != ".pvd":
		return input.Errorf("dotd cannot write a series as %s: end the name in .pvd or .nc", extension)
	case !records[0].Mesh.HasPoints():
		return input.Errorf("cannot write %s, as %s has no mesh: give one with --coordinates, or write a .npz or .nc file", path, records[0].Name)
	}
	return checkStepFolder(path)
}

// WriteSeries writes arrays that belong to some rows of records, counted through all of them,
// on the records' mesh and at their times. The name ends in .pvd for ParaView, or in .nc for NetCDF.
//
// Each array has a first axis for the rows. One of the shape [rows, r, Dim] is r fields, named as
// mode1, mode2, … are after "modes"; one of [rows, Dim] on a mesh is one. Any other is numbers
// of the whole snapshot. Blocks are drawn on as they are written, so memory does not grow with the rows.
func WriteSeries(path string, records []Record, rows []int64, arrays ...Array) error {
	return WriteSeriesContext(context.Background(), path, records, rows, arrays...)
}

// WriteSeriesContext is [WriteSeries], but stops when ctx ends, and then leaves what was at path as it was.
func WriteSeriesContext(ctx context.Context, path string, records []Record, rows []int64, arrays ...Array) error {
	if err := CheckSeries(path, records); err != nil {
		return err
	}
	if err := checkNames(arrays); err != nil {
		return err
	}
	s := &series{Record: records[0], rows: rows, records: records, stopped: ctx.Err}
	for _, a := range arrays {
		if _, _, err := a.encoder(); err != nil || len(a.Shape) == 0 || a.Shape[0] != len(rows) || nd.Size(a.Shape) == 0 {
			return fmt.Errorf("array %q of the shape %v has no values for each of %d rows", a.Name, a.Shape, len(rows))
		}
		next, stop := iter.Pull2(a.rows)
		defer stop()
		s.next = append(s.next, next)
		s.add(a)
	}
	if strings.EqualFold(filepath.Ext(path), ".nc") {
		return s.writeNetCDF(path)
	}
	return s.writeParaView(path)
}

// series is arrays that are being written, row by row.
type series struct {
	Record
	records []Record
	rows    []int64
	items   []item
	stopped func() error
	next    []func() ([]float64, error, bool) //nolint:staticcheck // as iter.Pull2 returns it
}

// item is a field, or the numbers of an array, within the row of one of the arrays.
type item struct {
	name        string
	array, from int
	shape       []int // nil for a field
}

func (s *series) add(a Array) {
	switch shape, array := a.Shape[1:], len(s.next)-1; {
	case len(shape) == 2 && shape[1] == s.Dim:
		for k := range shape[0] {
			s.items = append(s.items, item{fmt.Sprint(strings.TrimSuffix(a.Name, "s"), k+1), array, k * s.Dim, nil})
		}
	case len(shape) == 1 && shape[0] == s.Dim && s.Mesh.HasPoints():
		s.items = append(s.items, item{a.Name, array, 0, nil})
	default:
		s.items = append(s.items, item{a.Name, array, 0, append([]int{}, shape...)})
	}
}

// nextRow returns the values of each item. They last until the next call.
func (s *series) nextRow() ([][]float64, error) {
	if err := s.stopped(); err != nil {
		return nil, err
	}
	rows, values := make([][]float64, len(s.next)), make([][]float64, len(s.items))
	for i, next := range s.next {
		row, err, _ := next()
		if rows[i] = row; err != nil {
			return nil, err
		}
	}
	for i, it := range s.items {
		if values[i] = rows[it.array]; it.shape == nil {
			values[i] = values[i][it.from:][:s.Dim]
		}
	}
	return values, nil
}

// rows yields the values at each index of the first axis, and then an error.
func (a Array) rows(yield func([]float64, error) bool) {
	row, stopped := make([]float64, 0, nd.Size(a.Shape[1:])), fmt.Errorf("array %q has fewer values than its shape %v", a.Name, a.Shape)
	write := func(part []float64) error {
		for len(part) > 0 {
			n := min(len(part), cap(row)-len(row))
			if row, part = append(row, part[:n]...), part[n:]; len(row) < cap(row) {
				break
			}
			if !yield(row, nil) {
				yield = func([]float64, error) bool { return false }
				return stopped
			}
			row = row[:0]
		}
		return nil
	}
	var err error
	switch data := a.Data.(type) {
	case Blocks[float64]:
		err = data(write)
	case Blocks[float32]:
		err = data(func(part []float32) error { return write(converted[float64](part)) })
	case Blocks[int64]:
		err = data(func(part []int64) error { return write(converted[float64](part)) })
	default:
		err = write(a.Float64s())
	}
	if err == nil {
		err = stopped
	}
	yield(nil, err)
}

// times returns those of the rows, or nil unless they rise.
func (s *series) times(of func(Record) []float64) []float64 {
	var all, times []float64
	for _, r := range s.records {
		all = append(all, of(r)...)
		if len(of(r)) != r.Rows {
			return nil
		}
	}
	last := math.Inf(-1)
	for _, row := range s.rows {
		if row < 0 || int(row) >= len(all) || !(all[row] > last) {
			return nil
		}
		times, last = append(times, all[row]), all[row]
	}
	return times
}

// ownTimes returns the times of the rows, or their numbers where those give no order.
func (s *series) ownTimes() (times []float64, timed bool) {
	times = s.times(func(r Record) []float64 {
		evenly := slices.Clone(r.Times)
		for row := 0; r.Times == nil && row < r.Rows; row++ {
			evenly = append(evenly, float64(row)*r.Dt)
		}
		return evenly
	})
	if times == nil {
		return converted[float64](s.rows), false
	}
	return times, true
}
