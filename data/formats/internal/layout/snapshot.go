package layout

import (
	"strings"

	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// Snapshot plans the reading of a file that is one snapshot, and returns its shape.
// The columns that the user picks apply here only if the file is a text table.
func Snapshot(vars []*nd.Var, req Request) (*Plan, []int, error) {
	states, err := ChooseStates(vars, req)
	if err != nil {
		return nil, nil, err
	}
	p := new(Plan)
	if states[0].Columns == nil {
		if err := p.join(file{states: states}, NoAxis); err != nil {
			return nil, nil, err
		}
		for _, part := range p.Parts { // kept even if round-off, since every file must have one shape
			if part.Var.Imaginary != nil {
				p.Parts, p.Dim = append(p.Parts, Part{part.Var.Imaginary, NoAxis}), p.Dim+part.Width()
			}
		}
		return p, append([]int{}, JoinedShape(p.Parts)...), nil
	}
	if err := p.join(file{states: states}, 0); err != nil {
		return nil, nil, err
	}
	err = p.chooseColumns(Request{Columns: req.Columns, TimeColumn: "none"})
	return p, squeezed([]int{p.Rows, p.Dim}), err
}

// Instant returns the time of a file that is one snapshot and its variable, or nil.
func Instant(vars []*nd.Var) (float64, *nd.Var) {
	found := filtered(vars, func(v *nd.Var) bool { return v.Runs == nil && size(v) == 1 && isTimes(v) })
	for _, v := range narrowed(found, func(v *nd.Var) bool { return !strings.Contains(v.Name, ".") }) { // not an attribute
		if values, err := nd.ReadAll(v); err == nil {
			return values[0], v
		}
	}
	return 0, nil
}
