package forcing

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"sort"
	"strings"

	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/kernels/dense"
)

// mostInputs bounds those of one file or variable. More are a field that was named by mistake.
const mostInputs = 32

// readInputs returns the inputs in a file, or in a variable beside each record, at all rows.
func (s *splitter) readInputs(name string) (names []string, values []float64, err error) {
	if _, err := os.Stat(name); err == nil {
		return s.readFile(name)
	}
	for from := 0; from < len(s.records); {
		path, rows := s.records[from].File, 0
		for ; from < len(s.records) && s.records[from].File == path; from++ {
			rows += s.records[from].Rows
		}
		own, err := s.readVariable(path, name, rows)
		if err != nil {
			return nil, nil, err
		}
		if names != nil && len(own) != rows*len(names) {
			return nil, nil, input.Errorf("%s has another number of inputs in %s than in the files before: give the same in all", name, path)
		}
		names = numbered(name, len(own)/rows)
		values = append(values, own...)
	}
	return names, values, nil
}

func numbered(name string, count int) (names []string) {
	if count == 1 {
		return []string{name}
	}
	for j := range count {
		names = append(names, fmt.Sprintf("%s[%d]", name, j+1))
	}
	return names
}

// stored returns a variable of a file, or nil if it has none of that name.
func stored(path, name string) (values []float64, shape []int, err error) {
	if path == "" {
		return nil, nil, nil
	}
	var failure error
	_ = formats.VisitVariables(path, func(all []formats.Variable) error { // a table has no variables
		if i := slices.IndexFunc(all, func(v formats.Variable) bool { return strings.TrimPrefix(v.Name, "/") == strings.TrimPrefix(name, "/") }); i >= 0 {
			shape = all[i].Shape
			values, failure = all[i].Read()
		}
		return nil
	})
	return values, shape, failure
}

// readVariable returns a variable with a row for each snapshot of a file.
func (s *splitter) readVariable(path, name string, rows int) ([]float64, error) {
	values, shape, err := stored(path, name)
	switch {
	case err != nil:
		return nil, err
	case values == nil:
		return nil, input.Errorf("the input %q is no column%s, variable or file: give the name of one, or a column's place among the values read", name, s.columnNames())
	case len(values)%rows != 0 || len(values) > mostInputs*rows:
		return nil, input.Errorf("%s in %s has the shape %v: give up to %d inputs for each of the %d snapshots, or a file with times of its own", name, path, shape, mostInputs, rows)
	case len(shape) == 2 && shape[0] != rows && shape[1] == rows:
		return transposed(values, rows), nil
	}
	return values, nil
}

func transposed(values []float64, width int) (rows []float64) {
	for n := range width {
		rows = append(rows, series.Columns(values, width, []int{n})...)
	}
	return rows
}

func (s *splitter) columnNames() string {
	if columns := s.records[0].Columns; len(columns) > 0 && len(columns) <= mostInputs {
		return " (" + strings.Join(columns, ", ") + ")"
	}
	return ""
}

// storedValues returns, for each record, the value of a variable in its file: one number, one for each run, or one that repeats.
func (s *splitter) storedValues(name string) (each []float64, err error) {
	for from := 0; from < len(s.records); {
		path, runs := s.records[from].File, 0
		for ; from < len(s.records) && s.records[from].File == path; from++ {
			runs++
		}
		values, _, err := stored(path, name)
		if err != nil {
			return nil, err
		}
		if len(values) != runs {
			values = slices.Repeat(slices.Compact(values), runs)
		}
		if len(values) != runs || !dense.Finite(values) {
			return nil, input.Errorf("the parameter %q is no column%s, nor a variable with one value for each run of %s: name one, or list the values as %[1]s=1,2,3",
				name, s.columnNames(), cmp.Or(path, "the record"))
		}
		each = append(each, values...)
	}
	return each, nil
}

// readFile reads inputs that have times of their own, or else a row for each snapshot.
// The file holds one series for all records, or one for each.
func (s *splitter) readFile(path string) (names []string, values []float64, err error) {
	given, err := formats.Read(path, formats.Options{})
	if err != nil {
		return nil, nil, err
	}
	first := given[0]
	if first.Dim > mostInputs || len(given) != 1 && len(given) != len(s.records) {
		return nil, nil, input.Errorf("%s holds %d series of %d values: give one series of up to %d inputs, or one for each of the %d runs", path, len(given), first.Dim, mostInputs, len(s.records))
	}
	for i, r := range s.records {
		own, err := s.align(given[min(i, len(given)-1)], r)
		if err != nil {
			return nil, nil, input.Errorf("the inputs in %s do not suit %s: %v", path, cmp.Or(r.Name, "the record"), err)
		}
		values = append(values, own...)
	}
	if names = first.Columns; len(names) != first.Dim {
		names = numbered(filepath.Base(path), first.Dim)
	}
	return names, values, nil
}

// align returns the inputs at the rows of r. They are NaN beyond their own times.
func (s *splitter) align(inputs, r formats.Record) ([]float64, error) {
	times, step := r.Times, cmp.Or(s.dt, r.Dt)
	untimed := inputs.Times == nil || times == nil && step == 0
	switch {
	case untimed && inputs.Rows != r.Rows:
		return nil, fmt.Errorf("they have %d rows for %d snapshots; give a row for each, or times in both files", inputs.Rows, r.Rows)
	case untimed || slices.Equal(inputs.Times, times) && inputs.Origin == r.Origin:
		return inputs.States, nil
	case inputs.Rows < 2 || !dense.Finite(inputs.Times) || !slices.IsSorted(inputs.Times) || len(slices.Compact(slices.Clone(inputs.Times))) < inputs.Rows:
		return nil, errors.New("their times do not rise; sort them, and give each time once")
	}
	values, covered := make([]float64, r.Rows*inputs.Dim), 0
	for n := range r.Rows {
		time := float64(n) * step
		if times != nil {
			time = times[n]
		}
		if interpolate(dense.Row(values, n, inputs.Dim), inputs, r.TimeOn(inputs, time)) {
			covered++
		}
	}
	if 2*covered < r.Rows {
		return nil, fmt.Errorf("their times, %g to %g, cover %d of its %d snapshots; give both the same clock", inputs.Times[0], inputs.Times[inputs.Rows-1], covered, r.Rows)
	}
	return values, nil
}

// interpolate writes the inputs at a time, and reports whether their times reach it.
func interpolate(dst []float64, inputs formats.Record, time float64) bool {
	const rounding = 1e-6 // of a step
	t := inputs.Times
	i := min(max(sort.SearchFloat64s(t, time)-1, 0), len(t)-2)
	fraction := (time - t[i]) / (t[i+1] - t[i])
	if !(fraction > -rounding && fraction < 1+rounding) {
		dense.Scale(dst, math.NaN())
		return false
	}
	from, weights := series.Between(t, i, fraction)
	series.Mix(dst, inputs.States[from*inputs.Dim:], weights)
	return true
}
