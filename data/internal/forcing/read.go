package forcing

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/kernels/dense"
)

// Elsewhere stands in Forcing.Columns for a value that is in no column of the records.
const Elsewhere = -1

// Request names the forcing, as data.Settings does.
type Request struct {
	Inputs    []string
	Parameter string
	Period    float64
	Dt        float64 // that the user gave, or 0
}

// Split returns the records without the columns that the request names, and the inputs at
// all their rows, or nil if there are none. A record without States has no columns to name.
// The phase is left to SetPhases, since the times may yet be mended.
func Split(records []formats.Record, asked Request) ([]formats.Record, *series.Inputs, error) {
	s := splitter{records: records, dt: asked.Dt, forcing: series.Forcing{Period: asked.Period}}
	for _, name := range asked.Inputs {
		if err := s.addInput(name); err != nil {
			return nil, nil, err
		}
	}
	if asked.Parameter != "" {
		if err := s.addParameter(asked.Parameter); err != nil {
			return nil, nil, err
		}
	}
	if s.forcing.Dim() == 0 {
		return records, nil, nil
	}
	free, err := s.withoutColumns()
	return free, s.inputs(), err
}

// SetPhases gives the inputs of s the phase at each of its snapshots.
func SetPhases(s *series.Series) {
	for n := range s.Len() {
		s.Forcing().SetPhase(s.Input(n), s.Clock(n))
	}
}

type splitter struct {
	records []formats.Record
	dt      float64
	forcing series.Forcing
	values  [][]float64 // of each input and of the parameter, at all rows
}

func (s *splitter) add(column int, values []float64) {
	s.forcing.Columns = append(s.forcing.Columns, column)
	s.values = append(s.values, values)
}

// column returns the place of the column of that name or number, or Elsewhere.
func (s *splitter) column(name string) int {
	first := s.records[0]
	j := slices.Index(first.Columns, name)
	if number, err := strconv.Atoi(name); j < 0 && err == nil && number <= first.Dim {
		j = number - 1
	}
	if j < 0 || first.States == nil {
		return Elsewhere
	}
	return j
}

// takeColumn returns the name under which it has added column j.
func (s *splitter) takeColumn(j int) (string, error) {
	name := ColumnName(s.records[0], j)
	if slices.Contains(s.forcing.Columns, j) {
		return "", input.Errorf("the column %s is named twice among the inputs and the parameter: name it once", name)
	}
	var values []float64
	for _, r := range s.records {
		values = append(values, series.Columns(r.States, r.Dim, []int{j})...)
	}
	s.add(j, values)
	return name, nil
}

// ColumnName returns what names column j of a record in a Request.
func ColumnName(r formats.Record, j int) string {
	if j < len(r.Columns) && r.Columns[j] != "" && slices.Index(r.Columns, r.Columns[j]) == j {
		return r.Columns[j]
	}
	return strconv.Itoa(j + 1)
}

func (s *splitter) addInput(name string) error {
	if j := s.column(name); j != Elsewhere {
		name, err := s.takeColumn(j)
		s.forcing.Inputs = append(s.forcing.Inputs, name)
		return err
	}
	names, values, err := s.readInputs(name)
	if err != nil {
		return err
	}
	s.forcing.Inputs = append(s.forcing.Inputs, names...)
	for j := range names {
		s.add(Elsewhere, series.Columns(values, len(names), []int{j}))
	}
	return nil
}

func (s *splitter) addParameter(asked string) (err error) {
	name, list, listed := strings.Cut(asked, "=")
	s.forcing.Parameter = name
	if j := s.column(asked); j != Elsewhere {
		if s.forcing.Parameter, err = s.takeColumn(j); err != nil {
			return err
		}
		return s.checkSteady()
	}
	var each []float64
	if listed {
		each, err = s.listedValues(name, list)
	} else {
		each, err = s.storedValues(name)
	}
	if err != nil {
		return err
	}
	var values []float64
	for i, r := range s.records {
		values = append(values, slices.Repeat(each[i:i+1], r.Rows)...)
	}
	s.add(Elsewhere, values)
	return nil
}

