package series

import "github.com/deep-otd/dotd/kernels/dense"

// Inputs are known values that act on the state and are not perturbed.
type Inputs struct {
	Dim    int
	Values []float64 // [rows read][Dim], at the rows that Series.Index names
}

// InputDim is the number of inputs at each snapshot.
func (s *Series) InputDim() int {
	if s.Inputs == nil {
		return 0
	}
	return s.Inputs.Dim
}

// Input returns the inputs at snapshot n.
func (s *Series) Input(n int) []float64 {
	if s.Inputs == nil {
		return nil
	}
	return dense.Row(s.Inputs.Values, s.Index[n], s.Inputs.Dim)
}

// WithInputs returns the rows of states, which are those of g, each followed by its inputs.
func (s *Series) WithInputs(states []float64, g Segment) []float64 {
	if s.Inputs == nil {
		return states
	}
	width := len(states) / g.Len()
	rows := make([]float64, 0, len(states)+g.Len()*s.Inputs.Dim)
	for n := g.From; n < g.To; n++ {
		rows = append(rows, dense.Row(states, n-g.From, width)...)
		rows = append(rows, s.Input(n)...)
	}
	return rows
}
