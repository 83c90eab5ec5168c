package series

import (
	"math"
	"slices"
	"sort"

	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/kernels/dense"
)

// Forcing is data.Forcing. The two convert, so they must have the same fields in the same order.
type Forcing struct {
	Inputs    []string
	Parameter string
	Period    float64
	Columns   []int
}

// Dim counts the values that end a state: the known inputs, the parameter, and the cosine and sine of the phase.
func (f Forcing) Dim() int {
	dim := len(f.Inputs)
	if f.Parameter != "" {
		dim++
	}
	if f.Period > 0 {
		dim += 2
	}
	return dim
}

// SetPhase writes the phase at a time to the end of a row of inputs, if there is a period.
func (f Forcing) SetPhase(row []float64, time float64) {
	if f.Period > 0 {
		row[len(row)-1], row[len(row)-2] = math.Sincos(2 * math.Pi * math.Mod(time, f.Period) / f.Period)
	}
}

// Inputs are known values that act on the state and are not perturbed.
type Inputs struct {
	Forcing
	Values []float64 // [rows read][Dim()], at the rows that Series.Index names
}

// Forcing says what the inputs are. It is zero if there are none.
func (s *Series) Forcing() Forcing {
	if s.Inputs == nil {
		return Forcing{}
	}
	return s.Inputs.Forcing
}

// InputDim is the number of inputs at each snapshot.
func (s *Series) InputDim() int { return s.Forcing().Dim() }

// Driven reports whether the law depends on time, so that it has no zero exponent of its own.
func (s *Series) Driven() bool { return s.Forcing().Inputs != nil || s.Forcing().Period > 0 }

// Input returns the inputs at snapshot n.
func (s *Series) Input(n int) []float64 {
	if s.Inputs == nil {
		return nil
	}
	return dense.Row(s.Inputs.Values, s.Index[n], s.Inputs.Dim())
}

// InputSeries returns the inputs as the states of a series.
func (s *Series) InputSeries() *Series {
	return s.WithStates(Gather(s.Inputs.Values, s.Inputs.Dim(), s.Index))
}

// WithInputs returns the rows of states, which are those of g, each followed by its inputs.
func (s *Series) WithInputs(states []float64, g Segment) []float64 {
	if s.Inputs == nil {
		return states
	}
	return Beside(states, Gather(s.Inputs.Values, s.Inputs.Dim(), s.Index[g.From:g.To]), g.Len())
}

// Beside joins two tables of n rows side by side.
func Beside(left, right []float64, n int) []float64 {
	rows := make([]float64, 0, len(left)+len(right))
	for i := range n {
		rows = append(rows, dense.Row(left, i, len(left)/n)...)
		rows = append(rows, dense.Row(right, i, len(right)/n)...)
	}
	return rows
}

// Parameter returns its value at snapshot n. There must be one.
func (s *Series) Parameter(n int) float64 { return s.Input(n)[len(s.Inputs.Inputs)] }

// ParameterValues lists those of the runs, in rising order. It is nil without a parameter.
func (s *Series) ParameterValues() (values []float64) {
	if s.Forcing().Parameter == "" {
		return nil
	}
	for _, g := range s.Segments {
		values = append(values, s.Parameter(g.From))
	}
	slices.Sort(values)
	return slices.Compact(values)
}

// CutAtParameter starts a new run wherever the parameter changes.
func (s *Series) CutAtParameter() {
	var pieces []Segment
	cuts := 0
	for _, g := range s.Segments {
		from := g.From
		for n := g.From; n < g.To; n++ {
			if n == 0 || s.Parameter(n) == s.Parameter(n-1) {
				continue
			}
			if n > from {
				pieces = append(pieces, s.segment(from, n, g.Run+cuts))
			}
			from = n
			cuts++
		}
		if from > g.From {
			g = s.segment(from, g.To, g.Run)
		}
		g.Run += cuts
		pieces = append(pieces, g)
	}
	s.Segments = pieces
}

// KeepOnly leaves out the other snapshots, as rows with a missing value.
func (s *Series) KeepOnly(complete func(n int) bool) {
	var pieces []Segment
	missing := 0
	for _, g := range s.Segments {
		from := g.From
		for n := g.From; n <= g.To; n++ {
			if n < g.To && complete(n) {
				continue
			}
			if n > from {
				pieces = append(pieces, s.segment(from, n, g.Run))
			}
			if n < g.To {
				missing++
			}
			from = n + 1
		}
	}
	if missing > 0 {
		s.keep(pieces)
		s.count(note.MissingRows, missing)
	}
}

// InColumns lists the places of the inputs that were columns of a table.
func (f Forcing) InColumns() []int {
	return slices.DeleteFunc(slices.Clone(f.Columns), func(j int) bool { return j < 0 })
}

// Origin is what is added to the times of a record, whose first row is Row, to put all records on one clock.
type Origin struct {
	Row  int
	Time float64
}

// Clock returns the time of snapshot n on the clock that all records share.
func (s *Series) Clock(n int) float64 {
	later := sort.Search(len(s.Origins), func(i int) bool { return s.Origins[i].Row > s.Index[n] })
	if later == 0 {
		return s.Times[n]
	}
	return s.Times[n] + s.Origins[later-1].Time
}
