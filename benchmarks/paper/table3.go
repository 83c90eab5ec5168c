package paper

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/reduce"
	"github.com/deep-otd/dotd/train"
)

const (
	wakeRank = 8
	// approach is the time in the record before the paper's clock starts.
	approach = 100.0
)

// wakeSet is so many points, evenly spread from a time on, over so many periods.
type wakeSet struct {
	from, periods float64
	points        int
}

// wakeSets are the paper's training, validation and test points.
var wakeSets = [3]wakeSet{{50, 1, 20}, {100, 1, 55}, {200, 2, 110}}

var wakePrinted = [][6]float64{
	{8.8e-5, 8.5e-3, 4.3e-4, 6.7e-3, 6.9e-4, 4.3e-3},
	{5.7e-5, 7.5e-2, 4.9e-4, 5.5e-2, 7.0e-4, 6.0e-2},
}

// WakeTable is the paper's table 3, for 4 tangent modes, and its variants.
type WakeTable struct {
	Table
	Variants []Table `json:"variants"` // 2 and 6 tangent modes, the bundle route, and marched labels

	Strouhal       float64   `json:"strouhal"`
	Energy         float64   `json:"energy_in_8_modes"`
	Exponents      []float64 `json:"exponents"`       // from the snapshots
	ExactExponents []float64 `json:"exact_exponents"` // from the equations
}

// Table3 reruns the flow past a cylinder on the given field.
func Table3(ctx context.Context, field Field, seeds int, machine train.Settings) (WakeTable, error) {
	var table WakeTable
	if seeds < 1 {
		return table, input.Errorf("%d seeds give no run: ask for at least 1", seeds)
	}
	flow, err := field.Start()
	if err != nil {
		return table, err
	}
	w := &wake{Recording: Recording{Field: field, Flow: flow, Progress: machine.Progress}, seeds: seeds, machine: machine}
	// The period is not known yet, but is less than this.
	const longestPeriod = 9
	w.Wanted = func(row int) bool {
		return slices.ContainsFunc(wakeSets[:], func(set wakeSet) bool {
			t := float64(row)*field.Dt - approach - set.from
			return t > -field.Dt/2 && t < set.periods*longestPeriod
		})
	}
	err = w.Stream(ctx, func(runs []*formats.Run) error { return w.fill(ctx, &table, runs) })
	return table, err
}

type wake struct {
	Recording
	seeds   int
	machine train.Settings
	period  float64
}

func (w *wake) fill(ctx context.Context, table *WakeTable, runs []*formats.Run) error {
	d := data.Settings{Modes: 2, Transient: approach, Threads: w.machine.Threads, Progress: w.Progress}
	s := reduce.Settings{Rank: wakeRank, Weights: w.Flow.Weights()}
	// The paper does not say how its coefficients are scaled. Per unit area they are
	// small, so the biases soon outweigh the networks' odd start, which otherwise
	// traps some seeds in a mode that winds around the orbit.
	floats.Scale(1/floats.Sum(s.Weights), s.Weights)
	for _, s.Tangents = range []int{4, 2, 6} {
		a, err := reduce.PrepareAligned(ctx, runs, d, s)
		if err != nil {
			return err
		}
		if s.Tangents == 4 {
			if w.period = period(a.Operators); w.period == 0 {
				return errors.New("the wake does not shed")
			}
			table.Strouhal, table.Energy = 1/w.period, a.Frame.Energy
			table.Exponents, table.ExactExponents = a.Operators.Spectrum.Exponents, w.Exponents
		}
		if err := w.score(ctx, table, fmt.Sprintf("%d tangent modes", s.Tangents), a); err != nil {
			return err
		}
	}
	s.Tangents, s.Operator = 4, w.Flow
	ops, err := reduce.Prepare(ctx, runs, d, s)
	if err != nil {
		return err
	}
	err = w.score(ctx, table, fmt.Sprintf("bundle of %d modes, true operator", ops.ModeDim), &reduce.Aligned{Operators: ops, Frame: ops.Frame})
	table.Table, table.Variants = table.Variants[0], table.Variants[1:]
	table.Title = "Table 3: flow past a cylinder at Re 50, " + table.Title
	return err
}

