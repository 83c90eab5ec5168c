package forcing

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/kernels/dense"
)

// Again completes a request, so that it finds in further records what f found in the first.
func Again(f series.Forcing, asked Request) Request {
	asked.Period = f.Period
	source := func(i int, name string) string {
		if i < len(f.Columns) && f.Columns[i] != Elsewhere {
			return strconv.Itoa(f.Columns[i] + 1)
		}
		variable, _, _ := strings.Cut(name, "[")
		return variable
	}
	if asked.Inputs == nil {
		for i, name := range f.Inputs {
			asked.Inputs = append(asked.Inputs, source(i, name))
		}
		asked.Inputs = slices.Compact(asked.Inputs)
	}
	if asked.Parameter == "" && f.Parameter != "" {
		asked.Parameter = source(len(f.Inputs), f.Parameter)
	}
	return asked
}

// SplitLike is Split for one further record of a system with the forcing f. It sets the phases too.
func SplitLike(f series.Forcing, r formats.Record, asked Request) (formats.Record, []float64, error) {
	records, inputs, err := Split([]formats.Record{r}, Again(f, asked))
	if err != nil {
		return r, nil, input.Errorf("the model takes %s, which --inputs and --parameter can name: %v", names(f), err)
	}
	if len(inputs.Inputs) != len(f.Inputs) || inputs.Dim() != f.Dim() {
		return r, nil, input.Errorf("the model takes %s, but was given %s: give the same, in that order", names(f), names(inputs.Forcing))
	}
	step := cmp.Or(asked.Dt, r.Dt)
	if f.Period > 0 && r.Times == nil && step == 0 {
		return r, nil, input.Errorf("the model has a period, so it needs the time of each state: give times, or --dt if the first state is at the time zero")
	}
	stretch := 1.0
	if r.Dt > 0 && math.Abs(step/r.Dt-1) > series.SameStep {
		stretch = step / r.Dt
	}
	for n := range r.Rows {
		time := float64(n) * step
		if r.Times != nil {
			time = stretch * r.Times[n]
		}
		f.SetPhase(dense.Row(inputs.Values, n, f.Dim()), time+r.Origin)
	}
	return records[0], inputs.Values, nil
}

func names(f series.Forcing) string {
	all := slices.Clone(f.Inputs)
	if f.Parameter != "" {
		all = append(all, f.Parameter)
	}
	return cmp.Or(strings.Join(all, ", "), "no inputs")
}