// checkSteady refuses a parameter that changes too often to be constant in each run.
func (s *splitter) checkSteady() error {
	const shortestRun = 10 // rows, on average
	values := slices.DeleteFunc(slices.Clone(s.values[len(s.values)-1]), math.IsNaN)
	if changes := len(slices.Compact(slices.Clone(values))) - 1; changes*shortestRun > len(values) {
		return input.Errorf("the parameter %s changes %d times in %d rows, so it is not constant in each run: name it with --inputs instead",
			s.forcing.Parameter, changes, len(values))
	}
	return nil
}

func (s *splitter) listedValues(name, list string) (values []float64, err error) {
	for text := range strings.SplitSeq(list, ",") {
		value, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
		if err != nil || name == "" || !dense.Finite([]float64{value}) {
			return nil, input.Errorf("%q is no name with values of a parameter: write it as Re=40,50,60", name+"="+list)
		}
		values = append(values, value)
	}
	if len(values) == 1 {
		values = slices.Repeat(values, len(s.records))
	}
	if len(values) != len(s.records) {
		return nil, input.Errorf("the parameter %s has %d values for %d runs: give one for each, in the order of the files", name, len(values), len(s.records))
	}
	return values, nil
}

// withoutColumns returns the records without the columns that were taken. A row whose inputs are missing is missing.
func (s *splitter) withoutColumns() ([]formats.Record, error) {
	first := s.records[0]
	free := slices.DeleteFunc(series.Rows(series.Segment{To: first.Dim}), func(j int) bool { return slices.Contains(s.forcing.Columns, j) })
	if len(free) == first.Dim {
		return s.records, nil
	}
	if len(free) == 0 {
		return nil, input.Errorf("every column is an input or the parameter, so no state is left: name fewer of them")
	}
	records := slices.Clone(s.records)
	for i := range records {
		r := &records[i]
		if r.Field != nil || r.Jacobian != nil || r.ReadJacobian != nil {
			return nil, input.Errorf("%s gives F or L for all its columns, so none of them can be an input: give the inputs as a variable or a file of their own", r.Name)
		}
		r.States = series.Columns(r.States, r.Dim, free)
		if len(r.Columns) == r.Dim {
			r.Columns = series.Gather(r.Columns, 1, free)
		}
		r.Dim, r.Shape = len(free), nil
	}
	return records, nil
}

func (s *splitter) inputs() *series.Inputs {
	rows, dim := 0, s.forcing.Dim()
	for _, r := range s.records {
		rows += r.Rows
	}
	inputs := &series.Inputs{Forcing: s.forcing, Values: make([]float64, rows*dim)}
	for j, values := range s.values {
		for n, v := range values {
			inputs.Values[n*dim+j] = v
		}
	}
	return inputs
}

// FindParameter returns the name of the one column that is constant in each run and differs between runs, or "".
func FindParameter(records []formats.Record) (name string) {
	first := records[0]
	if first.Dim < 2 || first.Field != nil || first.Jacobian != nil || first.ReadJacobian != nil {
		return ""
	}
	for j := range first.Dim {
		if !differsOnlyBetweenRuns(records, j) {
			continue
		}
		if name != "" {
			return ""
		}
		name = ColumnName(first, j)
	}
	return name
}

func differsOnlyBetweenRuns(records []formats.Record, j int) (differs bool) {
	last := math.NaN()
	for _, r := range records {
		begins := true
		for n := range r.Rows {
			begins = begins || r.Times != nil && r.Times[n] < r.Times[n-1]
			value := r.States[n*r.Dim+j]
			if math.IsNaN(value) {
				continue
			}
			changes := value != last && !math.IsNaN(last)
			if changes && !begins {
				return false
			}
			differs = differs || changes
			last, begins = value, false
		}
	}
	return differs
}
