package data

import (
	"strconv"

	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/kernels/dense"
)

// Embedding turns a series of observations y into states: the state at row n is
// (yₙ, yₙ₋Delay, …), Copies rows in all. The zero value leaves rows as they are.
type Embedding struct {
	Copies int `json:"copies" toml:"copies"`
	Delay  int `json:"delay" toml:"delay"`
	// Angles has bit j set if column j is an angle, which a state holds between −π and π.
	Angles int64 `json:"angles,omitempty" toml:"angles,omitzero"`
}

// Span is the number of rows at the start of a series that yield no state.
func (e Embedding) Span() int { return max(e.Copies-1, 0) * e.Delay }

// States embeds observed rows, [n][width], which must be sampled at the step of the
// record that the Embedding was chosen for. State i belongs to row i + Span.
func (e Embedding) States(observed []float64, width int) ([]float64, error) {
	if width < 1 || len(observed)%width != 0 {
		return nil, input.Errorf("%d values do not make rows of %d: give whole rows", len(observed), width)
	}
	observed = series.Angles(e.Angles).Wrapped(observed, width)
	if e.Copies <= 1 {
		return observed, nil
	}
	rows := len(observed) / width
	if e.Delay < 1 || e.Delay >= rows || e.Copies > rows || rows <= e.Span() {
		return nil, input.Errorf("%d rows make no state of %d copies, %d rows apart: give a longer series", rows, e.Copies, e.Delay)
	}
	states := make([]float64, 0, (rows-e.Span())*width*e.Copies)
	for n := e.Span(); n < rows; n++ {
		for c := range e.Copies {
			states = append(states, dense.Row(observed, n-c*e.Delay, width)...)
		}
	}
	return states, nil
}

// AngleColumns returns the value of Settings.Angles that gives e's angles.
func (e Embedding) AngleColumns() (numbers []string) {
	if e.Angles == 0 {
		return []string{"none"}
	}
	for j := range series.MostAngles {
		if series.Angles(e.Angles).Has(j) {
			numbers = append(numbers, strconv.Itoa(j+1))
		}
	}
	return numbers
}