// period times the upward zero crossings of the first POD coefficient over the
// later half of the record. It is 0 if there are fewer than two.
func period(ops *data.Operators) float64 {
	var crossings []float64
	for i := ops.Len / 2; i < ops.Len; i++ {
		if a, b := ops.State[(i-1)*ops.StateDim], ops.State[i*ops.StateDim]; a < 0 && b >= 0 {
			crossings = append(crossings, ops.Time[i]-(ops.Time[i]-ops.Time[i-1])*b/(b-a))
		}
	}
	if len(crossings) < 2 {
		return 0
	}
	return (crossings[len(crossings)-1] - crossings[0]) / float64(len(crossings)-1)
}

// split gives ops the paper's sets, and returns the marched modes at them in the
// coordinates of ops: as they are, and scaled to unit length there.
func (w *wake) split(a *reduce.Aligned) (whole, within *data.Operators) {
	ops, width := a.Operators, a.Frame.Width
	whole = &data.Operators{Modes: ops.Modes, ModeDim: ops.ModeDim}
	ops.Split = data.Split{}
	for k, set := range []*[]int{&ops.Split.Train, &ops.Split.Validation, &ops.Split.Test} {
		for p := range wakeSets[k].points {
			t := approach + wakeSets[k].from + float64(p)*wakeSets[k].periods*w.period/float64(wakeSets[k].points)
			i, _ := slices.BinarySearch(ops.Index, int(math.Round(t/w.Dt)))
			if i == ops.Len || w.Marched[ops.Index[i]] == nil || slices.Contains(*set, i) {
				continue
			}
			modes := reduce.Project(a.Frame, w.Marched[ops.Index[i]])
			*set, whole.Index = append(*set, i), append(whole.Index, ops.Index[i])
			if a.Bases == nil {
				whole.Marched = append(whole.Marched, modes...)
				continue
			}
			for mode := range slices.Chunk(modes, width) {
				for direction := range slices.Chunk(a.Bases[i*ops.ModeDim*width:][:ops.ModeDim*width], width) {
					whole.Marched = append(whole.Marched, floats.Dot(mode, direction))
				}
			}
		}
	}
	unit := *whole
	unit.Marched = slices.Clone(whole.Marched)
	for mode := range slices.Chunk(unit.Marched, ops.ModeDim) {
		floats.Scale(1/floats.Norm(mode, 2), mode)
	}
	return whole, &unit
}

// score adds two variants: trained as the paper does, and on the modes marched
// with the same operators, which tells a fault of the training from one of those.
func (w *wake) score(ctx context.Context, table *WakeTable, title string, a *reduce.Aligned) error {
	residual := Experiment{
		Title: title, Operators: a.Operators, Printed: wakePrinted,
		Settings: train.Settings{Hidden: []int{32, 32}, Rate: 0.01, Steps: 2000, LyapunovSteps: 100},
	}
	residual.Reference, residual.Within = w.split(a)
	marched := residual
	marched.Title, marched.Settings.Method, marched.Settings.LyapunovSteps = title+", marched labels", train.MethodMarched, 0
	for _, e := range []Experiment{residual, marched} {
		t, err := Run(ctx, func(context.Context, int) (Experiment, error) { return e, nil }, w.seeds, w.machine)
		if err != nil {
			return err
		}
		table.Variants = append(table.Variants, t)
	}
	return nil
}

// thetaRows tabulates the distances within the modes' basis, which the paper
// prints as equal to those in the whole space.
func thetaRows(printed [][6]float64, runs []train.Scores) (rows []Row) {
	for _, row := range tabulate(printed, runs) {
		if row.Metric == "distance" {
			row.Metric = "distance_theta"
			rows = append(rows, row)
		}
	}
	return rows
}
